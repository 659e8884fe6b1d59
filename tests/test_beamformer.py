"""The radar's best beams for antennas that are held, against the dual programme in CVXPY and closed forms."""

import numpy as np
import pytest
from fluidisac import Paths, Problem, beams_for, shares, solve
from helpers import assert_keeps_every_constraint, random_layouts, random_problem, response, solved_by_command
from oracles import best_share


def line(antennas):
    return np.outer(np.arange(antennas) - (antennas - 1) / 2, [0.5, 0])


def problem_with(channels, sinr_db):
    """Its users have these channels (users, antennas) on the `line`, over a noise of 1 W. The target is broadside."""
    antennas = channels.shape[1]
    level, azimuths_deg = np.zeros(antennas), np.degrees(np.arcsin((2 * np.arange(antennas) + 1) / antennas - 1))
    gains = channels @ np.linalg.inv(response(level, azimuths_deg, line(antennas)))
    users = [Paths(own, level, azimuths_deg) for own in gains]
    array = {"antennas": antennas, "region_wavelengths": (antennas / 2, 0)}
    return Problem(users=users, noise_w=1, sinr_db=sinr_db, target_elevation_deg=0, target_azimuth_deg=0, **array)


def gaussian_channels(seed, users, antennas, snr_db):
    channels = np.random.default_rng(seed).normal(size=(users, antennas, 2)) @ [1, 1j]
    return channels / np.linalg.norm(channels, axis=1, keepdims=True) * 10 ** (snr_db / 20)


def assert_is_optimal(problem, layout, beams):
    """No beams are right only if none exist."""
    if beams is None:
        assert best_share(problem, layout) < 1e-6
    else:
        gap_db = assert_keeps_every_constraint(problem, layout, beams)
        assert gap_db == pytest.approx(-10 * np.log10(best_share(problem, layout)), abs=1e-3)


def checked_status(problem):
    solution = beams_for(problem, layout := line(problem.antennas))
    assert_is_optimal(problem, layout, solution.beams)
    return solution.status


@pytest.mark.parametrize("solver", ["compiled", "cvxpy"])
@pytest.mark.parametrize(("users", "antennas", "sinr_db"), [(1, 4, 5), (3, 4, -8), (4, 4, 10), (5, 3, -3), (5, 3, 5)])
def test_beams_reach_the_dual_bound_at_every_snr(users, antennas, sinr_db, solver):
    snrs_db = [0, 10, 20, 30, 40, 60, 80]
    problems = [problem_with(gaussian_channels(snr_db, users, antennas, snr_db), sinr_db) for snr_db in snrs_db]
    for problem, solution in zip(problems, solved_by_command(problems, "fpa", solver=solver), strict=True):
        assert solution["status"] != "failed"
        assert_is_optimal(problem, line(antennas), solution["beams"])


@pytest.mark.parametrize("solver", ["compiled", "cvxpy"])
def test_users_with_unequal_targets_get_optimal_beams(solver):
    problems = [random_problem(seed, users=3, sinr_db=[3, 10, 6]) for seed in range(4)]
    for problem, solution in zip(problems, solved_by_command(problems, "sparse", solver=solver), strict=True):
        assert solution["status"] == "solved"
        assert_is_optimal(problem, np.array(solution["positions_wavelengths"]), solution["beams"])


def test_shares_are_the_dual_bound_of_layouts_that_serve_the_users_and_0_for_others():
    problem = random_problem(1, users=3, sinr_db=14)
    drawn = random_layouts(problem, 12)
    assert shares(problem, drawn) == pytest.approx([best_share(problem, layout) for layout in drawn], abs=1e-5)
    assert 2 < np.count_nonzero(shares(problem, drawn)) < 12


@pytest.mark.parametrize(("sinr_db", "status"), [(-3, "solved"), (1, "infeasible")])
def test_identical_users_are_served_only_below_0_db(sinr_db, status):
    assert checked_status(problem_with(gaussian_channels(1, 1, 4, 25)[[0, 0]], sinr_db)) == status


def test_user_in_the_targets_direction_is_served():
    assert checked_status(problem_with(np.vstack([np.full(4, 15), gaussian_channels(2, 2, 4, 30)]), 10)) == "solved"


def test_users_that_cannot_hear_the_targets_direction_leave_it_the_rest():
    """Each needs a tenth of the power."""
    problem = problem_with(5 * np.array([[1, -1, 1, -1], [1, 1, -1, -1]]), 10)
    assert beams_for(problem, line(4)).value == pytest.approx(0.8, rel=2e-4)


@pytest.mark.parametrize("snr_db", [10.5, 13, 20, 50, 80])
def test_one_user_matches_the_closed_form(snr_db):
    channel = gaussian_channels(3, 1, 4, snr_db)
    apart = np.arccos(abs(channel.sum()) / 2 / np.linalg.norm(channel))
    slack = np.arccos(np.sqrt(10 / 10 ** (snr_db / 10)))
    expected = np.cos(max(apart - slack, 0)) ** 2
    assert beams_for(problem_with(channel, 10), line(4)).value == pytest.approx(expected, rel=2e-4)


def test_user_without_paths_is_infeasible():
    problem = Problem(users=[Paths([1e-4], [0], [0]), Paths([], [], [])])
    assert {solve(problem, scheme).status for scheme in ("fpa", "rp", "aps", "ao", "joint")} == {"infeasible"}
