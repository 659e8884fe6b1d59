"""The precoders and layouts for the sum rate and the least rate, against methods that share no code with them."""

import itertools
import json
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from fluidisac import InputError, Paths, beams_for, pattern_overlap, shares, solve
from fluidisac.cli import main
from helpers import alone, at_snr, problem_record, random_layouts, random_problem, with_a_near_twin
from internals import coupled_design
from oracles import channel_errors, channels_at, sinr, unit_channels
from scipy import optimize

RATES = {"sum_rate": np.sum, "min_rate": np.min}
CORNERS = np.array([[-1.0, -1], [1, -1], [-1, 1], [1, 1]])
each_rate = pytest.mark.parametrize("objective", RATES)


def user_rates(channels, beams, noise=1.0):
    return np.log2(1 + sinr(channels, beams, noise))


def delivered_rates(problem, solution):
    beams = solution.beams / np.sqrt(problem.power_w)
    assert np.sum(abs(beams) ** 2) <= 1 + 1e-9
    return user_rates(unit_channels(problem, solution.positions_wavelengths), beams)


def wmmse(channels, beams, iterations=300):
    """The weighted minimum mean squared error iteration, with the power limit folded into the noise."""
    for _ in range(iterations):
        received = channels @ beams
        total = np.sum(abs(received) ** 2, axis=1) + np.sum(abs(beams) ** 2)
        equalisers = np.diag(received) / total
        weights = 1 / (1 - abs(np.diag(received)) ** 2 / total)
        loads = weights * abs(equalisers) ** 2
        covariance = (channels.conj().T * loads) @ channels + loads.sum() * np.eye(channels.shape[1])
        beams = np.linalg.solve(covariance, channels.conj().T * weights * equalisers)
        beams /= np.linalg.norm(beams)
    return user_rates(channels, beams).sum()


def least_power(channels, target):
    """Of beams that give every user that SINR, by a cone programme."""
    beams = cp.Variable(channels.shape[::-1], complex=True)
    cones = [
        np.sqrt(1 + 1 / target) * cp.real(own @ beams[:, user]) >= cp.norm(cp.hstack([own @ beams, np.ones(1)]))
        for user, own in enumerate(channels)
    ]
    return cp.Problem(cp.Minimize(cp.norm(beams, "fro")), cones).solve(solver="CLARABEL") ** 2


@pytest.mark.parametrize("seed", range(12))
def test_sum_rate_is_that_of_the_best_of_many_runs_of_wmmse(seed):
    users, power_w = (3, 4, 5)[seed % 3], (1e-3, 1e-2, 0.1, 1)[seed // 3]
    problem = random_problem(seed, users=users, power_w=power_w, objective="sum_rate")
    solution, channels = beams_for(problem, CORNERS), unit_channels(problem, CORNERS)
    best = 0
    for served in itertools.product((False, True), repeat=users):
        if any(served):
            own = channels[list(served)]
            start = np.linalg.solve(own.conj().T @ own + len(own) * np.eye(4), own.conj().T)
            best = max(best, wmmse(own, start / np.linalg.norm(start, axis=0) / np.sqrt(len(own))))
    assert delivered_rates(problem, solution).sum() == pytest.approx(solution.value, abs=1e-9)
    assert best - 1e-6 <= solution.value <= best + 0.02  # WMMSE creeps at a high SNR


@pytest.mark.parametrize(("users", "power_w"), [(2, 1e-3), (4, 1e-2), (4, 1), (6, 1e-2)])
def test_least_rate_needs_exactly_all_the_power_in_cvxpy(users, power_w):
    problem = random_problem(users, users=users, power_w=power_w, objective="min_rate")
    solution = beams_for(problem, CORNERS)
    assert delivered_rates(problem, solution) == pytest.approx(solution.value, abs=1e-7)
    assert least_power(unit_channels(problem, CORNERS), 2**solution.value - 1) == pytest.approx(1, abs=1e-4)


@each_rate
@pytest.mark.parametrize("snr_db", [-60, 0, 30, 100])
def test_one_user_on_one_path_gets_the_capacity_with_the_array_gain(objective, snr_db):
    user = Paths(np.array([10 ** (snr_db / 20)], complex), np.array([10.0]), np.array([20.0]))
    problem = replace(random_problem(0), users=[user], noise_w=1.0)
    assert solve(problem, "fpa", objective=objective).value == pytest.approx(np.log2(1 + 4 * 10 ** (snr_db / 10)))


def test_orthogonal_users_get_water_filling():
    gains, line = [3.0, 1.0, 0.1], np.outer(np.arange(4) - 1.5, [0.5, 0])
    users = [
        Paths(np.array([gain], complex), np.zeros(1), np.array([az]))
        for gain, az in zip(gains, (0, 30, -30.0), strict=True)
    ]
    problem = replace(random_problem(0), users=users, noise_w=1.0, objective="sum_rate")
    floors = 1 / (4 * np.square(gains))
    level = (1 + floors[:2].sum()) / 2
    powers = np.sum(abs(beams_for(problem, line).beams) ** 2, axis=0)
    assert powers == pytest.approx([level - floors[0], level - floors[1], 0], abs=1e-6)


def test_of_two_users_in_one_place_the_sum_rate_serves_one():
    single = random_problem(3, users=1, objective="sum_rate")
    twins = replace(single, users=[single.users[0]] * 2)
    assert beams_for(twins, CORNERS).value == pytest.approx(beams_for(single, CORNERS).value)
    assert shares(twins, CORNERS) == pytest.approx(beams_for(single, CORNERS).value)


def test_user_without_paths_adds_nothing_to_the_sum_and_makes_the_least_rate_zero():
    problem = random_problem(5, users=2)
    nobody = Paths(np.zeros(0, complex), np.zeros(0), np.zeros(0))
    with_nobody, only_nobody = (replace(problem, users=[nobody, *others]) for others in (problem.users, []))
    expected = solve(problem, objective="sum_rate").value
    assert solve(with_nobody, objective="sum_rate").value == pytest.approx(expected, abs=0.05)
    assert solve(with_nobody, objective="min_rate").value == solve(only_nobody, objective="sum_rate").value == 0


@each_rate
@pytest.mark.parametrize(("users", "power_w"), [(2, 1), (4, 1e-3), (4, 1), (4, 1e4)])
def test_search_sees_the_rate_that_the_beams_deliver(objective, users, power_w):
    problem = random_problem(7, users=users, power_w=power_w, objective=objective)
    drawn = random_layouts(problem, 40)
    missed = [beams_for(problem, layout).value for layout in drawn] - shares(problem, drawn)
    assert missed.min() > -1e-5 and np.median(missed) < 1e-5 and missed.mean() < 0.02


@pytest.mark.parametrize(
    ("users", "antennas", "snr_db", "has_twins"),
    [(4, 4, 30, True), (5, 4, 60, False), (4, 2, 15, False), (8, 8, 30, True), (12, 12, 30, True), (16, 4, 60, False)],
)
def test_shares_find_the_users_whom_the_sum_rate_serves(users, antennas, snr_db, has_twins):
    missed = []
    for seed in range(8):
        problem = random_problem(seed, users, antennas=antennas, region_wavelengths=(4, 4), objective="sum_rate")
        problem = at_snr(with_a_near_twin(problem) if has_twins else problem, snr_db)
        drawn = random_layouts(problem, 100 // users, seed)
        missed.extend(1 - shares(problem, drawn) / [beams_for(problem, layout).value for layout in drawn])
    assert min(missed) > -1e-5 and np.mean(missed) < 0.001 and max(missed) < 0.05


@each_rate
def test_rates_ignore_the_sinr_target_and_the_radars_target(objective):
    problem = random_problem(1, objective=objective)
    first, *others = (
        solve(replace(problem, sinr_db=sinr_db, target_azimuth_deg=sinr_db), effort=0.2) for sinr_db in (10, -100, 100)
    )
    assert all(np.array_equal(other.beams, first.beams) for other in others) and first.gap_db is None


@each_rate
@pytest.mark.parametrize("scheme", ["joint", "band", "slow", "aps", "rp", "sparse"])
def test_every_scheme_delivers_its_value_and_none_beats_joint_at_the_carrier(objective, scheme):
    problem = random_problem(4, objective=objective)
    solution = solve(problem, scheme, effort=0.2)
    assert RATES[objective](delivered_rates(problem, solution)) == pytest.approx(solution.value, abs=1e-7)
    drawn = random_layouts(problem, 3000)
    assert max(solution.value, shares(problem, drawn).max()) <= solve(problem).value + 0.05


@each_rate
def test_cell_gets_the_best_of_all_groupings_with_uneven_slots(objective):
    problem = random_problem(6, users=7, users_per_slot=4, frequency_hz=None, objective=objective)
    solution = beams_for(problem, CORNERS)

    def mean_over_slots(group):
        slots = group, [user for user in range(7) if user not in group]
        return np.mean([beams_for(alone(problem, slot), CORNERS).value for slot in slots])

    assert solution.value == pytest.approx(max(map(mean_over_slots, itertools.combinations(range(7), 4))), abs=1e-3)
    assert solve(problem, effort=0.2).value > solution.value


@each_rate
def test_robust_design_does_better_under_error_and_promises_no_more_than_it_delivers(objective):
    problem, combine = random_problem(8, power_w=100, objective=objective), RATES[objective]
    nominal, robust = (solve(problem, "sparse", csi_error_db=level) for level in (None, -10))
    known = channels_at(problem, robust.positions_wavelengths)
    true = known + channel_errors(problem, -10, 2000)
    means = [combine(user_rates(true, design.beams, problem.noise_w).mean(axis=0)) for design in (nominal, robust)]
    assert means[0] < means[1] and robust.value <= means[1]
    leaks_w = 0.1 * np.array([user.power for user in problem.users]) * problem.power_w
    assert robust.value == pytest.approx(combine(user_rates(known, robust.beams, problem.noise_w + leaks_w)))


@each_rate
def test_coupled_beams_radiate_exactly_the_power_and_deliver_their_value(objective):
    problem, layout = random_problem(9, objective=objective), 0.1 * CORNERS
    overlap = pattern_overlap(layout, "iso")
    beams, value = coupled_design(problem, layout, "iso", 0.9)
    assert np.trace(beams.conj().T @ (0.9 * overlap + 0.1 * np.eye(4)) @ beams) == pytest.approx(1)
    assert RATES[objective](user_rates(unit_channels(problem, layout), beams)) == pytest.approx(value)


@each_rate
def test_robust_coupled_rate_counts_the_leak_of_the_beams_own_norm_and_no_nearby_beams_do_better(objective):
    problem, layout = random_problem(9, users=3, objective=objective), 0.1 * CORNERS
    overlap, channels = pattern_overlap(layout, "iso"), unit_channels(problem, layout)
    cost = 0.9 * overlap + 0.1 * np.eye(4)
    variances = 1e-3 * np.array([user.power for user in problem.users]) / problem.noise_w
    beams, value = coupled_design(problem, layout, "iso", 0.9, csi_error_db=-30)

    def rate(parts):
        beams = parts.view(complex).reshape(4, 3)
        beams = beams / np.sqrt(np.trace(beams.conj().T @ cost @ beams).real)
        return RATES[objective](user_rates(channels, beams, 1 + variances * np.sum(abs(beams) ** 2)))

    assert np.trace(beams.conj().T @ cost @ beams) == pytest.approx(1) and np.sum(abs(beams) ** 2) > 1.5
    assert value == pytest.approx(rate(start := beams.flatten().view(float)))
    assert -optimize.minimize(lambda parts: -rate(parts), start, method="SLSQP").fun < 1.005 * value


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"objective": "sumrate"}, "objective: unknown value 'sumrate'.*sum_rate"),
        ({"objective": "sum_rate", "scheme": "ao"}, "ao is written for radar_power"),
        ({"objective": "min_rate", "csi_error_db": -30, "reliability": 0.9}, "reliability: is about SINR targets"),
    ],
)
def test_what_belongs_to_the_radar_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        solve(random_problem(0), **arguments)


@each_rate
def test_command_fits_static_for_the_rate_and_needs_no_target(objective, tmp_path):
    problems, source, out = [random_problem(seed) for seed in range(6)], tmp_path / "in.jsonl", tmp_path / "out.jsonl"
    records = ({k: v for k, v in problem_record(one).items() if k not in ("target", "sinr_db")} for one in problems)
    source.write_text("\n".join(map(json.dumps, records)))
    assert main(["solve", str(source), "--out", str(out), "--scheme", "static", "--objective", objective]) == 0
    for problem, line in zip(problems, map(json.loads, out.read_text().splitlines()), strict=True):
        channels = unit_channels(problem, np.array(line["positions_wavelengths"]))
        rates = user_rates(channels, np.array(line["beams_re"]) + 1j * np.array(line["beams_im"]))
        assert line[f"{objective}_bps_hz"] == pytest.approx(RATES[objective](rates)) and "gap_db" not in line
