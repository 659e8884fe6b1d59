import numpy as np
import pytest
from fluidisac import solve
from fluidisac.optimize.beamformer import optimal_beams
from fluidisac.optimize.case import Case
from fluidisac.optimize.schemes.ao import best_move
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.solve import run_scheme
from fluidisac.optimize.surrogate import expand, forms, printed_factors
from helpers import random_problem, response


@pytest.fixture(params=range(3))
def start(request):
    case = Case.nominal(random_problem(request.param, users=3, sinr_db=[8, 10, 5], region_wavelengths=(2, 1.2)))
    positions = solve(case.problem, "rp").positions_wavelengths
    return case, positions, optimal_beams(case.rows(positions), case.sinr)


def true_values(case, positions, beams):
    """Each f_k + Gamma_k, then -g, from the definition of the SINR."""
    problem = case.problem
    channels = np.array([u.gains @ response(u.elevation_deg, u.azimuth_deg, positions) for u in problem.users])
    received = abs(channels @ beams) ** 2 * problem.power_w / problem.noise_w
    on_target = np.sum(abs(response(45, -30, positions) @ beams) ** 2) / problem.antennas
    return np.append(case.sinr * (received.sum(axis=1) - np.diag(received) + 1) - np.diag(received), -on_target)


def test_gradients_match_finite_differences(start):
    case, positions, beams = start
    model = expand(case, positions, forms(case, beams), printed_factors(case))
    steps = 1e-6 * np.eye(8).reshape(8, 4, 2)
    slopes = [(true_values(case, positions + d, beams) - true_values(case, positions - d, beams)) / 2e-6 for d in steps]
    assert model.values == pytest.approx(true_values(case, positions, beams), abs=1e-7)
    assert model.gradients == pytest.approx(np.transpose(slopes), rel=1e-4, abs=1e-5)


def test_printed_bounds_hold_near_and_far(start):
    case, positions, beams = start
    model, rng = expand(case, positions, forms(case, beams), printed_factors(case)), np.random.default_rng(0)
    for length in np.geomspace(1e-4, 2, 200):
        move = length * rng.normal(size=(4, 2))
        bounds = model.values + model.gradients @ move.ravel() + model.curvatures * np.sum(move**2) / 2
        assert np.all(true_values(case, positions + move, beams) <= bounds + 1e-9)


@pytest.mark.parametrize("looseness", [1, 1e-3])
def test_compiled_position_step_matches_cvxpy(start, looseness):
    case, positions, beams = start
    model = expand(case, positions, forms(case, beams), looseness * printed_factors(case))
    moves = [best_move(case.problem, positions, model, solver).ravel() for solver in ("compiled", "cvxpy")]
    ours, theirs = (model.gradients[-1] @ move + model.curvatures[-1] * move @ move / 2 for move in moves)
    assert ours < 0 and ours == pytest.approx(theirs, rel=1e-3)
    assert moves[0] == pytest.approx(moves[1], abs=0.02 * np.linalg.norm(moves[1]))


def run(problem, solver="compiled", **ao):
    return run_scheme(problem, "ao", Optimiser.model_validate({"solver": solver, "ao": ao}))


@pytest.mark.parametrize("seed", range(5))
def test_objective_never_falls_and_backtracking_gains_more(seed):
    problem = random_problem(seed)
    printed, bold = (
        run(problem, start="rp", step=step, tolerance=0, iterations=40) for step in ("printed", "backtracking")
    )
    for solution in printed, bold:
        assert len(solution.trace_db) == 41 and np.all(np.diff(solution.trace_db) <= 0)
        assert solution.trace_db[-1] == pytest.approx(solution.gap_db, abs=1e-6)
    assert bold.gap_db < printed.gap_db < printed.trace_db[0]


def test_cvxpy_follows_the_same_trace():
    ours, theirs = (run(random_problem(1), solver, tolerance=0, iterations=3) for solver in ("compiled", "cvxpy"))
    assert theirs.trace_db == pytest.approx(ours.trace_db, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_start_is_the_named_baseline_or_the_best(seed):
    problem = random_problem(seed, users=3, sinr_db=5)
    gaps = {name: solve(problem, name).gap_db for name in ("fpa", "sparse", "rp", "aps")}
    for name, gap in (gaps | {"best": min(gaps.values())}).items():
        assert run(problem, start=name).trace_db[0] == pytest.approx(gap, abs=1e-3)
