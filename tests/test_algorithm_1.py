"""The paper's alternating optimisation: the bounds of its position step, and its trace."""

import numpy as np
import pytest
from fluidisac import solve
from helpers import random_problem
from internals import algorithm_1, paper_bounds, position_step
from oracles import finite_differences, paper_functions


@pytest.fixture(params=range(3))
def start(request):
    problem = random_problem(request.param, users=3, sinr_db=[8, 10, 5], region_wavelengths=(2, 1.2))
    solution = solve(problem, "rp")
    return problem, solution.positions_wavelengths, solution.beams


def test_bounds_touch_their_functions_with_the_slopes_of_finite_differences(start):
    problem, positions, beams = start
    values, gradients, _ = paper_bounds(*start)
    slopes = finite_differences(lambda moved: paper_functions(problem, moved, beams), positions, 1e-6)
    assert values == pytest.approx(paper_functions(*start), abs=1e-7)
    assert gradients == pytest.approx(slopes, rel=1e-6, abs=1e-5)


def test_printed_bounds_hold_near_and_far(start):
    problem, positions, beams = start
    (values, gradients, curvatures), rng = paper_bounds(*start), np.random.default_rng(0)
    for length in np.geomspace(1e-4, 2, 200):
        move = length * rng.normal(size=(4, 2))
        bounds = values + gradients @ move.ravel() + curvatures * np.sum(move**2) / 2
        assert np.all(paper_functions(problem, positions + move, beams) <= bounds + 1e-9)


@pytest.mark.parametrize("looseness", [1, 1e-3])
def test_compiled_position_step_matches_cvxpy(start, looseness):
    problem, positions, _ = start
    _, gradients, curvatures = bounds = paper_bounds(*start, looseness)
    moves = [position_step(problem, positions, bounds, solver) for solver in ("compiled", "cvxpy")]
    ours, theirs = (gradients[-1] @ move + curvatures[-1] * move @ move / 2 for move in moves)
    assert ours < 0 and ours == pytest.approx(theirs, rel=1e-3)
    assert moves[0] == pytest.approx(moves[1], abs=0.02 * np.linalg.norm(moves[1]))


@pytest.mark.parametrize("seed", range(5))
def test_objective_never_falls_and_backtracking_gains_more(seed):
    problem = random_problem(seed)
    printed, bold = (
        algorithm_1(problem, start="rp", step=step, tolerance=0, iterations=40) for step in ("printed", "backtracking")
    )
    for solution in printed, bold:
        assert len(solution.trace_db) == 41 and np.all(np.diff(solution.trace_db) <= 0)
        assert solution.trace_db[-1] == pytest.approx(solution.gap_db, abs=1e-6)
    assert bold.gap_db < printed.gap_db < printed.trace_db[0]


def test_cvxpy_follows_the_same_trace():
    ours, theirs = (
        algorithm_1(random_problem(1), solver, tolerance=0, iterations=3) for solver in ("compiled", "cvxpy")
    )
    assert theirs.trace_db == pytest.approx(ours.trace_db, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_start_is_the_named_baseline_or_the_best(seed):
    problem = random_problem(seed, users=3, sinr_db=5)
    gaps = {name: solve(problem, name).gap_db for name in ("fpa", "sparse", "rp", "aps")}
    for name, gap in (gaps | {"best": min(gaps.values())}).items():
        assert algorithm_1(problem, start=name).trace_db[0] == pytest.approx(gap, abs=1e-3)
