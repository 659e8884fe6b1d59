"""The round trip: a study's drops go out as a MAT-file, and layouts come back as a scheme."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError, load_dataset
from fluidisac.errors import SolverError
from fluidisac.evaluate.drops import drops
from fluidisac.evaluate.given_layouts import GivenLayouts
from fluidisac.evaluate.settings import DropSource, System
from fluidisac.files.layouts import read_layouts
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import fluidisac, run_in_process
from scipy.io import loadmat, savemat

STUDY = {"sites": {"a": {"statistical": {"users": 60}}}, "drops": 8, "schemes": ["sparse"], "benchmark": True}
STUDY |= {"system": {"users": 2, "active_users": 4}, "static": {"training_drops": 30}, "compare_unscheduled": True}
STUDY |= {"sweeps": {"sinr_db": [0]}}
CORNERS = np.array([[-1.0, -1], [1, -1], [-1, 1], [1, 1]])
HEADER = "drop_key,across_wavelengths,up_wavelengths"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With the study's exported drops."""
    folder = tmp_path_factory.mktemp("export")
    (folder / "study.yaml").write_text(json.dumps(STUDY))
    (folder / "drops.mat").write_text("mine")
    for _ in range(2):
        done = fluidisac("export", "--configfile", "study.yaml", "--out", "drops.mat", cwd=folder)
        assert done.returncode == 0 and done.stdout.endswith("The drops are in drops.mat\n"), done.stdout
    return folder


@pytest.fixture
def site(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return loadmat("drops.mat", simplify_cells=True)["sites"]


@pytest.fixture
def dealt(site):
    """The study's drops."""
    jobs = plan_study(*load_config([], STUDY))[0].jobs.values()
    source = next(job for job in jobs if job.stage == "solve").description["arguments"]["source"]
    return list(drops(DropSource(**source), range(12)))


def layout_in(file, drop):
    """As a job finds it that starts at this drop."""
    return GivenLayouts(Path(file)).of(drop, System().array, "nominal")[0]


def as_mat(name, entries, **variables):
    savemat(
        name,
        {"layouts": np.array([tuple(one.values()) for one in entries], [(key, object) for key in entries[0]])}
        | variables,
    )
    return name


def judged(folder, monkeypatch, *files, figures="blank", **settings):
    results = run_in_process(STUDY | {"schemes": ["sparse", *files]} | settings, folder, monkeypatch, figures)
    return results, pd.read_parquet(results / "drops.parquet").set_index(["scheme", "design", "drop"]).sort_index()


def test_export_holds_the_drops_that_are_judged_and_training_drops_of_other_users(site, folder, monkeypatch):
    (users,) = (load_dataset(file).users for file in Path("results/_cache/channels").glob("*.nc"))
    rows = judged(folder, monkeypatch)[1].loc["sparse", "nominal"]
    for drop, indices in zip(site["drops"], rows["users"], strict=True):
        for number, index in zip(drop["users"], indices, strict=True):
            assert all(
                np.array_equal(own, getattr(users[index], key)) for key, own in site["users"][int(number) - 1].items()
            )
        training = site["training"][int(drop["fold"]) - 1]["drops"]
        assert len(training) == 30 and not set(drop["users"]) & {user for one in training for user in one["users"]}
    assert (site["noise_w"], site["users_per_slot"], site["csi_error_db"]) == (pytest.approx(1e-11), 2, -30)
    assert "exp(2i * pi" in loadmat("drops.mat", simplify_cells=True)["conventions"]


def test_export_keeps_a_users_file_but_not_its_own(folder):
    assert [file.read_text() for file in folder.glob("drops.kept-*")] == ["mine"]


def test_layouts_from_mat_and_csv_get_the_very_scores_of_the_same_layout_of_ours(site, folder, monkeypatch):
    keys = [drop["key"] for drop in site["drops"]]
    as_mat("from mat.mat", [{"drop_key": key, "positions_wavelengths": CORNERS} for key in keys], moves="never")
    Path("from_csv.csv").write_text("\n".join([HEADER, *(f"{key},{y},{z}" for key in keys[::-1] for y, z in CORNERS)]))
    files = "from mat.mat", "from_csv.csv"
    results, rows = judged(folder, monkeypatch, *files, figures="coarse", sweeps={"sinr_db": [0, 10]})
    assert pd.read_csv(results / "sweeps.csv")["scheme"].tolist() == ["fpa", "sparse"] * 2
    for name in ("from mat", "from_csv"):
        pd.testing.assert_frame_equal(rows.loc[name], rows.loc["sparse"])
    ranked = pd.read_csv(results / "benchmark.csv").query("design == 'robust'").set_index("scheme")
    assert ranked.loc[["from mat", "from_csv"], "moves"].tolist() == ["never", "fast"]
    assert ranked.loc["from mat", "rank_in_kind"] == ranked.loc["sparse", "rank_in_kind"]
    assert ranked["cpu_s"].isna().to_dict() == {"fpa": False, "sparse": False, "from mat": True, "from_csv": True}
    assert "The scheme from mat is tied with" in (results / "report.html").read_text()


def test_layout_that_does_not_suit_its_drop_fails_with_the_cause_and_is_not_repaired(site, folder, monkeypatch):
    layouts = [
        CORNERS,
        CORNERS * site["wavelength_m"],
        CORNERS + 1e-3,
        CORNERS.T,
        np.nan * CORNERS,
        CORNERS[:3],
        CORNERS,
    ]
    entries = [
        {"drop_key": drop["key"], "positions_wavelengths": layout, "design": "nominal" if number == 6 else ""}
        for number, (drop, layout) in enumerate(zip(site["drops"], layouts, strict=False))
    ]
    rows = judged(folder, monkeypatch, as_mat("faulty.mat", entries))[1].loc["faulty", "robust"]
    causes = [
        "is it in metres",
        "is outside the region",
        "the shape (2, 4)",
        "NaN",
        "the shape (3, 2)",
        "no robust layout",
        "has no layout",
    ]
    assert (
        rows["status"][0] != "failed"
        and (rows["status"][1:] == "failed").all()
        and not rows["delivered_share"][1:].any()
    )
    assert all(cause in message for cause, message in zip(causes, rows["message"][1:], strict=True))


def test_layouts_for_other_drops_fail_and_the_verdict_says_so(site, folder, monkeypatch):
    as_mat("stale.mat", [{"drop_key": drop["key"], "positions_wavelengths": CORNERS} for drop in site["drops"]])
    results, rows = judged(
        folder, monkeypatch, "stale.mat", seed=1, sweeps={"sinr_db": []}, robust=None, figures="coarse"
    )
    (failure,) = json.loads((results / "verdict.json").read_text())["failures"]["a"]
    assert (
        (rows.loc["stale", "status"] == "failed").all() and "stale failed on 8 of 8" in failure and "export" in failure
    )


def test_key_changes_with_the_carrier_and_with_all_that_describes_a_path(dealt):
    drop, user = dealt[0], dealt[0].paths[0]
    others = [replace(drop, source=drop.source.model_copy(update={"frequency_hz": 28e9}))]
    for field in ("gains", "elevation_deg", "azimuth_deg", "delays_s"):
        others.append(replace(drop, paths=[replace(user, **{field: 0.9 * getattr(user, field)}), *drop.paths[1:]]))
    assert len({one.key for one in (drop, *others)}) == 6


def test_drop_that_two_sites_share_may_have_its_layout_twice_but_not_two_layouts(dealt):
    drop = dealt[0]

    def files(*layouts):
        Path("twice.csv").write_text("\n".join([HEADER, *(f"{drop.key},{y},{z}" for y, z in np.vstack(layouts))]))
        entries = [{"drop_key": drop.key, "positions_wavelengths": layout} for layout in layouts]
        return as_mat("twice.mat", entries), "twice.csv"

    assert all(np.array_equal(layout_in(file, drop), CORNERS) for file in files(CORNERS, CORNERS))
    for file, cause in zip(files(CORNERS, CORNERS / 2), ("second, different layout", r"shape \(8, 2\)"), strict=True):
        with pytest.raises((InputError, SolverError), match=cause):
            layout_in(file, drop)


def test_file_that_says_it_never_moves_is_held_to_that(site, folder, monkeypatch):
    entries = [
        {"drop_key": drop["key"], "positions_wavelengths": CORNERS * (1 - 0.05 * n)}
        for n, drop in enumerate(site["drops"])
    ]
    with pytest.raises(InputError, match=r"restless.mat: moves: is never, but the layouts differ within fold 1"):
        judged(folder, monkeypatch, as_mat("restless.mat", entries, moves="never"), robust=None)


def test_file_that_never_moves_is_held_to_its_folds_first_legal_layout_in_a_later_block(dealt):
    layouts = {0: CORNERS, 8: CORNERS / 2, 1: np.nan * CORNERS, 5: CORNERS / 2, 9: CORNERS / 2}  # of four folds in turn
    entries = [{"drop_key": dealt[index].key, "positions_wavelengths": layout} for index, layout in layouts.items()]
    file = as_mat("later.mat", entries, moves="never")
    assert np.array_equal(layout_in(file, dealt[9]), CORNERS / 2)
    with pytest.raises(InputError, match="the layouts differ within fold 1"):
        layout_in(file, dealt[8])


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\nd0-a,0.5,-1\nd0-a,0.25,1",
        "\ufeffMy layouts\r\nSite;Drop key;Antenna;Z (wavelengths);Y (wavelengths)\r\n"
        "x;D0-A;1;-1;0,5\r\n\r\nx;d0-a;2;1;0,25",
    ],
)
def test_csv_is_read_as_spreadsheets_save_it(text, tmp_path):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    assert read_layouts(tmp_path / "a.csv").positions["d0-a", ""].tolist() == [[0.5, -1], [0.25, 1]]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "drop_key,across_m,up_m\nd0-a,0,0", "the column 'across_m' must be in wavelengths"),
        ("a.csv", "drop_key,y,z\nd0-a,0,0", "the column 'y' must be in wavelengths, and say so"),
        ("a.csv", "drop_key,across_wavelengths\nd0-a,0", "has no column up_wavelengths"),
        ("a.csv", "drop,across_wavelengths,up_wavelengths\n0,0,0", "has no header with the columns drop_key"),
        ("a.csv", f"{HEADER}\nd0-a,0,x", "line 2: up_wavelengths: 'x' is not a finite number"),
        ("a.csv", f"{HEADER},moves\nd0-a,0,0,rarely", "moves: unknown value 'rarely'"),
        ("a.csv", f"{HEADER},design\nd0-a,0,0,best", "line 2: design: unknown value 'best'"),
        ("a.mat", "# Created by Octave\n# name: layouts", "is no MAT-file of version 5 to 7.*-v7"),
        ("a.mat", {"layouts": CORNERS}, "layouts: must be a struct array"),
        ("a.mat", {"mine": CORNERS}, "layouts: is missing or empty"),
        ("a.mat", {"layouts": {"drop_key": "d0-a", "positions_m": CORNERS}}, "is missing.*must be in wavelengths"),
        ("a.mat", {"layouts": {"drop_key": 3, "positions_wavelengths": CORNERS}}, "drop_key: must be text"),
        ("band.mat", "", "band is taken"),
        ("=1+1.csv", "", "is no usable name"),
    ],
)
def test_file_of_the_wrong_form_is_refused_before_any_work(name, content, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if isinstance(content, str):
        Path(name).write_text(content)
    else:
        savemat(name, content)
    with pytest.raises(InputError, match=cause):
        plan_study(*load_config([], STUDY | {"schemes": [name]}))
