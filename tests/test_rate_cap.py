"""The cap on a user's rate, and a noise power for each user."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from fluidisac import InputError, Paths, Problem, beams_for, shares, solve
from fluidisac.optimize.training import cross_fit, fit_on
from helpers import at_snr, random_layouts, random_problem, solved_by_command
from internals import cases_of, merit_gradient, merits
from oracles import channels_at, finite_differences, sinr, unit_channels
from scipy.optimize import minimize

LINE = np.array([[-0.75, 0], [-0.25, 0], [0.25, 0], [0.75, 0]])


def rates_of(problem, solution):
    channels = channels_at(problem, solution.positions_wavelengths)
    return np.log2(1 + sinr(channels, solution.beams, np.array(problem.noise_w)))


def orthogonal_users(snrs, **settings):
    """On LINE, their channels are orthogonal, and give them these SNRs with all the power."""
    azimuths = np.degrees(np.arcsin([-0.5, 0, 0.5]))
    users = [
        Paths(np.sqrt([snr / 4 + 0j]), np.zeros(1), np.array([one])) for snr, one in zip(snrs, azimuths, strict=True)
    ]
    return Problem(users=users, noise_w=1.0, **settings)


def test_power_that_a_capped_user_cannot_use_is_water_filled_among_the_others():
    problem = orthogonal_users([1000, 10, 5], objective="sum_rate", max_rate_bps_hz=4)
    level = (1 - 15 / 1000 + 1 / 10 + 1 / 5) / 2
    expected = [4, np.log2(10 * level), np.log2(5 * level)]
    solution = beams_for(problem, LINE)
    assert rates_of(problem, solution) == pytest.approx(expected, abs=1e-4)
    assert [solution.value, shares(problem, LINE)] == pytest.approx([sum(expected)] * 2, abs=1e-4)


@pytest.mark.parametrize(("objective", "value"), [("sum_rate", 12), ("min_rate", 4), ("fair_rate", 4)])
def test_strong_users_all_get_the_cap(objective, value):
    problem = orthogonal_users([1e6, 1e4, 1e2], objective=objective, max_rate_bps_hz=4)
    assert [beams_for(problem, LINE).value, shares(problem, LINE)] == pytest.approx([value] * 2, rel=1e-3)


def best_capped_sum(channels, cap):
    """By SLSQP over the beams themselves, from regularised zero forcing for every set of users."""
    users, antennas = channels.shape

    def rates(x):
        beams = (x[users::2] + 1j * x[users + 1 :: 2]).reshape(antennas, users)
        return np.log2(1 + sinr(channels, beams / np.linalg.norm(beams)))

    found = []
    for is_on in list(itertools.product([0, 1], repeat=users))[1:]:
        heard = channels * np.array(is_on)[:, None]
        start = heard.conj().T @ np.linalg.inv(heard @ heard.conj().T + users * np.eye(users))
        x = np.append(np.zeros(users), (start / np.linalg.norm(start)).ravel().view(float))
        bounds, under = [(None, cap)] * users + [(None, None)] * (len(x) - users), lambda x: rates(x) - x[:users]
        best = minimize(lambda x: -x[:users].sum(), x, bounds=bounds, constraints={"type": "ineq", "fun": under})
        found.append(np.minimum(rates(best.x), cap).sum())
    return max(found)


@pytest.mark.parametrize(("seed", "snr_db", "cap"), [(0, 10, 2), (1, 15, 4), (2, 20, 4), (3, 25, 7.4), (4, 5, 1)])
def test_no_other_beams_give_a_higher_capped_sum_rate(seed, snr_db, cap):
    problem = at_snr(random_problem(seed, users=3, antennas=3, objective="sum_rate", max_rate_bps_hz=cap), snr_db)
    (layout,) = random_layouts(problem, 1, seed)
    solution, uncapped = beams_for(problem, layout), beams_for(replace(problem, max_rate_bps_hz=None), layout)
    assert np.minimum(rates_of(problem, solution), cap).sum() == pytest.approx(solution.value)
    assert solution.value == pytest.approx(best_capped_sum(unit_channels(problem, layout), cap), abs=2e-3)
    assert solution.value >= np.minimum(rates_of(problem, uncapped), cap).sum() - 1e-6


@pytest.mark.parametrize("snr_db", [10, 25, 45])
def test_the_searchs_capped_sum_rate_is_close_to_that_of_the_precoder(snr_db):
    problem = at_snr(random_problem(snr_db, objective="sum_rate", max_rate_bps_hz=5), snr_db)
    layouts = random_layouts(problem, 60)
    ratios = shares(problem, layouts) / [beams_for(problem, layout).value for layout in layouts]
    assert ratios.max() < 1.001 and ratios.mean() > 0.998


@pytest.mark.parametrize("objective", ["sum_rate", "min_rate", "fair_rate"])
@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_of_a_capped_rate_matches_finite_differences(objective, seed):
    problem = at_snr(random_problem(seed, objective=objective, max_rate_bps_hz=4), 18)
    cases, (layout,) = cases_of([problem]), random_layouts(problem, 1, seed)
    expected = finite_differences(lambda moved: merits(cases, moved, 1e-6), layout, 1e-5)
    assert merit_gradient(cases, layout, 1e-6) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("objective", ["radar_power", "sum_rate", "min_rate", "fair_rate"])
@pytest.mark.parametrize("csi_error_db", [None, -30])
def test_more_noise_for_one_user_is_the_same_as_a_weaker_channel(objective, csi_error_db):
    problem, rises = random_problem(1, users=3, sinr_db=3, objective=objective), np.array([1, 4, 9])
    weaker = [replace(user, gains=user.gains / rise**0.5) for user, rise in zip(problem.users, rises, strict=True)]
    problems = replace(problem, noise_w=problem.noise_w * rises), replace(problem, users=weaker), problem
    noisy, weak, plain = (solve(one, "sparse", csi_error_db=csi_error_db).value for one in problems)
    assert noisy == pytest.approx(weak, rel=1e-4) and noisy < plain


def test_a_users_scheme_sees_one_noise_power_and_the_same_snrs():
    problem, shown = random_problem(0, users=3, noise_w=[4e-11, 1e-11, 9e-11]), []
    solve(problem, lambda problem, rng: shown.append(problem) or LINE)
    assert shown[0].noise_w == 1e-11
    assert unit_channels(shown[0], LINE) == pytest.approx(
        channels_at(problem, LINE) / np.sqrt(problem.noise_w)[:, None]
    )


def test_a_file_of_problems_takes_a_noise_power_for_each_user():
    problem = replace(orthogonal_users([8, 8, 8]), noise_w=[1, 2, 5], objective="min_rate")
    (line,) = solved_by_command([replace(problem, region_wavelengths=(1.5, 0))], "sparse", objective="min_rate")
    assert line["min_rate_bps_hz"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"noise_w": [1e-11, 1e-11]}, "noise_w: has 2 values for 4 users"),
        ({"noise_w": [1e-11, 0, 1e-11, 1e-11]}, "noise_w: must"),
        ({"max_rate_bps_hz": 0}, "max_rate_bps_hz: must"),
        ({"max_rate_bps_hz": 148e6}, "max_rate_bps_hz: must"),
    ],
)
def test_an_impossible_noise_or_cap_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        random_problem(0, **settings)


def test_problems_with_other_caps_are_never_in_one_fit():
    tasks, fitted = [random_problem(seed, max_rate_bps_hz=cap).task for seed, cap in enumerate([1, None] * 4)], []
    cross_fit(tasks, lambda own: fitted.append({task.demand.max_rate_bps_hz for task in own}))
    assert fitted == [{1}, {1}, {None}, {None}]
    assert fit_on(tasks, tasks[:2], lambda own: {task.demand.max_rate_bps_hz for task in own}) == [{1}, {None}]
    with pytest.raises(InputError, match="has its scheduler and max_rate_bps_hz"):
        fit_on(tasks[::2], tasks, fitted.append)
