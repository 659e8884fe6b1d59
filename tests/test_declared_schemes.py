"""A user's scheme that says when it moves, what it is trained on and which files it reads."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError, scheme, solve
from fluidisac.cli import main
from fluidisac.errors import SolverError
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import ROOT, problem_record, random_problem, run_in_process, with_other_phases
from internals import trained_and_solved

SMALL = {"sites": {"a": {"statistical": {"users": 60}}}, "drops": 8, "robust": None}
SMALL |= {"system": {"users": 2, "active_users": None}}
SMALL |= {"optimiser": {"effort": 0.1}, "static": {"training_drops": 30, "extra_antennas": 0}, "coupling": None}
HEAD = "import zlib\nimport fluidisac\nimport numpy as np\nCORNERS = np.array([[-1.0, -1], [1, -1], [-1, 1], [1, 1]])\n"
# Its candidates follow from every bit that it is shown.
GREEDY = """
def propose(problem, rng):
    seen = [repr(vars(problem).values()), *(part.tobytes() for u in problem.users for part in (u.gains, u.azimuth_deg))]
    own = np.random.default_rng([zlib.crc32(repr(seen).encode()), rng.integers(99)])
    return CORNERS * own.uniform(0.3, 1, (20, 4, 2))
"""
TRAINED = """
def mark(user):
    return user.azimuth_deg[0]

def fit(problems, rng):
    seen = [mark(user) for problem in problems for user in problem.users]
    return {"seen: users/all": seen, "file": 0.5 + rng.random() / 2}

@fluidisac.scheme(moves="slow", fit=fit)
def propose(problem, rng, trained):
    seen = trained.pop("seen: users/all")
    with open("judged.txt", "a") as log:
        print(len(set(seen)), sum(mark(user) in seen for user in problem.users), file=log)
    return CORNERS * trained["file"]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(source, decorator=""):
    Path("mine.py").write_text(HEAD + decorator + source)
    return "mine.py:propose"


@pytest.mark.parametrize("csi_error_db", [None, -30])
@pytest.mark.parametrize("users", [2, 6])
def test_slow_scheme_gives_the_same_layout_when_all_phases_change_and_a_fast_one_does_not(users, csi_error_db):
    problem = random_problem(0, users=users, users_per_slot=3)
    twin = with_other_phases(problem, np.random.default_rng(1))
    twin = replace(twin, users=[replace(user, delays_s=user.delays_s[::-1]) for user in twin.users])
    for moves, is_same in (("slow", True), ("fast", False)):
        mine = written(GREEDY, f"@fluidisac.scheme(moves='{moves}')")
        first, second = (solve(one, mine, csi_error_db=csi_error_db).layout_wavelengths for one in (problem, twin))
        assert np.array_equal(first, second) == is_same


def test_slow_scheme_still_sees_angles_and_powers():
    mine = written(
        "\ndef propose(problem, rng):\n"
        "    np.save('seen', [problem.users[1].gains, problem.users[1].azimuth_deg])\n    return CORNERS",
        "@fluidisac.scheme(moves='slow')",
    )
    user = (problem := random_problem(0)).users[1]
    assert solve(problem, mine).status != "failed"
    assert np.load("seen.npy") == pytest.approx(np.array([abs(user.gains), user.azimuth_deg]), rel=0.01)


@pytest.mark.parametrize("csi_error_db", [None, -30])
def test_scheme_that_never_moves_gives_one_layout_for_all_drops_and_targets(csi_error_db):
    mine = written(GREEDY, "@fluidisac.scheme(moves='never')")
    problems = [random_problem(seed, target_azimuth_deg=10 * seed) for seed in range(3)]
    first, *others = (solve(problem, mine, csi_error_db=csi_error_db).layout_wavelengths for problem in problems)
    assert all(np.array_equal(first, other) for other in others)


def test_decorator_without_settings_changes_nothing():
    problem = random_problem(1)
    bare, decorated = (solve(problem, written(GREEDY, line)).layout_wavelengths for line in ("", "@fluidisac.scheme"))
    assert np.array_equal(bare, decorated) and scheme(moves="slow")(lambda problem, rng: 7)(0, 0) == 7


def test_trained_scheme_meets_no_training_user_when_it_is_judged(tmp_path, monkeypatch):
    config = SMALL | {"schemes": ["static", "slow", written(TRAINED)], "robust": {}, "benchmark": True}
    results = run_in_process(config | {"sweeps": {"antennas": [4], "sinr_db": [0]}}, tmp_path, monkeypatch)
    seen, met = np.loadtxt("judged.txt").T
    assert len(met) == 3 * 8 and seen.min() >= 44 and not met.any()  # three of four folds hold 44 or 46 of the 60 users
    rows = pd.read_parquet(results / "drops.parquet").query("scheme == 'propose' and design == 'nominal'")
    sizes = [layout[0][0] for layout in rows["layout_wavelengths"]]
    assert sizes[:4] == sizes[4:] and len(set(sizes)) == 4  # each fold has its own fit
    costs = pd.read_csv(results / "benchmark.csv").query("design == 'robust'").set_index("scheme")
    assert costs.loc["propose", "fit_cpu_s"] > 0 == costs.loc["slow", "fit_cpu_s"]
    assert costs.loc[["slow", "propose"], "moves"].tolist() == ["slow"] * 2
    assert costs.loc[["slow", "propose"], "rank_in_kind"].tolist() == [1, 1]  # 8 drops cannot tell them apart
    said = json.loads((results / "verdict.json").read_text())["sites"]["a"]
    assert any(line.startswith("The scheme propose is tied with slow, at rank 1 of 2 ") for line in said)


def test_scheme_that_never_moves_is_not_taken_for_movement(tmp_path, monkeypatch, probed_here):
    config = SMALL | {"schemes": [written(GREEDY, "@fluidisac.scheme(moves='never')")]}
    results = run_in_process(config, tmp_path, monkeypatch, figures="blank")
    said = json.loads((results / "verdict.json").read_text())["sites"]["a"]
    assert "No scheme in this study moves" in said[1] and "of 2 among the schemes that never move" in said[-1]


def test_function_named_ports_is_still_a_users_scheme(tmp_path, monkeypatch):
    Path("mine.py").write_text(HEAD + "def ports(problem, rng):\n    return 0.9 * CORNERS")
    results = run_in_process(SMALL | {"schemes": ["mine.py:ports"]}, tmp_path, monkeypatch, figures="blank")
    assert "Switched ports" not in (page := (results / "report.html").read_text()) and "The scheme ports" in page
    with pytest.raises(InputError, match="would both be called ports"):
        load_config([], SMALL | {"schemes": ["ports", "mine.py:ports"]})


def rerun_after_editing(file, mine):
    """The titles of the jobs that fit or solve again."""

    def jobs():
        planned = plan_study(*load_config([], SMALL | {"schemes": ["static", mine]}))[0].jobs.values()
        return {job.entry: job.description["title"] for job in planned if job.stage in ("fit", "solve")}

    before = jobs()
    Path(file).write_text("2")
    return [title for entry, title in jobs().items() if entry not in before]


@pytest.mark.parametrize(("file", "reruns"), [("weights.npz", True), ("linked/part.xml", True), ("other.npz", False)])
def test_edit_of_a_declared_file_reruns_the_fit_and_the_scheme_alone(file, reruns, probed_here):
    for folder in ("data", "linked"):
        Path(folder).mkdir()
    Path("data/deep").symlink_to("../linked")
    Path("linked/loop").symlink_to("../data")
    for name in ("weights.npz", "linked/part.xml", "other.npz"):
        Path(name).write_text("1")
    mine = written(TRAINED.replace("fit=fit", "fit=fit, files=['weights.npz', 'data']"))
    assert rerun_after_editing(file, mine) == (["a: fit propose", "a: solve propose, drops 0 to 7"] if reruns else [])


def test_declared_file_is_watched_both_beside_the_scheme_and_in_the_working_folder(probed_here):
    Path("code").mkdir()
    copies = ["code/weights.npz", "weights.npz"]
    for copy in copies:
        Path(copy).write_text("1")
    Path("code/mine.py").write_text(HEAD + "@fluidisac.scheme(files='weights.npz')" + GREEDY)
    for copy in copies:
        assert rerun_after_editing(copy, "code/mine.py:propose") == ["a: solve propose, drops 0 to 7"]


def test_solve_trains_on_another_file_or_on_the_other_half():
    for name, seeds in (("in.jsonl", range(4)), ("train.jsonl", range(10, 15))):
        Path(name).write_text("\n".join(json.dumps(problem_record(random_problem(seed))) for seed in seeds))
    command = ["solve", "in.jsonl", "--out", "out.jsonl", "--scheme", written(TRAINED)]
    assert main([*command, "--train", "train.jsonl"]) == 0 and main(command) == 0
    assert np.loadtxt("judged.txt").tolist() == [[20, 0]] * 4 + [[8, 0]] * 4
    with pytest.raises(InputError, match="is fitted on many problems"):
        solve(random_problem(0), "mine.py:propose")


@pytest.mark.parametrize(
    ("decorator", "cause"),
    [
        ("@fluidisac.scheme(moves='slowly')", "line 5: InputError: moves: unknown value 'slowly'; did you mean 'slow'"),
        ("@fluidisac.scheme('slow')", "takes its settings by name, as in moves='slow'"),
        ("@fluidisac.scheme(files='gone.npz')", "propose: files: no such file: gone.npz"),
        ("@fluidisac.scheme(fit=lambda problems, rng: {})", r"must take three arguments, \(problem, rng, trained\)"),
        ("@fluidisac.scheme(fit=lambda problems: {})", r"its fit: must take two arguments, \(problems, rng\)"),
    ],
)
def test_wrong_declaration_is_refused_before_any_work(decorator, cause, probed_here):
    with pytest.raises(InputError, match=f"mine.py.*{cause}"):
        plan_study(*load_config([], SMALL | {"schemes": [written(GREEDY, decorator)]}))


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        ("[1]", "returned list, not a dictionary"),
        ("{'model': print}", "for 'model', not one array"),
        ("1 / 0", "line 5: Zero"),
    ],
)
def test_fit_that_returns_no_plain_data_ends_the_run(result, cause, tmp_path, monkeypatch, probed_here):
    mine = written(
        "\ndef propose(problem, rng, trained): ...", f"@fluidisac.scheme(fit=lambda problems, rng: {result})"
    )
    with pytest.raises(SolverError, match=f"in mine.py.*{cause}"):
        run_in_process(SMALL | {"schemes": [mine]}, tmp_path, monkeypatch)


def test_shipped_network_learns_layouts_that_beat_its_untrained_ones_on_other_users():
    problems = [random_problem(seed, users=2, paths=1, antennas=2, objective="min_rate") for seed in range(130)]

    def mean_rate(steps):
        Path("short.py").write_text((ROOT / "schemes/learned.py").read_text() + f"CANDIDATES, STEPS = 2, {steps}")
        solutions = trained_and_solved("short.py:learned", problems[30:], problems[:30])
        return np.mean([solution.value or 0 for solution in solutions])

    assert mean_rate(400) > mean_rate(1) + 0.1


def test_workers_do_not_wait_for_a_thread_that_the_fit_started():
    mine = written("""
from concurrent.futures import ThreadPoolExecutor
THREADS = ThreadPoolExecutor(1)

@fluidisac.scheme(fit=lambda problems, rng: {"size": THREADS.submit(float, 1).result()})
def propose(problem, rng, trained):
    THREADS.submit(float, 1).result(timeout=5)
    return trained["size"] * CORNERS
""")
    problems = (random_problem(seed, users=1, sinr_db=-10) for seed in range(2))
    Path("in.jsonl").write_text("\n".join(json.dumps(problem_record(problem)) for problem in problems))
    assert main(["solve", "in.jsonl", "--out", "out.jsonl", "--scheme", mine, "--jobs", "2"]) == 0
    assert [json.loads(line)["status"] for line in Path("out.jsonl").read_text().splitlines()] == ["solved"] * 2
