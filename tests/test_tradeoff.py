"""The sum rate under a floor on the target's gain, against a closed form and a general optimiser."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from fluidisac import Paths, beams_for, pattern_overlap, shares, solve
from helpers import alone, at_snr, on_subcarrier, random_layouts, random_problem
from internals import cases_of, coupled_design, judged_values, merit_gradient, merits
from oracles import finite_differences, sinr, steering, unit_channels
from scipy import optimize

CORNERS = np.array([[-1.0, -1], [1, -1], [-1, 1], [1, 1]])
LINE = np.outer(np.arange(4) - 1.5, [0.5, 0])  # it makes the azimuths 0 and +-30 degrees orthogonal
PORTS = np.array(list(itertools.product((-1, 0, 1.0), repeat=2)))
NOBODY = Paths(np.zeros(0, complex), np.zeros(0), np.zeros(0))


def tradeoff(seed, floor_db, snr_db=20, **settings):
    return at_snr(random_problem(seed, objective="sum_rate", min_target_gain_db=floor_db, **settings), snr_db)


def floor_of(problem):
    return 10 ** (problem.min_target_gain_db / 10)


def sum_rate(problem, channels, beams, noise=1.0):
    return np.minimum(np.log2(1 + sinr(channels, beams, noise)), problem.max_rate_bps_hz or np.inf).sum()


def checked_rate(problem, solution):
    """The solution's value, once it is known that each slot's beams keep the power and the floor, and deliver it."""
    assert solution.status == "solved"
    layout, rates = solution.positions_wavelengths, []
    for group in map(list, solution.groups or [range(len(problem.users))]):
        beams = solution.beams[:, group] / np.sqrt(problem.power_w)
        assert np.sum(abs(beams) ** 2) <= 1 + 1e-9
        assert np.sum(abs(steering(problem, layout) @ beams) ** 2) >= floor_of(problem) * (1 - 1e-8)
        rates.append(sum_rate(problem, unit_channels(problem, layout)[group], beams))
    assert solution.value == pytest.approx(np.mean(rates), abs=1e-7)
    return solution.value


def rate_at(problem, layout):
    return checked_rate(problem, beams_for(problem, layout))


def by_slsqp(rate, towards, floor, start, cost):
    """The `rate` of the beams that SciPy reaches from `start`, whose power is trace(W^H cost W); 0 if they miss."""

    def beams(parts):
        unscaled = (parts[: start.size] + 1j * parts[start.size :]).reshape(start.shape)
        return unscaled / np.sqrt(np.vdot(unscaled, cost @ unscaled).real)

    def spare(parts):
        return np.sum(abs(towards @ beams(parts)) ** 2) - floor

    parts, constraint = np.append(start.real, start.imag), {"type": "ineq", "fun": spare}
    found = optimize.minimize(lambda parts: -rate(beams(parts)), parts, method="SLSQP", constraints=constraint)
    return -found.fun if spare(found.x) > -1e-6 else 0.0


@pytest.mark.parametrize("antennas", [1, 2, 4, 16, 64])
@pytest.mark.parametrize("snr_db", [-40, 20, 80])
def test_one_user_gets_the_closed_form(antennas, snr_db):
    """Liu et al., arXiv 2101.12530."""
    layout = 0.5 * np.column_stack(np.divmod(np.arange(antennas), 8)) - 1.75
    for floor_db in (-30, -10, -3, -0.1, -1e-4, 0):
        problem = tradeoff(antennas, floor_db, snr_db, users=1, antennas=antennas, region_wavelengths=(4, 4))
        (channel,), floor = unit_channels(problem, layout), floor_of(problem)
        snr = np.sum(abs(channel) ** 2)
        overlap = min(abs(np.vdot(steering(problem, layout), channel)) ** 2 / snr, 1)
        share = 1 if overlap >= floor else (np.sqrt(overlap * floor) + np.sqrt((1 - overlap) * (1 - floor))) ** 2
        assert rate_at(problem, layout) == pytest.approx(np.log2(1 + snr * share), rel=1e-6)
        assert shares(problem, layout) == pytest.approx(np.log2(1 + snr * share), rel=5e-3)  # see MOST_SHARE


@pytest.mark.parametrize(
    ("users", "antennas", "snr_db", "floor_db", "cap"),
    [(3, 4, 0, -2, None), (3, 4, 15, -1, None), (3, 3, 40, -1.5, None), (4, 2, 20, -0.5, None), (3, 4, 25, -2, 6)],
)
def test_no_run_of_slsqp_does_better_from_any_set_of_users(users, antennas, snr_db, floor_db, cap):
    problem = tradeoff(users + snr_db, floor_db, snr_db, users=users, antennas=antennas, max_rate_bps_hz=cap)
    layout, best = CORNERS[:antennas], 0
    channels, towards = unit_channels(problem, layout), steering(problem, layout)
    for size in range(1, min(users, antennas) + 1):
        for own in map(np.array, itertools.combinations(channels, size)):
            start = np.linalg.solve(own.conj().T @ own + size * np.eye(antennas), own.conj().T)
            rate, start = lambda beams, own=own: sum_rate(problem, own, beams), start / np.linalg.norm(start, axis=0)
            best = max(best, by_slsqp(rate, towards, floor_of(problem), start, np.eye(antennas)))
    assert best - 1e-4 <= rate_at(problem, layout) <= 1.01 * best
    assert best < beams_for(replace(problem, min_target_gain_db=None), layout).value - 0.01


@pytest.mark.parametrize(("users", "snr_db", "cap"), [(2, 0, None), (4, 30, None), (4, 50, 7.4), (6, 60, None)])
def test_rate_falls_from_that_with_no_floor_as_the_floor_rises(users, snr_db, cap):
    problem = tradeoff(users, None, snr_db, users=users, max_rate_bps_hz=cap)
    rates = [rate_at(replace(problem, min_target_gain_db=db), CORNERS) for db in (-60, *np.linspace(-8, 0, 33))]
    assert rates[0] == beams_for(problem, CORNERS).value
    assert np.diff(rates).max() < 1e-6 and rates[-1] < 0.9 * rates[0]


@pytest.mark.parametrize("antennas", [1, 4])
@pytest.mark.parametrize("snr_db", [0, 30, 70, 100])
def test_floor_of_0_db_serves_the_user_who_hears_most_of_the_targets_beam(snr_db, antennas):
    for seed in range(5):
        problem, layout = tradeoff(seed, 0, snr_db, antennas=antennas), CORNERS[:antennas]
        heard = abs(unit_channels(problem, layout) @ steering(problem, layout).conj()) ** 2
        rates = [rate_at(problem, layout), shares(problem, layout)]
        assert rates == pytest.approx([np.log2(1 + heard.max())] * 2, abs=1e-3)


@pytest.mark.parametrize(("scheme", "users_per_slot"), [("fpa", None), ("joint", None), ("band", 2)])
def test_floor_above_0_db_is_infeasible_and_named(scheme, users_per_slot):
    solution = solve(tradeoff(0, 0.5, users_per_slot=users_per_slot), scheme, effort=0.05)
    assert solution.status == "infeasible" and "min_target_gain_db: no beams reach 0.5 dB" in solution.message


@pytest.mark.parametrize("azimuth_deg", [0, 1e-7, 1e-4])
@pytest.mark.parametrize("floor_db", [-10, -1, 0])
def test_users_orthogonal_to_the_target_share_what_the_floor_leaves(floor_db, azimuth_deg):
    users = [Paths(np.array([10], complex), np.zeros(1), np.array([azimuth])) for azimuth in (30.0, -30.0)]
    problem = replace(tradeoff(0, floor_db), users=users, noise_w=1.0)
    problem = replace(problem, target_elevation_deg=0, target_azimuth_deg=azimuth_deg)
    expected = 2 * np.log2(1 + 400 * (1 - floor_of(problem)) / 2)
    assert [rate_at(problem, LINE), shares(problem, LINE)] == pytest.approx([expected] * 2, abs=1e-3)


def test_more_capped_users_than_antennas_lose_nothing_as_the_snr_rises_to_100_db():
    problem = tradeoff(71, -0.01, users=6, antennas=2, max_rate_bps_hz=7.4)
    (layout,) = random_layouts(problem, 1)
    problems = [at_snr(problem, snr_db) for snr_db in range(50, 101, 10)]
    rates = np.array([rate_at(one, layout) for one in problems])
    assert np.diff(rates).min() > -1e-3 and np.all([shares(one, layout) for one in problems] < rates + 1e-3)


def test_user_without_paths_changes_nothing_and_alone_still_lights_the_target():
    problem = tradeoff(5, -2, users=2)
    with_nobody = replace(problem, users=[NOBODY, *problem.users])
    assert rate_at(with_nobody, CORNERS) == pytest.approx(rate_at(problem, CORNERS))
    assert shares(with_nobody, CORNERS) == pytest.approx(shares(problem, CORNERS))
    only_nobody = replace(problem, users=[NOBODY])
    assert checked_rate(only_nobody, solve(only_nobody, effort=0.05)) == 0


@pytest.mark.parametrize(("users", "antennas", "snr_db"), [(4, 4, 0), (4, 4, 50), (6, 2, 20), (10, 4, 30), (20, 8, 20)])
def test_search_sees_the_rate_that_the_beams_deliver(users, antennas, snr_db):
    problem = tradeoff(7, -2, snr_db, users=users, antennas=antennas, region_wavelengths=(4, 4))
    drawn = random_layouts(problem, 100 // users)
    missed = 1 - shares(problem, drawn) / [rate_at(problem, layout) for layout in drawn]
    assert missed.min() > -1e-4 and np.median(missed) < 1e-4 and missed.mean() < 0.01


@pytest.mark.parametrize("offsets_hz", [None, np.linspace(-1e7, 1e7, 3)])
@pytest.mark.parametrize(
    ("floor_db", "snr_db", "cap"), [(-30, 20, None), (-3, 0, None), (-2, 30, None), (-2, 20, 4), (-0.01, 20, None)]
)
def test_gradient_matches_finite_differences(floor_db, snr_db, cap, offsets_hz):
    problem = tradeoff(2, floor_db, snr_db, max_rate_bps_hz=cap)
    cases, (layout,) = cases_of([problem], offsets_hz), random_layouts(problem, 1)
    expected = finite_differences(lambda moved: merits(cases, moved, 1e-7), layout, 1e-5)
    assert merit_gradient(cases, layout, 1e-7) == pytest.approx(expected, abs=1e-3 * abs(expected).max())


def test_cases_side_by_side_get_the_values_that_they_get_alone():
    problems = [tradeoff(seed, -4, 5 * seed) for seed in range(11)]
    each = [merits(cases_of([problem]), CORNERS) for problem in problems]
    assert merits(cases_of(problems), CORNERS) == pytest.approx(np.mean(each), rel=1e-9)


@pytest.mark.parametrize("scheme", ["band", "slow", "aps", "rp", "sparse", "ports"])
def test_every_scheme_keeps_the_floor_and_none_beats_joint_at_the_carrier(scheme):
    problem = tradeoff(4, -2, users=3, ports_wavelengths=PORTS)
    rate = checked_rate(problem, solve(problem, scheme, effort=0.1))
    assert rate <= checked_rate(problem, solve(problem, effort=0.3)) + 0.05


def test_ports_are_the_best_choice_under_the_floor():
    problem = tradeoff(4, -2, users=3, ports_wavelengths=PORTS, frequency_hz=None)
    best = shares(problem, np.array(list(itertools.combinations(PORTS, 4)))).max()
    assert checked_rate(problem, solve(problem, "ports")) == pytest.approx(best, abs=1e-3)


def test_cell_keeps_the_floor_in_every_slot_of_the_best_grouping():
    problem = tradeoff(6, -2, users=5, users_per_slot=3, frequency_hz=None)

    def mean_over_slots(group):
        slots = group, [user for user in range(5) if user not in group]
        return np.mean([rate_at(alone(problem, slot), CORNERS) for slot in slots])

    best = max(map(mean_over_slots, itertools.combinations(range(5), 3)))
    assert rate_at(problem, CORNERS) == pytest.approx(best, abs=1e-3)
    assert checked_rate(problem, solve(problem, effort=0.1)) > best


def test_floor_holds_on_each_subcarrier_for_its_own_steering_vector():
    problem = tradeoff(3, -1, bandwidth_hz=4e8, region_wavelengths=(3, 3))
    judged = judged_values(problem, CORNERS, 0.5)
    subcarriers = (on_subcarrier(problem, hz) for hz in ((np.arange(len(judged)) + 0.5) / len(judged) - 0.5) * 4e8)
    assert judged == pytest.approx([rate_at(there, stretch * CORNERS) for there, stretch in subcarriers], abs=1e-5)


def test_robust_design_is_that_for_the_leak_as_noise():
    problem = tradeoff(8, -2, 40)
    noisy = replace(problem, noise_w=[problem.noise_w + 0.01 * user.power for user in problem.users])
    assert solve(problem, "sparse", csi_error_db=-20).value == pytest.approx(solve(noisy, "sparse").value)


@pytest.mark.parametrize("csi_error_db", [None, -20])
def test_coupled_beams_keep_the_floor_at_the_radiated_power_and_no_nearby_beams_do_better(csi_error_db):
    problem, layout = tradeoff(9, -3, 30, users=3), 0.15 * CORNERS
    cost, towards = 0.9 * pattern_overlap(layout, "iso") + 0.1 * np.eye(4), steering(problem, layout)
    leaks = (0.01 if csi_error_db else 0) * np.array([user.power for user in problem.users]) / problem.noise_w
    beams, value = coupled_design(problem, layout, "iso", 0.9, csi_error_db)

    def rate(beams):
        return sum_rate(problem, unit_channels(problem, layout), beams, 1 + leaks * np.sum(abs(beams) ** 2))

    assert np.vdot(beams, cost @ beams) == pytest.approx(1) and value == pytest.approx(rate(beams))
    assert 1 - 1e-8 < np.sum(abs(towards @ beams) ** 2) / floor_of(problem) < 1.01
    assert by_slsqp(rate, towards, floor_of(problem), beams, cost) == pytest.approx(value, rel=2e-3)


def test_floor_is_infeasible_just_above_the_gain_that_coupled_antennas_have():
    problem, layout = tradeoff(9, 0), 0.15 * CORNERS
    cost, towards = 0.9 * pattern_overlap(layout, "iso") + 0.1 * np.eye(4), steering(problem, layout)
    most_db = 10 * np.log10(np.vdot(towards, np.linalg.solve(cost, towards)).real)
    below, above = (replace(problem, min_target_gain_db=most_db + step) for step in (-1e-3, 1e-3))
    assert coupled_design(below, layout, "iso", 0.9)[1] > 0 and coupled_design(above, layout, "iso", 0.9) == (None, 0)
