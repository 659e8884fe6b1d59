"""Tracing a site, running a study and plotting, as from a notebook."""

import json
import logging
import subprocess
import sys
from dataclasses import replace

import fluidisac
import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import leave_out_figures, random_problem, response
from matplotlib.figure import Figure

STREET = {
    "scene": {"grid": {"blocks": 2, "lots": 1}},
    "station": {"position_m": (3, -40), "height_m": 12, "pattern": "iso"},
    "users": {"count": 6, "distance_m": np.array([10, 90])},
}
QUICK = {"rays": 20000, "max_depth": 1}
STUDY = {
    "study": "mine",
    "sites": {"NA": {"statistical": {"users": 40}}},
    "drops": 6,
    "schemes": ["joint"],
    "system": {"users": 2, "active_users": None},
    "optimiser": {"effort": 0.05},
    "robust": None,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("notebook")


@pytest.fixture(autouse=True)
def in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def corners(problem, rng):
    return [[-1, -1], [1, -1], [-1, 1], [1, 1]]


@pytest.mark.parametrize("frequency_hz", [3.5e9, 28e9])
def test_a_traced_direct_path_has_the_gain_of_friis(frequency_hz):
    site = fluidisac.trace_site(STREET, frequency_hz, QUICK)
    assert site.attributes["frequency_hz"] == frequency_hz and site.line_of_sight.any()
    for index in np.flatnonzero(site.line_of_sight):
        metres, user = np.linalg.norm(site.positions_m[index] - [3, -40, 12]), site.users[index]
        friis = 299_792_458 / frequency_hz / (4 * np.pi * metres)
        assert abs(user.gains[user.delays_s.argmin()]) == pytest.approx(friis, rel=0.02)


def test_the_carrier_is_by_default_the_sites_own():
    assert fluidisac.trace_site(STREET | {"frequency_hz": 28e9}, tracing=QUICK).attributes["frequency_hz"] == 28e9


def test_a_study_and_a_yaml_file_find_the_traced_site_in_the_cache(folder, capsys):
    site, keys = fluidisac.trace_site(STREET, tracing=QUICK), json.loads(json.dumps(STREET, default=np.ndarray.tolist))
    _, _, datasets = plan_study(*load_config([], {"sites": {"a": keys}, "tracing": QUICK, "system": STUDY["system"]}))
    assert datasets["a"].output.exists()
    (folder / "street.yaml").write_text(json.dumps(keys))
    capsys.readouterr()
    again = fluidisac.trace_site(folder / "street.yaml", tracing=QUICK)
    assert not capsys.readouterr().err.strip() and np.array_equal(again.users[0].gains, site.users[0].gains)


def test_tracing_shows_a_bar_and_takes_the_cache_and_tracing_of_its_study_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("cache: elsewhere\ntracing: {rays: 20000, max_depth: 3}")
    site = fluidisac.trace_site(STREET, tracing={"max_depth": 1})
    assert QUICK.items() <= json.loads(site.attributes["settings"])["tracing"].items()
    assert (tmp_path / "elsewhere/trace").is_dir() and "Tracing" in capsys.readouterr().err


def test_a_damaged_dataset_is_traced_again():
    site = fluidisac.trace_site(STREET, tracing=QUICK)
    for file in site.scene_folder.parents[1].glob("channels/*.nc"):
        file.write_bytes(file.read_bytes()[::-1])
    with pytest.warns(UserWarning, match="is damaged"):
        assert np.array_equal(fluidisac.trace_site(STREET, tracing=QUICK).users[0].gains, site.users[0].gains)


def test_warnings_of_the_stages_come_again_from_the_cache(folder):
    (folder / "users.csv").write_text("x,y,colour\n3,-20,red\n")
    for _ in range(2):
        with pytest.warns(UserWarning, match="colour") as caught:
            fluidisac.trace_site(STREET | {"users": {"file": folder / "users.csv"}}, tracing=QUICK)
        assert caught[0].filename == __file__


def test_warnings_are_stored_though_the_caller_has_silenced_logging(folder, caplog):
    (folder / "users.csv").write_text("x,y,floor\n3,-21,2\n")
    with caplog.at_level(logging.ERROR), pytest.warns(UserWarning, match="floor"):
        fluidisac.trace_site(STREET | {"users": {"file": folder / "users.csv"}}, tracing=QUICK)


@pytest.mark.parametrize(
    ("site", "options", "message"),
    [
        (STREET | {"statoin": {}}, {}, "trace_site: statoin: unknown key; did you mean 'station'"),
        (STREET, {"frequency_hz": 3.5}, "trace_site: frequency_hz: must be greater"),
        (STREET | {"frequency_hz": 28e9}, {"frequency_hz": 2e9}, "frequency_hz: is 2.8e.10, but 2e.09 was asked"),
        (STREET | {"frequency_hz": 28e9}, {"frequency_hz": 3.5e9}, "frequency_hz: is 2.8e.10, but 3.5e.09 was asked"),
        (STREET, {"tracing": {"depth": 2}}, "trace_site: tracing.depth: unknown key"),
        ("town.osm", {}, "town.osm: is no YAML file"),
        ("absent.yaml", {}, "absent.yaml"),
        ("config/studies/tiny.yaml", {}, "holds a study"),
        (7, {}, "trace_site: site: must be a dictionary"),
    ],
)
def test_a_wrong_site_is_refused_with_its_key(site, options, message):
    with pytest.raises(InputError, match=message):
        fluidisac.trace_site(site, **options)


def test_run_study_gives_the_tables_and_the_verdict_of_its_folder(tmp_path, capsys):
    leave_out_figures(tmp_path, {"sweeps": {"power_dbm": [20, 30, 40]}}, [STUDY])
    results = fluidisac.run_study(STUDY, {"sweeps.power_dbm": np.arange(20, 50, 10)}, directory=tmp_path, cores=2)
    assert results.folder == tmp_path / "results/mine" and "Study mine" in capsys.readouterr().err
    assert set(results.tables["sweeps"]["value"]) == {20, 30, 40} and set(results.tables["verdict"]["site"]) == {"NA"}
    assert list(results.tables["verdict"]["delivered_db"]) == list(
        pd.read_csv(results.folder / "verdict.csv")["delivered_db"]
    )
    assert len(results.tables["drops"]) == 12 and results.tables["ageing"].empty
    said = json.loads((results.folder / "verdict.json").read_text())["sites"]["NA"]
    assert all(sentence in results.verdict for sentence in said)
    fpa = fluidisac.plot_sweep(results, "power_dbm", Figure().subplots(), column="served_share").lines[0]
    assert list(fpa.get_ydata()) == list(results.tables["sweeps"].query("scheme == 'fpa'")["served_share"])


def test_run_study_raises_the_error_of_a_job(tmp_path):
    (tmp_path / "users.csv").write_text("x,y\n5000,0\n3,-20\n")
    with pytest.raises(InputError, match=r"users\.csv"):
        fluidisac.run_study(STUDY | {"sites": {"a": STREET | {"users": {"file": "users.csv"}}}}, directory=tmp_path)


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        ("tinny", {}, "did you mean 'tiny'"),
        (STUDY | {"dorps": 3}, {}, "run_study: dorps: unknown key"),
        (STUDY | {"schemes": [lambda problem, rng: 0]}, {}, "schemes: a study can run <lambda> only from a file"),
        ("tiny", {"config": {"study": "paper"}}, "several studies"),
        ("tiny", {"config": "drops=3"}, "config: must be a dictionary"),
        ("tiny", {"directory": "absent"}, "is not a folder"),
        ("tiny", {"cores": 0}, "cores: must be"),
    ],
)
def test_a_wrong_study_is_refused_before_it_runs(study, options, message):
    with pytest.raises(InputError, match=message):
        fluidisac.run_study(study, **options)


def test_solve_takes_a_function_as_it_takes_its_file():
    problem = random_problem(1, users=2)
    live, filed = (fluidisac.solve(problem, one) for one in (corners, f"{__file__}:corners"))
    assert live.status == "solved" and np.array_equal(live.beams, filed.beams)
    failed = fluidisac.solve(problem, lambda problem, rng: 1 / 0)
    assert failed.status == "failed" and "test_interactive.py, line" in failed.message
    with pytest.raises(InputError, match="must take two arguments"):
        fluidisac.solve(problem, lambda problem: 0)


def test_a_slow_function_that_is_passed_to_solve_sees_no_phases():
    seen = []
    fluidisac.solve(random_problem(1), fluidisac.scheme(lambda problem, rng: seen.append(problem), moves="slow"))
    assert not seen[0].users[0].gains.imag.any()


def test_plots_draw_the_layout_and_the_true_pattern_on_the_callers_axes():
    left, right = Figure().subplots(1, 2)
    solution = fluidisac.solve(problem := random_problem(2, users=2), effort=0.05)
    assert fluidisac.plot_layout(problem, solution, left, label="ours", ls=":") is left
    assert np.array_equal(left.lines[0].get_xydata(), solution.positions_wavelengths)
    pattern_db = fluidisac.plot_beampattern(problem, solution, ax=right).images[0].get_array()
    towards = np.sum(abs(response(20, -50, solution.positions_wavelengths) @ solution.beams) ** 2) / 4
    assert pattern_db[90 + 20, 90 - 50] == pytest.approx(10 * np.log10(towards), abs=1e-4)
    assert pattern_db[90 + 45, 90 - 30] == pytest.approx(-solution.gap_db, abs=1e-4)


@pytest.mark.parametrize(("objective", "marked"), [("min_target_power", [[-60, 0], [20, 10]]), ("sum_rate", None)])
def test_beampattern_marks_the_targets_of_the_objective_that_was_solved(objective, marked):
    problem = random_problem(2, users=2, targets=[(0, -60), (10, 20)])
    axes = fluidisac.plot_beampattern(
        problem, fluidisac.solve(problem, "fpa", objective=objective), Figure().subplots()
    )
    assert {line.get_label(): line.get_xydata().round(6).tolist() for line in axes.lines}.get("target") == marked


def test_beampattern_includes_the_element_that_the_paths_name():
    plain = random_problem(2, users=2)
    problem = replace(plain, users=[replace(user, pattern="tr38901") for user in plain.users])
    solution = fluidisac.solve(problem, "fpa")
    pattern_db = fluidisac.plot_beampattern(problem, solution, Figure().subplots()).images[0].get_array()
    assert pattern_db[90 + 45, 90 - 30] == pytest.approx(-solution.gap_db - 12 * (45**2 + 30**2) / 65**2, abs=1e-4)


def test_plot_of_a_site_shows_its_users_on_its_buildings():
    site = fluidisac.trace_site(STREET, tracing=QUICK)
    roofs, covered, _ = fluidisac.plot_site(site, Figure().subplots()).collections
    assert len(roofs.get_paths())
    assert np.array_equal(covered.get_offsets(), site.positions_m[[user.power > 0 for user in site.users], :2])


def test_plots_say_why_there_is_nothing_to_draw():
    problem, axes = random_problem(3, sinr_db=90), Figure().subplots()
    with pytest.raises(InputError, match="has no precoder; its status is infeasible"):
        fluidisac.plot_beampattern(problem, fluidisac.solve(problem, "fpa"), axes)
    with pytest.raises(InputError, match="statistical"):
        fluidisac.plot_site(fluidisac.trace_site({"statistical": {"users": 3}}), axes)


def test_solving_imports_neither_matplotlib_nor_the_workflow():
    code = (
        "import sys, fluidisac; fluidisac.solve; print({'matplotlib', 'fluidisac.study', 'sionna'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
