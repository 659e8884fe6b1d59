"""Proportional fairness: the shares of the time against CVXPY, closed forms, and every scheme."""

import itertools
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from fluidisac import Paths, Problem, beams_for, plot_beampattern, shares, solve
from fluidisac.channel.coupling import pattern_overlap, radiation_efficiency, whitening
from fluidisac.evaluate.settings import Coupling
from fluidisac.model.schedule import Schedule, Slot
from fluidisac.optimize.objectives.fair_powers import fairest_powers, uplink_rates_and_slopes
from fluidisac.optimize.objectives.rates import downlink_beams
from fluidisac.optimize.schedulers.time_shares import fairest_shares
from fluidisac.optimize.schemes import static
from helpers import at_snr, is_legal, random_layouts, random_problem, solved_by_command
from internals import scored_over_band, turn_off
from oracles import channels_at, sinr, unit_channels

CORNERS = np.array([[-0.95, -0.95], [0.95, -0.95], [-0.95, 0.95], [0.7, 0.9]])


def cell(seed, users, per_slot, snr_db=12, **settings):
    settings = {"objective": "fair_rate", "bandwidth_hz": None, "max_rate_bps_hz": 7.4} | settings
    return at_snr(random_problem(seed, users, users_per_slot=per_slot, **settings), snr_db)


def geometric_mean(values):
    return np.exp(np.log(values).mean())


def slot_rates(problem, solution, noise_w=None):
    """From the beams, shape (slots, users). It checks the limits on power, time and group size."""
    channels, rates = (
        channels_at(problem, solution.positions_wavelengths),
        np.zeros((len(solution.slots), len(problem.users))),
    )
    noise_w = np.broadcast_to(problem.noise_w if noise_w is None else noise_w, len(channels))
    for row, (users, share, beams) in zip(rates, solution.slots, strict=True):
        row[users] = np.minimum(
            np.log2(1 + sinr(channels[users], beams, noise_w[users])), problem.max_rate_bps_hz or 99
        )
        assert share > 0 and np.sum(abs(beams) ** 2) <= problem.power_w * (1 + 1e-9)
        assert len(set(users)) == len(users) <= (problem.users_per_slot or len(channels))
    assert time_shares(solution).sum() == pytest.approx(1) and is_legal(problem, solution.positions_wavelengths)
    return rates


def time_shares(solution):
    return np.array([slot.time_share for slot in solution.slots])


def cvxpy_shares(rates):
    found = cp.Variable(len(rates), nonneg=True)
    cp.Problem(cp.Maximize(cp.sum(cp.log(rates.T @ found))), [cp.sum(found) == 1]).solve(cp.CLARABEL)
    return found.value


@pytest.mark.parametrize(("slots", "users"), [(3, 3), (30, 5), (800, 12)])
def test_the_time_shares_equal_cvxpys(slots, users):
    rng = np.random.default_rng(slots)
    rates = rng.exponential(size=(slots, users)) * (rng.random((slots, users)) < 0.4) * np.logspace(-2, 1, users)
    rates[:users] += np.diag(np.logspace(-2, 1, users))
    found = fairest_shares(rates, (np.arange(slots) < users) / users, gap=1e-8)
    assert found == pytest.approx(cvxpy_shares(rates), abs=2e-4)
    assert np.count_nonzero(found) <= users


@pytest.mark.parametrize(("users", "per_slot"), [(4, None), (7, 3), (12, 4)])
def test_a_solutions_time_shares_are_cvxpys_for_the_rates_of_its_beams(users, per_slot):
    solution = beams_for(problem := cell(users, users, per_slot), CORNERS)
    rates = slot_rates(problem, solution)
    best = cvxpy_shares(rates) @ rates
    assert time_shares(solution) @ rates == pytest.approx(best, rel=0.02)
    assert [solution.value, shares(problem, CORNERS)] == pytest.approx([geometric_mean(best)] * 2, rel=2e-4)


def pair_rates(problem, layout):
    """Those of every pair of users, for 101 splits of the power on the dual uplink: shape (slots, users)."""
    channels, split, found = unit_channels(problem, layout), np.linspace(0, 1, 101), []
    for pair in map(list, itertools.combinations(range(len(channels)), 2)):
        gram, powers = channels[pair] @ channels[pair].conj().T, np.column_stack([split, 1 - split])
        gains = gram.diagonal().real
        residual = gains - powers[:, ::-1] * abs(gram[0, 1]) ** 2 / (1 + (powers * gains)[:, ::-1])
        found.append(rates := np.zeros((len(split), len(channels))))
        rates[:, pair] = np.minimum(np.log2(1 + powers * residual), problem.max_rate_bps_hz)
    return np.vstack(found)


@pytest.mark.parametrize(("snr_db", "cap"), [(-5, 7.4), (10, 7.4), (15, 4), (25, 7.4)])
def test_no_mix_of_all_pairs_and_powers_is_fairer(snr_db, cap):
    problem = cell(1, 5, 2, snr_db, antennas=2, max_rate_bps_hz=cap)
    rates = pair_rates(problem, CORNERS[:2])
    best = geometric_mean(cvxpy_shares(rates) @ rates)
    assert best * (1 - 5e-4) < beams_for(problem, CORNERS[:2]).value < best * 1.005  # as the powers have steps of 1%


def test_users_who_are_served_one_at_a_time_get_equal_time():
    solution = beams_for(problem := cell(0, 5, 1), CORNERS)
    alone = np.log2(1 + np.sum(abs(unit_channels(problem, CORNERS)) ** 2, axis=1)).clip(max=7.4)
    assert solution.value == pytest.approx(geometric_mean(alone) / 5)
    assert time_shares(solution) @ slot_rates(problem, solution) == pytest.approx(alone / 5, rel=1e-3)


@pytest.mark.parametrize("unheard", [1, 3])
@pytest.mark.parametrize("bandwidth_hz", [None, 20e6])
def test_a_user_with_no_path_makes_the_fair_rate_zero_and_the_others_are_still_served(unheard, bandwidth_hz):
    problem, nobody = cell(0, 3, 2, bandwidth_hz=bandwidth_hz), Paths(np.zeros(0, complex), np.zeros(0), np.zeros(0))
    problem = replace(problem, users=[nobody] * unheard + problem.users[unheard:])
    solution = solve(problem, effort=0.05)
    assert solution.value == 0 == shares(problem, CORNERS) and f"{[*range(unheard)]} have no path" in solution.message
    assert ((time_shares(solution) @ slot_rates(problem, solution)) > 0).tolist() == [False] * unheard + [True] * (
        3 - unheard
    )


def test_one_user_gets_its_capacity():
    problem = Problem(users=[Paths(np.array([1 + 0j]), np.zeros(1), np.zeros(1))], noise_w=4 / 7, objective="fair_rate")
    assert solve(problem, effort=0.05).value == pytest.approx(3)


@pytest.mark.parametrize("seed", range(3))
def test_trying_only_some_groups_loses_under_half_a_per_cent(seed, monkeypatch):
    problem = cell(seed, 14, 4)
    listed = shares(problem, CORNERS)
    turn_off("listing of fair groups", monkeypatch)
    assert shares(problem, CORNERS) == pytest.approx(listed, rel=0.005)


@pytest.mark.parametrize("scheme", ["fpa", "sparse", "rp", "aps", "slow", "ports", "band", "joint"])
def test_every_schemes_value_is_the_geometric_mean_that_its_beams_give(scheme):
    problem = cell(2, 6, 3, bandwidth_hz=1e5, region_wavelengths=(1, 1))
    solution = solve(problem, scheme, effort=0.05)
    assert solution.beams is None and solution.groups == [slot.users for slot in solution.slots]
    assert solution.value == pytest.approx(geometric_mean(time_shares(solution) @ slot_rates(problem, solution)))
    if scheme in ("aps", "ports", "band", "joint"):
        assert solution.value > solve(problem, "fpa").value


def test_joint_beats_the_best_of_many_random_layouts():
    problem = cell(3, 8, 4)
    assert solve(problem, effort=0.3).value > shares(problem, random_layouts(problem, 100)).max()


def test_a_robust_design_counts_the_leak_of_the_channel_error_as_noise():
    solution = solve(problem := cell(4, 6, 3, snr_db=25), "sparse", csi_error_db=-20)
    noise_w = problem.noise_w + 0.01 * problem.power_w * np.array([user.power for user in problem.users])
    assert solution.value == pytest.approx(
        geometric_mean(time_shares(solution) @ slot_rates(problem, solution, noise_w))
    )
    assert solution.value == pytest.approx(solve(replace(problem, noise_w=noise_w), "sparse").value, rel=1e-3)


def test_the_score_over_the_band_is_the_geometric_mean_of_the_mean_rates():
    problem = cell(5, 3, 1, bandwidth_hz=20e6)
    score, offsets_hz = scored_over_band(problem, CORNERS), ((np.arange(16) + 0.5) / 16 - 0.5) * 20e6
    rates = []
    for offset in offsets_hz:
        users = [replace(one, gains=one.gains * np.exp(-2j * np.pi * offset * one.delays_s)) for one in problem.users]
        channels = unit_channels(replace(problem, users=users), CORNERS * (1 + offset / problem.frequency_hz))
        rates.append(np.log2(1 + np.sum(abs(channels) ** 2, axis=1)).clip(max=7.4))
    assert score.throughputs == pytest.approx(np.mean(rates, axis=0) / 3, rel=1e-3)
    assert [score.delivered, np.mean(score.by_subcarrier)] == pytest.approx([geometric_mean(score.throughputs)] * 2)


@pytest.mark.parametrize("seed", range(3))
def test_the_beams_at_the_carrier_serve_users_who_have_faded_there(seed):
    problem = cell(seed, 8, 4, snr_db=-5, bandwidth_hz=20e6)
    solution = solve(problem, "sparse")
    carrier_alone = solve(replace(problem, bandwidth_hz=None), "sparse").value
    assert solution.value == pytest.approx(geometric_mean(time_shares(solution) @ slot_rates(problem, solution)))
    assert 0.5 * carrier_alone < solution.value < 1.001 * carrier_alone


def test_weak_users_with_one_channel_share_the_carriers_power():
    """Each gets half the power, and so an SINR of snr / (2 + snr), where any weighted sum would serve one alone."""
    channels, snr = np.full((2, 4), 0.25 + 0j), 0.25
    on_uplink = partial(uplink_rates_and_slopes, (channels @ channels.conj().T)[None])
    (powers,) = fairest_powers(on_uplink, Schedule((Slot((0, 1), 1.0, (1.0, 3.0)),)), max_sinr=100)
    assert sinr(channels, downlink_beams(channels, powers), 1.0) == pytest.approx([snr / (2 + snr)] * 2, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_coupled_antennas_get_the_fair_rate_of_their_own_channels(seed):
    """On a flat band, against uncoupled antennas whose users have four paths that add up to those channels."""
    problem, square = cell(seed, 8, 4, snr_db=-5, bandwidth_hz=4e3), CORNERS.round() / 4
    overlap = pattern_overlap(square, "tr38901")
    coupled = channels_at(problem, square) @ whitening(overlap, radiation_efficiency("tr38901", 0.95))
    angles = np.array([30.0, 30, -30, -30]), np.array([35.0, -35, 35, -35])
    plane_waves = channels_at(
        replace(problem, users=list(map(Paths, np.ones((4, 1), complex), *np.array(angles)[..., None]))), square
    )
    alike = replace(problem, users=[Paths(gains, *angles) for gains in coupled @ np.linalg.inv(plane_waves)])
    assert scored_over_band(problem, square, Coupling()).delivered == pytest.approx(shares(alike, square), rel=3e-3)


def test_a_fixed_layout_beats_the_best_of_many_random_ones_on_its_cells():
    rng = np.random.default_rng(0)

    def in_the_street():
        return Paths(rng.uniform(1e-6, 2e-5, 1) + 0j, rng.uniform(-20, -5, 1), rng.uniform(-50, 50, 1))

    cells = [replace(cell(0, 6, 4), users=[in_the_street() for _ in range(6)], noise_w=1e-11) for _ in range(4)]
    layouts = [*static.fit([one.task for one in cells], 0.1, rng), *random_layouts(cells[0], 60, 0)]
    fitted, *drawn = np.mean([shares(one, layouts) for one in cells], axis=0)
    assert fitted > max(drawn)


def test_solve_writes_the_slots_with_their_beams():
    problem = cell(6, 5, 2)
    (line,), solution = solved_by_command([problem], "sparse", objective="fair_rate"), solve(problem, "sparse")
    assert line["fair_rate_bps_hz"] == pytest.approx(solution.value) and "beams_re" not in line
    for written, slot in zip(line["slots"], solution.slots, strict=True):
        assert (written["users"], written["time_share"]) == (slot.users, pytest.approx(slot.time_share))
        assert np.array(written["beams_re"]) + 1j * np.array(written["beams_im"]) == pytest.approx(slot.beams)


def test_the_beampattern_of_one_user_at_a_time_peaks_at_the_bound():
    user = Paths(np.array([1e-5 + 0j]), np.zeros(1), np.zeros(1))
    problem = Problem(users=[user, user], users_per_slot=1, objective="fair_rate")
    axes = plot_beampattern(problem, solve(problem, "fpa"))
    assert (axes.images or axes.collections)[0].get_array().max() == pytest.approx(0, abs=0.05)
