import json
import re
import subprocess
import sys

import numpy as np
import pytest
from fluidisac import cli
from fluidisac.optimize.catalogue.schemes import SCHEMES
from helpers import ROOT, assert_keeps_every_constraint, blender_scene, fluidisac, problem_record, random_problem

PROBLEMS = [random_problem(0, users=2), random_problem(1, users=2), random_problem(2, sinr_db=70)]
RECORDS = [problem_record(problem) for problem in PROBLEMS]
LINES = "\n".join(map(json.dumps, RECORDS))


@pytest.fixture
def solve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write_and_solve(text, *options):
        (tmp_path / "in.jsonl").write_bytes(text if isinstance(text, bytes) else text.encode())
        status = cli.main(["solve", "in.jsonl", "--out", "out.jsonl", "--effort", "0.2", *options])
        return status or [json.loads(line) for line in (tmp_path / "out.jsonl").read_text().splitlines()]

    return write_and_solve


@pytest.mark.parametrize("options", [(), ("--csi-error-db", "-35", "--reliability", "0.9")])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_solve_answers_every_problem(solve, scheme, options):
    rows = solve(LINES, "--scheme", scheme, *options)
    assert [(row["id"], row["status"]) for row in rows] == [(0, "solved"), (1, "solved"), (2, "infeasible")]
    for problem, row in zip(PROBLEMS, rows[:2], strict=False):
        beams = np.array(row["beams_re"]) + 1j * np.array(row["beams_im"])
        gap_db = assert_keeps_every_constraint(problem, np.array(row["positions_wavelengths"]), beams)
        assert row["gap_db"] == pytest.approx(gap_db) and ("reliability" in row) == bool(options)
    assert [np.shape(row["layout_wavelengths"]) for row in rows] == [(4, 2)] * 3


def test_solutions_of_format_1_keep_their_keys_and_values(solve):
    old = [json.loads(line) for line in (ROOT / "tests/data/solutions-format-1.jsonl").read_text().splitlines()]
    for before, now in zip(
        old, solve((ROOT / "scenes/example_problems.jsonl").read_text(), "--effort", "1"), strict=True
    ):
        assert before.keys() <= now.keys() and now["gap_db"] == pytest.approx(before["gap_db"], abs=0.05)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"frequency_hz"', '"carrier"', "frequency_hz: is missing"),
        ('"bandwidth_hz"', '"band"', "bandwidth_hz: is missing"),
        ('"delay_s"', '"delay_ns"', "users[0].delay_s: is missing"),
        ('"delay_s": [', '"delay_s": [0, ', "users[0]: delay_s: has 13 values"),
        ("3500000000.0", "3.5", "frequency_hz: must lie between"),
        ("20000000.0", '"wide"', "bandwidth_hz: must be a valid number"),
    ],
)
def test_only_band_reads_the_keys_of_the_band(solve, capsys, old, new, message):
    assert solve(LINES.replace(old, new, 1), "--scheme", "band") == 2
    assert f"in.jsonl: line 1: {message}" in capsys.readouterr().err
    assert solve(LINES.replace(old, new, 1), "--scheme", "slow") == solve(LINES, "--scheme", "slow")


def write_training(folder, problems):
    (folder / "train.jsonl").write_text("\n".join(json.dumps(problem_record(problem)) for problem in problems))
    return "--scheme", "static", "--train", "train.jsonl"


def test_training_file_alone_decides_the_one_static_layout(solve, tmp_path, caplog):
    options = write_training(tmp_path, [random_problem(seed, users=2 + seed % 2) for seed in range(10, 18)])
    layouts = [row["layout_wavelengths"] for row in solve(LINES, *options) + solve(json.dumps(RECORDS[1]), *options)]
    assert layouts == layouts[:1] * 4 and "flatters" not in caplog.text
    assert solve(LINES, *write_training(tmp_path, PROBLEMS[:1]))[0]["layout_wavelengths"] != layouts[0]
    assert "train.jsonl: has users of 1 of the problems" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "train.jsonl: no problem has the antennas (4), region_wavelengths (2 x 2)"),
        (("--scheme", "joint"), "--train: the scheme joint is not fitted"),
        (("--train", "nowhere.jsonl"), "nowhere.jsonl: no such file"),
        (("--out", "train.jsonl"), "--out names the training file itself"),
    ],
)
def test_unusable_training_is_refused_and_no_file_changes(solve, tmp_path, capsys, options, message):
    assert solve(LINES, *write_training(tmp_path, [random_problem(9, antennas=5)]), *options) == 2
    assert message in capsys.readouterr().err and '"antennas": 5' in (tmp_path / "train.jsonl").read_text()
    assert {path.name for path in tmp_path.iterdir()} == {"in.jsonl", "train.jsonl"}


def test_loop_of_links_is_refused_as_the_output(solve, tmp_path, capsys):
    (tmp_path / "out.jsonl").symlink_to("other")
    (tmp_path / "other").symlink_to("out.jsonl")
    assert solve(LINES) == 2 and "out.jsonl: --out names a link that leads back" in capsys.readouterr().err


def test_solutions_do_not_depend_on_the_cores(solve, tmp_path):
    solve(LINES)
    assert fluidisac("solve", "in.jsonl", "--out", "two.jsonl", "--effort", 0.2, "--jobs", 2).returncode == 0
    assert (tmp_path / "two.jsonl").read_text() == (tmp_path / "out.jsonl").read_text()


@pytest.mark.parametrize(
    "saved",
    [
        LINES.encode("utf-16"),
        LINES.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        json.dumps(RECORDS, indent=2),
        LINES.replace('"antennas"', '"Antennas"'),
    ],
    ids=range(4),
)
def test_problem_file_as_people_save_it_gives_the_same_solutions(solve, saved):
    assert solve(saved, "--scheme", "fpa") == solve(LINES, "--scheme", "fpa")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"power_w": 1.0', '"power_w": -1', "line 1: power_w"),
        ('"noise_w": 1e-11', '"noise_w": NaN', "line 1: noise_w"),
        ('"antennas": 4', '"antennas": 40', "line 1: antennas: 40 do not fit"),
        ('"antennas": 4', '"antennas": 4, "antennas": 5', "line 1: duplicate key 'antennas'"),
        ('"sinr_db"', '"snr_db"', "line 1: sinr_db: is missing"),
        ('"gain_im": [', '"gain_im": [0, ', "line 1: users[0]: gain_im: has 13 values"),
        ('"id": 1', '"id": 0', "line 2: id: duplicate 0"),
    ],
)
def test_bad_problem_is_named_and_earlier_solutions_stay(solve, tmp_path, capsys, old, new, message):
    (tmp_path / "out.jsonl").write_text("earlier")
    assert solve(LINES.replace(old, new, 1)) == 2
    assert f"in.jsonl: {message}" in capsys.readouterr().err and (tmp_path / "out.jsonl").read_text() == "earlier"


@pytest.mark.parametrize("kept", [1, 40, -1, -3, LINES.index("[") + 1, LINES.index('"target"') + 9])
def test_line_that_is_cut_short_is_the_one_named(solve, capsys, kept):
    lines = [json.dumps(RECORDS[0] | {"id": number}) for number in range(5)]
    lines[2] = lines[2][:kept]
    assert solve("\n".join(lines)) == 2
    assert re.findall(r"line (\d+)", capsys.readouterr().err) == ["3"]


def test_up_to_ten_bad_lines_are_named(solve, capsys):
    lines = [json.dumps(RECORDS[0] | {"id": number}) for number in range(40)]
    for number in range(2, 40, 3):
        lines[number] = lines[number][:-9] if number % 2 else lines[number].replace('"noise_w"', '"noise"')
    assert solve("\n".join(lines)) == 2
    assert re.findall(r"line (\d+)", capsys.readouterr().err) == [str(number) for number in range(3, 33, 3)]


def test_unknown_keys_of_a_problem_are_named(solve, caplog):
    solve(LINES.replace('"gain_im"', '"weight": 2, "gain_im"').replace('"id"', '"csi_error_db": -9, "id"'))
    assert "in.jsonl: 2 keys not used: 'csi_error_db', 'users.weight'" in caplog.text


@pytest.mark.parametrize("scheme", SCHEMES)
def test_tiny_spacing_is_as_good_as_none(solve, scheme):
    tiny, none = (
        solve(json.dumps(RECORDS[0] | {"min_spacing_wavelengths": spacing}), "--scheme", scheme)[0]
        for spacing in (1e-200, 0)
    )
    assert tiny["gap_db"] == pytest.approx(none["gap_db"], abs=0.01)


@pytest.mark.parametrize("source", ["example_map.yaml", "example_map.geojson", "example_scene.yaml"])
def test_scene_writes_a_preview_and_keeps_other_files(tmp_path, source):
    (tmp_path / "notes.txt").write_text("mine")
    for _ in range(2):
        assert cli.main(["scene", str(ROOT / "scenes" / source), "--out", str(tmp_path)]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {
        ".fluidisac-files.json",
        "notes.txt",
        "meshes",
        "scene.xml",
        "scene.json",
        "preview.png",
    }


def test_scene_never_replaces_a_users_file(tmp_path, capsys):
    source = blender_scene(tmp_path).rename(tmp_path / "scene.xml")
    before = source.read_bytes()
    assert cli.main(["scene", str(source), "--out", str(tmp_path)]) == 2
    assert "choose another --out" in capsys.readouterr().err and source.read_bytes() == before


def test_init_keeps_an_edited_config(tmp_path):
    cli.main(["init", str(tmp_path)])
    (tmp_path / "config/config.yaml").write_text("mine")
    cli.main(["init", str(tmp_path)])
    assert (tmp_path / "config/config.yaml").read_text() == "mine" and (tmp_path / "scenes/munich.yaml").exists()


def test_planning_and_solving_import_nothing_heavy():
    script = "import sys, fluidisac.cli, fluidisac.study.plan, fluidisac.stages.solve; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"sionna", "drjit", "tensorflow", "cvxpy", "matplotlib"} & set(modules)


@pytest.mark.parametrize(("shared_with", "warns"), [(1, True), (2, False)])
def test_fit_without_a_training_file_warns_if_its_halves_share_a_user(shared_with, warns, tmp_path, caplog):
    """The problems of even number form one half."""
    records = [problem_record(random_problem(seed, users=2, paths=2, antennas=2)) for seed in range(4)]
    records[shared_with]["users"][1] = records[0]["users"][0]
    (source := tmp_path / "in.jsonl").write_text("\n".join(map(json.dumps, records)))
    options = ["--out", str(tmp_path / "out.jsonl"), "--scheme", "static", "--effort", "0.05"]
    assert cli.main(["solve", str(source), *options]) == 0
    assert ("has users of 2 of the problems to solve, which flatters the fit" in caplog.text) == warns
    assert ("flatters" in caplog.text) == warns
