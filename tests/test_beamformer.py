import numpy as np
import pytest
from fluidisac import Paths, Problem, solve
from fluidisac.errors import SolverError
from fluidisac.optimize import convex, layouts
from fluidisac.optimize.beamformer import optimal_beams
from fluidisac.optimize.case import Case
from fluidisac.optimize.case_set import CaseSet
from fluidisac.optimize.kernels.ascent import climb
from fluidisac.optimize.kernels.dual import RadarPower
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.solve import run_scheme
from helpers import assert_keeps_every_constraint, random_problem


def gaussian_rows(seed, users, antennas, snr_db):
    rows = np.random.default_rng(seed).normal(size=(users + 1, antennas, 2)) @ [1, 1j]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    rows[:-1] *= 10 ** (snr_db / 20)
    return rows


def assert_matches_cvxpy(rows, sinr_db):
    sinr = np.full(len(rows) - 1, 10 ** (sinr_db / 10))
    beams = optimal_beams(rows, sinr)
    assert (beams is not None) == convex.is_feasible(rows, sinr)
    if beams is not None:
        received = abs(rows @ beams) ** 2
        own = np.diag(received)
        assert np.all(own / (received[:-1].sum(axis=1) - own + 1) >= sinr * (1 - 1e-7))
        assert np.sum(abs(beams) ** 2) <= 1 + 1e-9
        bound = (rows[-1] @ sum(convex.relaxation(rows, sinr)) @ rows[-1].conj()).real
        assert 10 * np.log10(received[-1].sum() / bound) == pytest.approx(0, abs=1e-3)
    return beams is not None


@pytest.mark.parametrize("snr_db", [0, 10, 20, 30, 40, 60, 80])
@pytest.mark.parametrize(("users", "antennas", "sinr_db"), [(1, 4, 5), (3, 4, -8), (4, 4, 10), (5, 3, -3), (5, 3, 5)])
def test_compiled_beams_match_the_semidefinite_relaxation(users, antennas, sinr_db, snr_db):
    assert_matches_cvxpy(gaussian_rows(snr_db, users, antennas, snr_db), sinr_db)


@pytest.mark.parametrize(("sinr_db", "feasible"), [(-3, True), (1, False)])
def test_identical_users_are_served_only_below_0_db(sinr_db, feasible):
    rows = gaussian_rows(1, 2, 4, 25)
    rows[1] = rows[0]
    assert assert_matches_cvxpy(rows, sinr_db) == feasible


def test_user_in_the_targets_direction_is_served():
    rows = gaussian_rows(2, 3, 4, 30)
    rows[0] = 30 * rows[-1]
    assert assert_matches_cvxpy(rows, 10)


def test_users_that_cannot_hear_the_targets_direction_leave_it_the_rest():
    beams = optimal_beams(np.diag([10, 10, 1]).astype(complex), np.array([10.0, 10.0]))
    assert np.sum(abs(beams[2]) ** 2) == pytest.approx(0.8, rel=2e-4)


@pytest.mark.parametrize("snr_db", [10.5, 13, 20, 50, 80])
def test_one_user_matches_the_closed_form(snr_db):
    rows = gaussian_rows(3, 1, 4, snr_db)
    apart = np.arccos(abs(rows[0] @ rows[1].conj()) / np.linalg.norm(rows[0]))
    slack = np.arccos(np.sqrt(10 / 10 ** (snr_db / 10)))
    beams = optimal_beams(rows, np.array([10.0]))
    assert abs(rows[1] @ beams).item() ** 2 == pytest.approx(np.cos(max(apart - slack, 0)) ** 2, rel=2e-4)


@pytest.mark.parametrize("seed", range(4))
def test_both_solvers_give_the_same_checked_solution(seed):
    problem = random_problem(seed, users=3, sinr_db=[3, 10, 6])
    ours, theirs = (run_scheme(problem, "sparse", Optimiser(solver=solver)) for solver in ("compiled", "cvxpy"))
    assert ours.status == theirs.status == "solved"
    assert assert_keeps_every_constraint(problem, theirs.positions_wavelengths, theirs.beams) == pytest.approx(
        ours.gap_db, abs=1e-3
    )


@pytest.mark.parametrize(("seed", "sinr_db"), [(0, 5), (1, 5), (2, 35)])
def test_envelope_gradient_matches_finite_differences(seed, sinr_db):
    case = Case.nominal(random_problem(seed, sinr_db=sinr_db))
    layout = layouts.random(case.problem, 1, np.random.default_rng(seed))
    gradient = climb(RadarPower(), case.packed, layout.reshape(1, 8), 1, 1e-10)[1]  # where one step leaves `layout`
    steps = 1e-5 * np.eye(8).reshape(8, 4, 2)
    differences = (
        CaseSet.of([case]).merits(layout + steps, 1e-10) - CaseSet.of([case]).merits(layout - steps, 1e-10)
    ) / 2e-5
    assert gradient == pytest.approx(differences, abs=2e-3 * abs(differences).max())


def test_user_without_paths_is_infeasible():
    problem = Problem(users=[Paths([1e-4], [0], [0]), Paths([], [], [])])
    assert {solve(problem, scheme).status for scheme in ("fpa", "rp", "aps", "ao", "joint")} == {"infeasible"}


def test_solver_failure_is_not_infeasibility(monkeypatch):
    def broken(*_):
        raise SolverError("gave up")

    monkeypatch.setattr("fluidisac.optimize.objectives.radar_power.optimal_beams", broken)
    solution = solve(random_problem(0), "fpa")
    assert (solution.status, solution.message) == ("failed", "gave up")


def test_answer_that_breaks_a_constraint_is_never_stored(monkeypatch):
    monkeypatch.setattr(
        "fluidisac.optimize.objectives.radar_power.optimal_beams", lambda *_: np.full((4, 4), 0.25 + 0j)
    )
    solution = solve(random_problem(0), "fpa")
    assert solution.status == "failed" and "SINR" in solution.message and solution.beams is None
