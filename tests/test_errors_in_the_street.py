import numpy as np
import pytest
from fluidisac import Paths, Problem, channels, solve
from fluidisac.evaluate.radar import detection_probability
from fluidisac.evaluate.settings import Radar
from helpers import assert_keeps_every_constraint, random_problem
from internals import exact_outage, stressed, stressed_across_band
from oracles import served_under_error


def served(problem, solution, error_db):
    return served_under_error(problem, solution.positions_wavelengths, solution.beams, error_db)


@pytest.mark.parametrize("error_db", [-50, -30, -15])
@pytest.mark.parametrize(("users", "design_db"), [(1, None), (4, None), (4, -30)])
def test_exact_outage_matches_monte_carlo(users, design_db, error_db):
    problem = random_problem(1, users)
    solution = solve(problem, csi_error_db=design_db)
    exact = exact_outage(problem, channels(problem.users, solution.positions_wavelengths), solution.beams, error_db)
    assert exact == pytest.approx(1 - served(problem, solution, error_db).mean(axis=0), abs=0.008)


@pytest.mark.parametrize(("error_db", "reliability"), [(-30, 0.95), (-25, 0.8), (-40, 0.999)])
@pytest.mark.parametrize("scheme", ["fpa", "sparse", "rp", "aps", "ao", "slow", "band", "joint"])
def test_robust_design_serves_all_users_as_often_as_promised(scheme, error_db, reliability):
    problem = random_problem(4, users=3, sinr_db=5)
    solution = solve(problem, scheme, csi_error_db=error_db, reliability=reliability)
    assert_keeps_every_constraint(problem, solution.positions_wavelengths, solution.beams)
    share = served(problem, solution, error_db).all(axis=1).mean()
    assert share >= reliability and share == pytest.approx(solution.reliability, abs=0.01)


def test_no_error_changes_nothing():
    solution = solve(problem := random_problem(0))
    for outcome in stressed(problem, solution, position_error_wavelengths=[0], angle_error_deg=[0]):
        assert outcome == pytest.approx((0, 10, solution.gap_db), abs=1e-4)


def test_channel_stress_matches_the_exact_outage():
    solution = solve(problem := random_problem(0), csi_error_db=-30)
    known = channels(problem.users, solution.positions_wavelengths)
    exact = 1 - np.prod(1 - exact_outage(problem, known, solution.beams, -25))
    assert stressed(problem, solution, csi_error_db=[-25])[0].outage == pytest.approx(exact, abs=0.015)


def test_position_error_costs_what_random_phases_do():
    solution = solve(problem := Problem(users=[Paths([1e-3], [45], [-30])]), "fpa")
    in_plane = 1 - (np.cos(np.radians(45)) * np.cos(np.radians(30))) ** 2  # the target's squared direction cosines
    coherent = np.exp(-((2 * np.pi * 0.1) ** 2) * in_plane)
    expected = -10 * np.log10(coherent + (1 - coherent) / 4)
    assert stressed(problem, solution, position_error_wavelengths=[0.1])[0].gap_db == pytest.approx(expected, abs=0.02)


def test_angle_error_costs_a_wide_array_more():
    problem = Problem(users=[Paths([1e-3], [45], [-30])])
    narrow, wide = (stressed(problem, solve(problem, name), angle_error_deg=[5])[0] for name in ("fpa", "sparse"))
    assert 0 < 10 * narrow.gap_db < wide.gap_db and wide.outage == 0


def test_subcarrier_turns_each_path_by_its_delay():
    problem = Problem(users=[Paths([1e-4, 1e-4], [0, 0], [0, 0], [0, 50e-9])], frequency_hz=3.5e9)
    solution = solve(problem)
    centre, notch = stressed_across_band(problem, solution, [0, 10e6])
    assert (centre.outage, notch.outage) == (0, 1) and centre.gap_db == pytest.approx(solution.gap_db, abs=1e-6)


def test_detection_matches_a_simulated_matched_filter():
    radar, snr = Radar(false_alarm=0.01, samples=8), 0.5
    noise = np.random.default_rng(0).normal(0, np.sqrt(0.5), (100_000, 8, 2)) @ [1, 1j]
    simulated = [np.mean(abs((echo + noise).sum(axis=1)) ** 2 / 8 > np.log(100)) for echo in (0, np.sqrt(snr))]
    assert detection_probability(np.array([0, snr, 1e12]), radar) == pytest.approx([*simulated, 1], abs=0.004)
