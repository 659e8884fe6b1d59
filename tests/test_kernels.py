"""The merits and gradients that the search and the scheduler see, against what the public functions deliver."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from fluidisac import Paths, Problem, beams_for, shares
from fluidisac.optimize.kernels.bundles import bundled_gains
from helpers import alone, at_snr, band_shares, on_subcarrier, random_layouts, random_problem, with_a_near_twin
from internals import cases_of, climbed, filled_case, group_merits, merit_gradient, merits, random_slots
from oracles import finite_differences

LAYOUT = np.array([[-0.95, -0.95], [0.95, -0.95], [-0.95, 0.95], [0.7, 0.9]])
OFFSETS_HZ = [-7e6, 0, 2.4e6]


def mixed_problems(count):
    """Some feasible and some not, with unequal numbers of paths, and one with a user who has none."""
    first, second, *others = (random_problem(n, paths=1 + 5 * (n % 4), sinr_db=4 * (n % 7)) for n in range(count))
    return [first, replace(second, users=[*second.users[:2], Paths([], [], []), second.users[3]]), *others]


@pytest.mark.parametrize("count", [2, 7, 8, 9, 21])  # the kernels solve eight side by side
def test_merit_of_many_cases_is_the_mean_of_each_alone(count):
    problems = mixed_problems(count)
    drawn = random_layouts(problems[0], 5, count)
    each = np.array([merits(cases_of([problem]), drawn) for problem in problems])
    assert merits(cases_of(problems), drawn) == pytest.approx(each.mean(axis=0), abs=1e-12)
    assert each.max() > 0 > each.min()


def test_unserved_case_lowers_the_merit_until_its_weight_is_zero():
    problems, compact = [random_problem(seed) for seed in range(20)], np.sign(LAYOUT) / 4
    delivered = np.mean([beams_for(problem, compact).value or 0 for problem in problems])
    assert merits(cases_of(problems, unserved_weight=0.0), compact) == pytest.approx(delivered, abs=1e-5)
    assert merits(cases_of(problems), compact) < delivered - 0.01


def assert_gradient_matches_finite_differences(cases, layout, tolerance):
    differences = finite_differences(lambda moved: merits(cases, moved, tolerance), layout, 1e-5)
    assert merit_gradient(cases, layout, tolerance) == pytest.approx(differences, abs=1e-3 * abs(differences).max())


@pytest.mark.parametrize(("seed", "sinr_db"), [(0, 5), (1, 5), (2, 35)])  # the last cannot be served
def test_gradient_of_the_radars_merit_matches_finite_differences(seed, sinr_db):
    problem = random_problem(seed, sinr_db=sinr_db)
    assert_gradient_matches_finite_differences(cases_of([problem]), random_layouts(problem, 1, seed)[0], 1e-10)


def test_gradient_of_served_and_unserved_cases_together_matches_finite_differences():
    assert_gradient_matches_finite_differences(cases_of(mixed_problems(11)), LAYOUT, 1e-8)


@pytest.mark.parametrize("objective", ["sum_rate", "min_rate"])
@pytest.mark.parametrize("count", [1, 11])
@pytest.mark.parametrize("power_w", [1e-3, 1])
def test_gradient_of_a_rate_matches_finite_differences(objective, count, power_w):
    problems = [random_problem(seed, power_w=power_w, objective=objective) for seed in range(count)]
    assert_gradient_matches_finite_differences(cases_of(problems), 0.6 * np.sign(LAYOUT), 1e-7)


def test_uneven_slots_have_the_mean_of_their_shares_and_the_gradient_of_its_power():
    cell, groups = random_problem(4, 7, users_per_slot=4), [[0, 1, 2, 3], [4, 5, 6]]
    expected = np.mean([band_shares(alone(cell, group), LAYOUT, OFFSETS_HZ) for group in groups])
    slots = cases_of([cell], OFFSETS_HZ, groups, unserved_weight=0.0)
    assert merits(slots, LAYOUT) == pytest.approx(expected, abs=1e-4)
    assert_gradient_matches_finite_differences(cases_of([cell], OFFSETS_HZ, groups, exponent=3.5), LAYOUT, 1e-7)


def test_slots_of_unequal_length_count_by_their_share_of_the_time():
    cell, groups, time_shares = random_problem(4, 6, users_per_slot=4), [[0, 1, 2, 3], [4], [1, 5]], [0.5, 0.2, 0.3]
    expected = np.dot(time_shares, [shares(alone(cell, group), LAYOUT) for group in groups])
    slots = cases_of([cell], groups=groups, unserved_weight=0.0, time_shares=time_shares)
    assert merits(slots, LAYOUT) == pytest.approx(expected, abs=1e-4)
    assert_gradient_matches_finite_differences(slots, LAYOUT, 1e-7)


@pytest.mark.parametrize("count", [1, 3])
def test_a_further_coordinate_that_changes_no_channel_leaves_the_climb_as_it_was(count):
    cases = cases_of([random_problem(seed, sinr_db=0) for seed in range(count)])
    plain, wider = climbed(cases, LAYOUT), climbed(cases, np.column_stack([LAYOUT, [0.1, 0.2, 0.3, 0.4]]))
    assert wider == pytest.approx(np.column_stack([plain, [0.1, 0.2, 0.3, 0.4]]), abs=1e-9)
    assert merits(cases, plain) > merits(cases, LAYOUT) + 0.01


@pytest.mark.parametrize("users", [1, 2, 4])
def test_users_who_only_fill_a_place_change_no_share(users):
    problem = random_problem(1, users)
    drawn = random_layouts(problem, 50)
    assert np.maximum(merits(filled_case(problem, 6), drawn), 0) == pytest.approx(shares(problem, drawn), abs=2e-3)


@pytest.mark.parametrize("objective", ["sum_rate", "min_rate"])
@pytest.mark.parametrize("places", [5, 16])
def test_users_who_only_fill_a_place_take_no_rate(objective, places):
    problem = random_problem(2, users=3, power_w=1e3, objective=objective)
    assert merits(filled_case(problem, places), LAYOUT) == pytest.approx(beams_for(problem, LAYOUT).value, abs=1e-5)


def test_random_slots_of_users_with_unequally_many_paths_have_the_mean_of_their_shares():
    rng = np.random.default_rng(5)
    users = [random_problem(seed, users=1, paths=int(rng.integers(1, 40))).users[0] for seed in range(7)]
    cell = Problem(users=users, users_per_slot=3, sinr_db=0)
    cases, groups = random_slots(cell, rng)
    expected = np.mean([shares(alone(cell, group), LAYOUT) for group in groups])
    assert merits(cases, LAYOUT) == pytest.approx(expected, rel=0.01)  # but for the weakest paths


def test_scheduler_sees_the_power_that_the_beams_of_each_group_put_on_the_target():
    problem, groups = random_problem(4, users=6, sinr_db=14), list(itertools.combinations(range(6), 4))
    seen = group_merits(cases_of([problem], OFFSETS_HZ), LAYOUT, groups, 1e-4)
    for offset_hz, own in zip(OFFSETS_HZ, seen, strict=True):
        there, stretch = on_subcarrier(problem, offset_hz)
        delivered = [beams_for(alone(there, group), stretch * LAYOUT).value or 0 for group in groups]
        assert np.maximum(own, 0) == pytest.approx(delivered, abs=1e-4)
    assert seen.max() > 0 > seen.min()


@pytest.mark.parametrize(("users", "per_slot"), [(8, 4), (10, 5), (13, 12)])
def test_scheduler_sees_the_sum_rate_that_the_beams_of_each_group_deliver(users, per_slot):
    problem = at_snr(with_a_near_twin(random_problem(1, users, objective="sum_rate")), 40)
    problem, rng = replace(problem, antennas=min(per_slot, 9), region_wavelengths=(3, 3)), np.random.default_rng(0)
    layout, groups = random_layouts(problem, 1)[0], [rng.permutation(users)[:per_slot] for _ in range(20)]
    (seen,) = group_merits(cases_of([problem]), layout, groups, 0.01)
    assert seen == pytest.approx([beams_for(alone(problem, group), layout).value for group in groups], rel=0.005)


def test_phasors_match_the_exponential_over_many_turns():
    turns = np.concatenate([np.linspace(-0.5, 0.5, 2001), np.random.default_rng(0).uniform(-20, 20, 2000)])[None]
    count = turns.shape[1]
    assert (
        abs(bundled_gains(np.ones(count, complex), turns, np.arange(count), count) - np.exp(2j * np.pi * turns)).max()
        < 2e-13
    )
