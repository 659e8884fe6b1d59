"""A user's function as a scheme, through the Python API and `fluidisac solve`."""

import json
import random
import re
import sys
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fluidisac import InputError, beams_for, shares, solve
from fluidisac.cli import main
from helpers import ROOT, assert_keeps_every_constraint, fluidisac, problem_record, random_problem
from hypothesis import given
from hypothesis import strategies as st

CORNERS = [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]]
DRAWS = "return rng.uniform(-1, 1, (300, problem.antennas, 2))"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scheme(*body, file="mine.py"):
    """The function starts on line 3, and its body on line 4."""
    Path(file).write_text(
        f"import numpy as np\nCORNERS = {CORNERS}\ndef propose(problem, rng):\n    " + "\n    ".join(body)
    )
    return f"{file}:propose"


def problems_file(count=4):
    Path("in.jsonl").write_text("".join(json.dumps(problem_record(random_problem(n, 2))) + "\n" for n in range(count)))
    return "solve", "in.jsonl", "--out", "out.jsonl"


def solutions():
    return [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()]


@given(st.integers(0, 999), st.integers(1, 5), st.integers(1, 6), st.floats(-10, 20))
def test_shares_are_what_beams_for_achieves(seed, users, antennas, sinr_db):
    problem = random_problem(seed, users, antennas=antennas, sinr_db=sinr_db)
    drawn = np.random.default_rng(seed).uniform(-1.03, 1.03, (20, antennas, 2))
    for layout, share in zip(drawn, shares(problem, drawn), strict=True):
        held = beams_for(problem, layout)
        assert (held.status == "solved") == (share > 0)
        if share:
            assert np.array_equal(held.positions_wavelengths, layout)
            assert 10 ** (-assert_keeps_every_constraint(problem, layout, held.beams) / 10) == pytest.approx(
                share, 1e-3
            )


def test_shares_keep_the_shape_and_give_illegal_layouts_nothing():
    problem = random_problem(0, 2)
    batch = np.tile(CORNERS, (3, 3000, 1, 1))
    batch[0, 1, 0], batch[1, 2, 0], batch[2, 2999, 0], batch[2, 0, 0] = (-1.1, 0), (1, 0.6), np.nan, np.inf
    before, found = batch.copy(), shares(problem, batch)
    assert np.argwhere(found == 0).tolist() == [[0, 1], [1, 2], [2, 0], [2, 2999]]
    assert set(found.flat) == {0, shares(problem, CORNERS)} and np.array_equal(batch, before, equal_nan=True)
    assert shares(problem, batch[:0]).shape == (0, 3000)


@pytest.mark.parametrize("bad", [CORNERS[:3], np.transpose(CORNERS), None, "x", np.array(CORNERS) * 1j, [[1], [1, 2]]])
def test_what_is_no_layout_is_refused_by_name(bad):
    for function, name in ((shares, "layouts"), (beams_for, "positions_wavelengths")):
        with pytest.raises(InputError, match=f"^{name}: "):
            function(random_problem(0), bad)


@pytest.mark.parametrize("robust", [{}, {"csi_error_db": -30}])
def test_function_that_returns_the_sparse_grid_gets_the_results_of_sparse(robust):
    problem = random_problem(2, 2)
    mine, ours = (solve(problem, name, **robust) for name in (scheme("return CORNERS"), "sparse"))
    assert mine.status == "solved" and np.array_equal(mine.beams, ours.beams) and mine.reliability == ours.reliability


def test_best_legal_candidate_wins():
    problem, drawn = random_problem(3), np.random.default_rng(0).uniform(-1.1, 1.1, (500, 4, 2))
    solution = solve(problem, scheme(f"return {drawn.tolist()}"))
    assert np.array_equal(solution.positions_wavelengths, drawn[shares(problem, drawn).argmax()])


def test_no_candidate_or_an_unserving_one_is_infeasible_and_not_failed():
    assert solve(random_problem(0), scheme("return np.zeros((0, 4, 2))")).status == "infeasible"
    hopeless = solve(random_problem(0, sinr_db=60), scheme("return CORNERS", file="other.py"))
    assert (hopeless.status, hopeless.layout_wavelengths.tolist()) == ("infeasible", CORNERS)


def test_robust_design_hands_the_function_the_margins_that_our_schemes_search_with():
    """The trace of `ao` is the gap in the problem that it searches on."""
    problem, seen = random_problem(2, 2), []
    solve(problem, lambda problem, rng: seen.append(problem) or CORNERS, csi_error_db=-25)
    ours = solve(problem, "ao", csi_error_db=-25)
    with_margins, without = (shares(one, ours.layout_wavelengths) for one in (seen[0], problem))
    assert with_margins == pytest.approx(10 ** (-ours.trace_db[-1] / 10), 1e-3) and with_margins < without - 0.01


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "line 4: ZeroDivisionError: division by zero"),
        ("assert False", "line 4: AssertionError"),
        ("raise SystemExit('stop')", "line 4: SystemExit: stop"),
        ("raise OSError('two\\nlines')", "line 4: OSError: two lines"),
        ("return np.linalg.inv(np.zeros((2, 2)))", "line 4: LinAlgError: Singular matrix"),
        ("return propose(problem, rng)", "line 4: RecursionError"),
        ("pass", "line 3: propose returned None, not an array of real numbers"),
        ("return CORNERS, 0.9", "line 3: propose returned ([["),
        ("return np.array(CORNERS) * 1j", "line 3: propose returned complex128 values"),
        ("return np.transpose(CORNERS)", "line 3: propose returned the shape (2, 4), not (4, 2) or (count, 4, 2)"),
        ("return np.full((4, 2), np.nan)", "line 3: propose returned NaN or infinity"),
        ("return np.array(CORNERS) + 1", "line 3: propose returned an illegal layout: an antenna at (2, 0) is outside"),
        ("return np.array(CORNERS) * 1e300", "line 3: propose returned an illegal layout: an antenna at (-1e+300"),
        (
            "return np.array([CORNERS] * 2) / 10",
            "line 3: propose returned only illegal layouts; in the first, two antennas are 0.2",
        ),
    ],
)
def test_fault_fails_the_problem_with_its_file_line_and_cause(body, message):
    solution = solve(random_problem(0), scheme(body))
    assert solution.status == "failed" and solution.layout_wavelengths is None
    assert solution.message.startswith(f"in mine.py, {message}")


def test_fault_in_a_module_beside_the_file_names_both():
    Path("helper_of_mine.py").write_text("def pick():\n    return {}['key']")
    message = solve(random_problem(0), scheme("import helper_of_mine", "return helper_of_mine.pick()")).message
    assert message == "in mine.py, line 5; in helper_of_mine.py, line 2: KeyError: 'key'"
    assert not Path("__pycache__").exists()


def test_function_changes_neither_the_problem_nor_the_process(capsys):
    problem = replace(random_problem(2, 2), sinr_db=[10, 10], region_wavelengths=[2, 2])
    kept, state = deepcopy(problem), (Path.cwd(), list(sys.path), np.geterr())
    vandal = [
        "problem.users[0].gains[:] *= 1e6",
        "problem.users[0].elevation_deg[:] = 0",
        "problem.users[1].delays_s[:] = 0",
    ]
    vandal += [
        "problem.sinr_db[0] = -50",
        "problem.users.pop()",
    ]
    vandal += ["import os; os.chdir('..')", "np.seterr(all='raise')", "print('chatter')", "return CORNERS"]
    assert solve(problem, scheme(*vandal)).gap_db == solve(kept, "sparse").gap_db
    assert problem_record(problem) == problem_record(kept)
    assert state == (Path.cwd(), sys.path, np.geterr()) and capsys.readouterr() == ("", "chatter\n")


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("", "other.py:propose", "no such file: other.py"),
        ("", "mine.py", "is written FILE.py:FUNCTION"),
        ("", "jiont", "did you mean 'joint'"),
        ("def joint(problem, rng): ...", "mine.py:joint", "joint is taken"),
        ("def propose(problem, rng): ...", "mine.py:porpose", "has no function 'porpose'; did you mean 'propose'"),
        ("def propose(problem): ...", "mine.py:propose", "must take two arguments"),
        ("\ndef propose(problem, rng)", "mine.py:propose", "in mine.py, line 2: SyntaxError"),
        ("import no_such_library", "mine.py:propose", "in mine.py, line 1: ModuleNotFoundError"),
        ("import os; os._exit(7)", "mine.py:propose", "importing it ended the process with status 7"),
    ],
)
def test_scheme_that_cannot_be_loaded_is_refused_before_anything_runs(text, name, message, capsys):
    Path("mine.py").write_text(text)
    assert main([*problems_file(), "--scheme", name]) == 2
    assert message in capsys.readouterr().err and not Path("out.jsonl").exists()


def test_command_gives_the_same_on_two_cores_and_counts_the_failures():
    has_band = "assert problem.bandwidth_hz == 20e6 and len(problem.users[0].delays_s)"
    name = scheme(has_band, "1 / (problem.id - 2)", DRAWS + " * np.random.uniform(0.9, 1)")
    assert main([*problems_file(), "--scheme", name]) == 0
    alone, done = solutions(), fluidisac(*problems_file(), "--scheme", name, "--jobs", 2)
    assert solutions() == alone and {row["scheme"] for row in alone} == {"propose"}
    assert done.stdout.splitlines()[-2:] == [
        "warning: the first failure, on problem 2: in mine.py, line 5: ZeroDivisionError: division by zero",
        "3 solved, 1 failed",
    ]


def test_manuals_first_scheme_finds_a_drop_that_no_layout_serves_infeasible():
    first = re.search(r"```python\n(# mine.py.*?)```", (ROOT / "docs/your-scheme.md").read_text(), re.DOTALL)[1]
    Path("mine.py").write_text(first)
    assert {solve(random_problem(seed, sinr_db=60), "mine.py:propose").status for seed in range(8)} == {"infeasible"}
    assert solve(random_problem(0, region_wavelengths=(0.6, 0.45)), "mine.py:propose").status == "infeasible"
    assert solve(random_problem(0), "mine.py:propose").status == "solved"


@pytest.mark.parametrize(("sinr_db", "tried"), [(10, "fluidisac.shares(problem, CORNERS)"), (60, "pass")])
def test_illegal_layout_is_a_fault_unless_the_scheme_has_searched_in_vain(sinr_db, tried):
    mine = scheme("import fluidisac", tried, "return np.zeros((4, 2))")
    assert solve(random_problem(2, 2, sinr_db=sinr_db), mine).status == "failed"


def test_global_random_numbers_are_the_drops_own_and_leave_the_callers_alone():
    draws = "print(np.random.rand(), random.random(), rng.random(), AT_IMPORT, file=log)"
    mine = scheme("with open('drawn', 'a') as log:", f"    {draws}", "return CORNERS")
    runs = [(0, 0), (1, 0), (0, 1), (0, 0)]
    for number, (problem, seed) in enumerate(runs):
        with Path("mine.py").open("a") as file:  # so that it is imported again
            file.write("\nimport random\nAT_IMPORT = np.random.rand()\n" if not number else "#")
        random.seed(number)
        of_numpy = deepcopy(np.random.get_bit_generator())
        solve(random_problem(problem), mine, seed=seed)
        assert random.random() == random.Random(number).random()
        assert np.random.get_bit_generator().random_raw() == of_numpy.random_raw()
    drawn = np.loadtxt("drawn")
    assert len(set(drawn[:3, :3].flat)) == 9 and np.array_equal(drawn[0], drawn[3])


@pytest.mark.parametrize("rival", ["swarm", "gradient"])
def test_shipped_rival_is_short_and_comes_close_to_the_joint_search(rival):
    assert main(["init", "."]) == 0
    assert len(Path(f"schemes/{rival}.py").read_text().splitlines()) < 50
    assert Path(f"schemes/{rival}.py").read_bytes() == (ROOT / f"schemes/{rival}.py").read_bytes()
    assert fluidisac(*problems_file(), "--scheme", f"schemes/{rival}.py:{rival}").returncode == 0
    best = [solve(random_problem(n, 2)).gap_db for n in range(4)]
    assert np.mean([row["gap_db"] for row in solutions()]) < np.mean(best) + 0.1
