"""zf, mrt, mmse and users' precoders with several targets, the Cramér-Rao bound, and a floor on the target's gain."""

import itertools
import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from fixed_beams import PRECODERS, directions, linear_programme, power_grid, rates_with
from fluidisac import Paths, beams_for, shares, solve
from fluidisac.evaluate.settings import Coupling
from helpers import alone, at_snr, partitions, random_layouts, random_problem, response
from internals import cases_of, filled_case, merits, scored_over_band
from oracles import sinr, sinr_targets, steering, unit_channels
from scipy.optimize import linprog
from sensing_oracles import accuracy, floor_of, informations

TARGETS = [(45, -30), (10, 20), (-20, 50)]
PROBLEMS = {
    "several targets": {"objective": "min_target_power", "targets": TARGETS},
    "bound": {"objective": "direction_crb", "min_target_gain_db": None},
    "bound with a floor": {"objective": "direction_crb", "min_target_gain_db": -7},
    "bound on the same antennas": {"objective": "direction_crb", "receive_wavelengths": "same"},
    "rate with a floor": {"objective": "sum_rate", "min_target_gain_db": -7},
}
NO_PATHS = Paths(np.zeros(0, complex), np.zeros(0), np.zeros(0))
SQUARE = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) * 0.6


def posed(name, seed, users=3, snr_db=20, **settings):
    return at_snr(random_problem(seed, users, **{"sinr_db": 0} | PROBLEMS[name] | settings), snr_db)


def on_targets(layout, beams):
    """Shape (targets, beams)."""
    return abs(response(*np.transpose(TARGETS), layout) @ beams) ** 2 / len(layout)


def sinr_rows(problem, layout, beams):
    """Powers keep every SINR if their product with this is at least 1."""
    received = abs(unit_channels(problem, layout) @ beams) ** 2
    return np.diag(np.diag(received) * (1 + 1 / sinr_targets(problem))) - received


def best_accuracy(problem, layout, beams):
    """By a semidefinite programme over the beams' powers; 0 if none are feasible."""
    powers, scale = cp.Variable(beams.shape[1], nonneg=True), np.array([0.1, 0.1, 1, 1])
    each = informations(problem, layout, beams) * np.outer(scale, scale)
    variance = cp.matrix_frac(np.eye(4, 2), sum(power * one for power, one in zip(powers, each, strict=True)))
    on_target = abs(steering(problem, layout) @ beams) ** 2 @ powers
    limits = [cp.sum(powers) <= 1, sinr_rows(problem, layout, beams) @ powers >= 1, on_target >= floor_of(problem)]
    with warnings.catch_warnings(action="ignore"):
        return 100 / cp.Problem(cp.Minimize(variance), limits).solve(cp.CLARABEL)


@pytest.mark.parametrize("precoder", PRECODERS)
def test_the_weakest_target_gets_the_optimum_of_the_linear_programme(precoder):
    problem = posed("several targets", 0, antennas=5, snr_db=6, sinr_db=[-1, 4, -4], precoder=precoder)
    layouts, expected = random_layouts(problem, 30), []
    for layout in layouts:
        beams = directions(precoder, unit_channels(problem, layout))
        rows = np.vstack([-on_targets(layout, beams), -sinr_rows(problem, layout, beams), np.ones(3)])
        found = linprog([0, 0, 0, -1], np.column_stack([rows, [1] * 3 + [0] * 4]), [0] * 3 + [-1] * 3 + [1])
        expected.append(-found.fun if found.success else 0.0)
    assert 0 < np.count_nonzero(expected) < len(expected)
    assert shares(problem, layouts) == pytest.approx(expected, rel=1e-6)
    assert [beams_for(problem, layout).value or 0 for layout in layouts] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("precoder", PRECODERS)
@pytest.mark.parametrize("name", [name for name in PROBLEMS if "bound" in name])
def test_the_bound_is_the_optimum_of_a_semidefinite_programme(name, precoder):
    problem = posed(name, 1, sinr_db=[-3, 0, -6], precoder=precoder)
    layouts = random_layouts(problem, 6)
    expected = [best_accuracy(problem, one, directions(precoder, unit_channels(problem, one))) for one in layouts]
    assert any(expected)
    assert shares(problem, layouts) == pytest.approx(expected, rel=2e-4)
    for layout, best in zip(layouts, expected, strict=True):
        found = beams_for(problem, layout)
        assert (found.value or 0, found.sensing_beams) == (pytest.approx(best, rel=2e-4), None)
        assert not best or accuracy(problem, layout, found.beams) == pytest.approx(found.value)


@pytest.mark.parametrize("precoder", PRECODERS)
@pytest.mark.parametrize(("antennas", "snr_db", "cap"), [(4, 0, None), (3, 20, None), (4, 25, 5.0), (2, 30, None)])
def test_no_powers_on_a_dense_grid_give_a_higher_sum_rate_above_the_floor(precoder, antennas, snr_db, cap):
    free = posed("rate with a floor", 3, snr_db=snr_db, antennas=antennas, max_rate_bps_hz=cap, precoder=precoder)
    free, grid = replace(free, min_target_gain_db=None), power_grid(3, 14)
    for layout, part in zip(random_layouts(free, 3), (0.2, 0.6, 0.99), strict=True):
        unit = directions(precoder, channels := unit_channels(free, layout))
        gains, unbound = abs(steering(free, layout) @ unit) ** 2, np.sum(abs(beams_for(free, layout).beams) ** 2, 0)
        floor = ((1 - part) * gains @ unbound + part * gains.max()) * (1 - 1e-6)
        found = beams_for(replace(free, min_target_gain_db=10 * np.log10(floor)), layout)
        powers = np.sum(abs(found.beams) ** 2, axis=0)
        assert found.beams == pytest.approx(unit * np.sqrt(powers), abs=1e-8)
        assert gains @ powers >= floor * (1 - 1e-8)
        assert found.value == pytest.approx(rates_with(powers[None], channels, unit, cap).sum())
        assert found.value >= rates_with(grid[grid @ gains >= floor], channels, unit, cap).sum(1).max() * (1 - 1e-7)


@pytest.mark.parametrize(("snr_db", "cap"), [(0, None), (30, None), (25, 4.0)])
def test_zero_forcing_above_a_floor_gets_the_optimum_of_the_convex_programme(snr_db, cap):
    problem = posed("rate with a floor", 4, 5, snr_db, antennas=6, max_rate_bps_hz=cap, precoder="zf")
    for layout in random_layouts(problem, 3):
        unit, powers = directions("zf", channels := unit_channels(problem, layout)), cp.Variable(5, nonneg=True)
        floor = 0.9 * (gains := abs(steering(problem, layout) @ unit) ** 2).max()
        rates = cp.minimum(cp.log1p(cp.multiply(abs(np.diag(channels @ unit)) ** 2, powers)) / np.log(2), cap or 100)
        best = cp.Problem(cp.Maximize(cp.sum(rates)), [cp.sum(powers) <= 1, gains @ powers >= floor]).solve(cp.CLARABEL)
        assert shares(replace(problem, min_target_gain_db=10 * np.log10(floor)), layout) == pytest.approx(best, 1e-5)


@pytest.mark.parametrize("name", ["bound with a floor", "rate with a floor"])
def test_a_floor_that_no_powers_reach_is_infeasible_by_the_least_miss(name):
    problem = posed(name, 5, precoder="zf")
    unit = directions("zf", channels := unit_channels(problem, SQUARE))
    gains = abs(steering(problem, SQUARE) @ unit) ** 2
    most = gains.max() if "rate" in name else linear_programme(channels, unit, sinr_targets(problem), gains)
    for miss_db in (0.01, 1, 20):
        high = replace(problem, min_target_gain_db=10 * np.log10(most) + miss_db)
        found = beams_for(high, SQUARE)
        assert (found.status, shares(high, SQUARE)) == ("infeasible", 0)
        assert found.message.endswith(f"on the target's gain by {miss_db} dB")
        assert merits(cases_of([high]), SQUARE) == pytest.approx(10 ** (-miss_db / 10) - 1)
    assert beams_for(replace(problem, min_target_gain_db=10 * np.log10(most)), SQUARE).status == "solved"


def test_the_merit_under_a_missed_floor_does_not_fall_where_the_sinrs_are_first_met():
    """Or a search would stop at that edge."""
    problems = (posed("bound", 5, snr_db=snr_db, precoder="zf", min_target_gain_db=0) for snr_db in range(-10, 30, 2))
    assert (np.diff([merits(cases_of([problem]), SQUARE) for problem in problems]) >= -1e-9).all()


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("precoder", PRECODERS)
def test_awkward_users_keep_every_constraint_or_are_infeasible(name, precoder):
    usual = posed(name, 6, 4, sinr_db=-20, precoder=precoder)
    first, *others = usual.users
    awkward = [replace(usual, users=users) for users in ([first, first, *others[1:]], [NO_PATHS, *others], [first])]
    awkward += [replace(usual, users=[NO_PATHS] * 2), *(replace(usual, antennas=count) for count in (1, 2))]
    for problem in [*awkward, at_snr(usual, 130), at_snr(usual, -130), posed(name, 7, 10, precoder=precoder)]:
        found = beams_for(problem, layout := random_layouts(problem, 1)[0])
        assert found.status in ("solved", "infeasible")
        assert shares(problem, layout) == pytest.approx(found.value or 0, rel=1e-3, abs=1e-9)
        if found.status == "solved":
            assert np.sum(abs(found.beams) ** 2) <= 1 + 1e-9
            assert "rate" in name or (sinr(unit_channels(problem, layout), found.beams) > 0.00999).all()
            assert "targets" in name or on_targets(layout, found.beams)[0].sum() >= floor_of(problem) * (1 - 1e-6)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_vacant_place_changes_nothing(name):
    problem = posed(name, 8, 2, precoder="mmse")
    layouts = random_layouts(problem, 8)
    assert shares(problem, layouts).any()
    assert merits(filled_case(problem, 4), layouts).clip(0) == pytest.approx(shares(problem, layouts), rel=1e-4)


@pytest.mark.parametrize("name", ["several targets", "bound with a floor", "rate with a floor"])
def test_a_cell_gets_the_best_groups_and_its_unserved_slots_count_as_nothing(name):
    cell = posed(name, 8, 6, users_per_slot=2, precoder="zf", frequency_hz=None, bandwidth_hz=None)
    for layout in random_layouts(cell, 3):
        worth = {group: shares(alone(cell, group), layout) for group in itertools.combinations(range(6), 2)}
        best = max(np.mean([worth[group] for group in groups]) for groups in partitions(6, 3))
        found = beams_for(cell, layout)
        assert shares(cell, layout) == pytest.approx(best, rel=1e-3)
        assert found.unserved_users == sorted(user for one in found.groups if not worth[tuple(one)] for user in one)


@pytest.mark.parametrize("name", ["several targets", "bound with a floor", "rate with a floor"])
def test_joint_beats_a_random_search(name):
    problem = posed(name, 11, precoder="zf")
    assert solve(problem, effort=0.3).value > shares(problem, random_layouts(problem, 2000)).max()


@pytest.mark.parametrize("name", PROBLEMS)
def test_no_precoder_beats_the_best_one(name):
    problem = posed(name, 9)
    for layout in random_layouts(problem, 4):
        values = [beams_for(replace(problem, precoder=one), layout).value or 0 for one in (None, *PRECODERS)]
        assert max(values) <= values[0] * (1 + 1e-3)


def equal_powers(problem, channels, steering):
    return directions("zf", channels) * np.sqrt(problem.power_w / len(channels))


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_users_beams_are_judged_by_the_objective(name):
    seen = []

    def spy(problem, channels, steering):
        seen.append((problem, steering))
        return equal_powers(problem, channels, steering)

    problem = replace(posed(name, 2, snr_db=30), power_w=3, precoder=spy, min_target_gain_db=-30)
    unit = equal_powers(problem, channels := unit_channels(problem, SQUARE), None) / np.sqrt(3)
    expected = {
        "min_target_power": on_targets(SQUARE, unit).sum(axis=1).min(),
        "direction_crb": accuracy(problem, SQUARE, unit),
        "sum_rate": np.log2(1 + sinr(channels, unit)).sum(),
    }[problem.objective]
    assert beams_for(problem, SQUARE).value == pytest.approx(expected)
    assert shares(problem, SQUARE) == pytest.approx(expected)
    assert seen[0][1] == pytest.approx(response(*TARGETS[0], SQUARE)[0])
    assert seen[0][0].task.objective == replace(problem, precoder=None).task.objective


@pytest.mark.parametrize("precoder", ["zf", equal_powers])
@pytest.mark.parametrize(
    ("users", "receiver", "layout", "cause"),
    [
        (3, "same", np.outer([-1.5, -0.5, 0.5, 1.5], [0.5, 0.3]), "all lie along one line"),
        (1, [(0, 0)], SQUARE, "cannot tell both of the target's angles"),
        (1, [(0, 0), (0.5, 0.2)], SQUARE, "cannot tell both of the target's angles"),
    ],
)
def test_an_infinite_bound_is_infeasible_with_its_cause(users, receiver, layout, cause, precoder):
    problem = posed("bound", 2, users, snr_db=40, receive_wavelengths=receiver, precoder=precoder)
    found = beams_for(problem, layout)
    assert (found.status, shares(problem, layout)) == ("infeasible", 0)
    assert cause in found.message


@pytest.mark.parametrize("seed", range(4))
def test_no_search_finds_accuracy_in_rounding(seed):
    problem = posed("bound", seed, 1, snr_db=40, receive_wavelengths=[(0, 0)], precoder="zf")
    assert solve(problem, effort=0.05).status == "infeasible"


@pytest.mark.parametrize("name", ["bound with a floor", "rate with a floor"])
def test_a_users_beams_that_miss_the_floor_are_not_repaired(name):
    problem = posed(name, 2, snr_db=30, precoder=equal_powers)
    gain_db = 10 * np.log10(on_targets(SQUARE, equal_powers(problem, unit_channels(problem, SQUARE), None))[0].sum())
    assert beams_for(replace(problem, min_target_gain_db=gain_db + 1e-6), SQUARE).status == "solved"
    found = beams_for(problem := replace(problem, min_target_gain_db=gain_db + 0.5), SQUARE)
    assert (found.status, shares(problem, SQUARE)) == ("infeasible", 0)
    assert (
        found.message == f"the precoder's beams miss the floor of {gain_db + 0.5:g} dB on the target's gain by 0.5 dB"
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_with_coupling_our_powers_are_no_worse_than_equal_ones(name):
    problem = posed(name, 2, snr_db=30)
    ours, equal = (scored_over_band(replace(problem, precoder=one), SQUARE, Coupling()) for one in ("zf", equal_powers))
    assert equal.delivered > 0
    assert np.all(np.array(ours.by_subcarrier) >= equal.by_subcarrier)
