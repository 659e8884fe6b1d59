"""The schemes that hand many cases to the search, and the score that judges all layouts."""

from dataclasses import replace

import numpy as np
import pytest
from fluidisac import InputError, Paths, shares, solve
from helpers import (
    alone,
    band_shares,
    on_subcarrier,
    random_problem,
    solved_by_command,
    static_layout,
    with_other_phases,
)
from internals import judged_mean, judged_values
from oracles import best_share

CORNERS = np.array([[-1.0, -1], [1, -1], [-1, 1], [1, 1]])


def mean_shares(problems, layouts):
    return np.mean([shares(problem, layouts) for problem in problems], axis=0)


def test_layout_is_judged_by_the_dual_bound_on_one_subcarrier_in_each_sixteenth_of_the_band():
    problem = random_problem(3, users=3, bandwidth_hz=2e8, sinr_db=12)
    subcarriers = [on_subcarrier(problem, offset_hz) for offset_hz in ((np.arange(16) + 0.3) / 16 - 0.5) * 2e8]
    judged = judged_values(problem, CORNERS, shift=0.3)
    assert judged == pytest.approx([best_share(there, stretch * CORNERS) for there, stretch in subcarriers], abs=1e-4)
    assert 0 < np.count_nonzero(judged) < 16


def test_robust_share_on_a_subcarrier_is_that_of_its_own_robust_design():
    problem = random_problem(1, users=3, sinr_db=5, frequency_hz=1e13)  # so high that positions do not stretch
    own = solve(on_subcarrier(problem, (13.6 / 16 - 0.5) * 20e6)[0], "sparse", csi_error_db=-30)
    robust, nominal = (judged_values(problem, own.layout_wavelengths, 0.6, error_db)[13] for error_db in (-30, None))
    assert robust == pytest.approx(10 ** (-own.gap_db / 10), rel=1e-3) and robust < nominal


def test_a_user_may_have_several_slots_and_each_counts_by_its_share_of_the_time():
    cell, groups, time_shares = random_problem(3, 5, users_per_slot=3), [[0, 1, 2], [3], [0, 4]], [0.6, 0.1, 0.3]
    layout, offsets_hz = solve(cell, "sparse").layout_wavelengths, (np.arange(16) - 7.5) * 20e6 / 16
    expected = np.dot(time_shares, [band_shares(alone(cell, group), layout, offsets_hz) for group in groups])
    assert judged_mean(cell, layout, groups, time_shares) == pytest.approx(expected, abs=1e-4)


def test_each_scheme_wins_on_unseen_cases_of_its_own_kind():
    """On average, as the luck of one search changes its share by a few per cent."""
    scores = []
    for problem in (random_problem(seed, paths=4) for seed in range(6)):
        found = [solve(problem, scheme).layout_wavelengths for scheme in ("joint", "band", "slow")]
        rng = np.random.default_rng(99)
        over_band = band_shares(problem, found, rng.uniform(-10e6, 10e6, 50))
        over_phases = mean_shares([with_other_phases(problem, rng) for _ in range(150)], found)
        scores.append([shares(problem, found), over_band, over_phases])
    assert np.mean(scores, axis=0).argmax(axis=1).tolist() == [0, 1, 2]


@pytest.mark.parametrize(("users", "error_db"), [(4, None), (4, -30), (7, None)])
def test_slow_reads_neither_phases_nor_delays(users, error_db):
    problem = random_problem(0, users, users_per_slot=4)
    twin = with_other_phases(problem, np.random.default_rng(0))
    twin = replace(twin, users=[replace(user, delays_s=None) for user in twin.users])
    first, second = (solve(one, "slow", effort=0.1, csi_error_db=error_db) for one in (problem, twin))
    assert np.array_equal(first.layout_wavelengths, second.layout_wavelengths)


def test_band_names_all_that_it_lacks():
    problem = random_problem(0, users=2, bandwidth_hz=None)
    with pytest.raises(InputError, match=r"^bandwidth_hz, users\[1\].delays_s: missing"):
        solve(replace(problem, users=[problem.users[0], replace(problem.users[1], delays_s=None)]), "band")


@pytest.mark.parametrize("scheme", ["slow", "band"])
def test_user_without_paths_is_unserved_and_the_layout_is_still_given(scheme):
    problem = random_problem(0, users=1)
    solution = solve(replace(problem, users=[*problem.users, Paths([], [], [])]), scheme, effort=0.1)
    assert solution.status == "infeasible" and solution.layout_wavelengths.shape == (4, 2)


def test_scheme_without_a_legal_layout_gives_none():
    too_tight = {"antennas": 3, "region_wavelengths": (1, 1), "min_spacing_wavelengths": 1.1}  # 1.035 is the most
    assert solve(random_problem(0, **too_tight), "fpa").layout_wavelengths is None


def test_static_on_very_many_drops_does_no_worse_than_on_a_few():
    """For more than 300 drops, the search is a tournament of short ones."""
    problem, rng = random_problem(0, users=2, paths=3, antennas=3, sinr_db=15), np.random.default_rng(0)
    drops = [with_other_phases(problem, rng) for _ in range(301)]
    on_many, on_few = mean_shares(drops, [static_layout(drops, effort=0.1), static_layout(drops[:50], effort=1)])
    assert on_many >= 0.99 * on_few > 0


def test_static_is_never_fitted_on_the_problem_that_it_is_scored_on():
    first, *others, another = (random_problem(seed) for seed in range(5))
    before, after = (
        [line["layout_wavelengths"] for line in solved_by_command([one, *others], "static", effort=0.3)]
        for one in (first, another)
    )
    assert before[0] == after[0] and before[1] != after[1]
