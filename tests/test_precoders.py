"""zf, mrt and mmse against a linear programme, water-filling and brute force; and in cells, searches and studies."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from fixed_beams import PRECODERS, directions, linear_programme, power_grid, rates_with
from fluidisac import InputError, Paths, beams_for, shares, solve
from fluidisac.channel.coupling import pattern_overlap, whitening
from helpers import alone, at_snr, partitions, random_layouts, random_problem, solved_by_command
from internals import coupled_design, filled_case, merits, scored_over_band, weighted_value
from oracles import channels_at, sinr, sinr_targets, steering, unit_channels
from scipy.optimize import brentq

pytestmark = pytest.mark.filterwarnings("error")
OBJECTIVES = "radar_power", "sum_rate", "min_rate", "fair_rate"
AT_CARRIER = {"frequency_hz": None, "bandwidth_hz": None}
NO_PATHS = Paths(np.zeros(0, complex), np.zeros(0), np.zeros(0))


@pytest.mark.parametrize("precoder", PRECODERS)
def test_the_radar_gets_the_optimum_of_the_linear_programme(precoder):
    problem = at_snr(random_problem(0, users=3, antennas=5, sinr_db=[-1, 4, -4]), 6)
    layouts, expected = random_layouts(problem, 30), []
    for layout in layouts:
        beams = directions(precoder, channels := unit_channels(problem, layout))
        worth = abs(steering(problem, layout) @ beams) ** 2
        expected.append(linear_programme(channels, beams, sinr_targets(problem), worth))
    problem = replace(problem, precoder=precoder)
    assert 0 < np.count_nonzero(expected) < len(expected)
    assert shares(problem, layouts) == pytest.approx(expected, rel=1e-6)
    assert [beams_for(problem, layout).value or 0 for layout in layouts] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("snr_db", "cap"), [(-20, None), (10, None), (40, None), (30, 6.0)])
def test_zero_forcing_fills_water_for_the_sum_rate(snr_db, cap):
    problem = at_snr(random_problem(1, objective="sum_rate", precoder="zf", max_rate_bps_hz=cap), snr_db)
    for layout in random_layouts(problem, 4):
        floors = np.diag(np.linalg.inv((channels := unit_channels(problem, layout)) @ channels.conj().T)).real

        def powers(level, floors=floors):
            return np.clip(level - floors, 0, floors * (2 ** (cap or 100) - 1))

        level = brentq(lambda level: powers(level).sum() - 1, 0, 1e9) if powers(1e9).sum() > 1 else 1e9
        assert beams_for(problem, layout).value == pytest.approx(np.log2(1 + powers(level) / floors).sum(), rel=1e-7)


@pytest.mark.parametrize("precoder", PRECODERS)
def test_the_least_rate_is_the_highest_sinr_that_a_linear_programme_can_give_all(precoder):
    problem = at_snr(random_problem(2, objective="min_rate", precoder=precoder), 25)
    for layout in random_layouts(problem, 3):
        beams = directions(precoder, channels := unit_channels(problem, layout))
        reached = np.full(4, 2 ** beams_for(problem, layout).value - 1)
        assert linear_programme(channels, beams, reached * 0.9999, np.ones(4)) > 0
        assert linear_programme(channels, beams, reached * 1.0001, np.ones(4)) == 0


@pytest.mark.parametrize("precoder", PRECODERS)
@pytest.mark.parametrize(("antennas", "snr_db", "cap"), [(4, 0, None), (3, 20, None), (3, 40, 5.0), (2, 30, None)])
def test_no_powers_on_a_dense_grid_give_a_higher_sum_rate(precoder, antennas, snr_db, cap):
    """With weights too, as in a slot of a fair schedule."""
    problem = random_problem(3, users=3, antennas=antennas, objective="sum_rate", max_rate_bps_hz=cap)
    problem, grid, weights = replace(at_snr(problem, snr_db), precoder=precoder), power_grid(3, 14), [1.0, 0.4, 2.0]
    for layout in random_layouts(problem, 4):
        unit = directions(precoder, channels := unit_channels(problem, layout))
        rates, found = rates_with(grid, channels, unit, cap), beams_for(problem, layout)
        powers = np.sum(abs(found.beams) ** 2, axis=0)
        assert found.beams == pytest.approx(unit * np.sqrt(powers), abs=1e-8)
        assert found.value == pytest.approx(rates_with(powers[None], channels, unit, cap).sum())
        assert found.value >= rates.sum(axis=1).max() * (1 - 1e-9)
        assert weighted_value(problem, layout, weights) >= (rates @ weights).max() * (1 - 1e-9)


def test_no_set_of_many_users_beats_the_sum_rate_of_mrt():
    problem = at_snr(random_problem(4, users=11, antennas=6, objective="sum_rate", precoder="mrt"), 20)
    sets = np.array([*itertools.product([0, 1], repeat=11)])[1:]
    for layout in random_layouts(problem, 5):
        unit = directions("mrt", channels := unit_channels(problem, layout))
        best = rates_with(sets / sets.sum(axis=1, keepdims=True), channels, unit, None).sum(axis=1).max()
        assert beams_for(problem, layout).value >= best * (1 - 1e-9)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("users", [3, 6])
def test_no_precoder_beats_the_best_one(objective, users):
    problem = at_snr(random_problem(5, users, users_per_slot=3, objective=objective, sinr_db=0, **AT_CARRIER), 25)
    for layout in random_layouts(problem, 2):
        best = beams_for(problem, layout).value
        for other in (replace(problem, precoder=precoder) for precoder in PRECODERS):
            assert (value := beams_for(other, layout).value or 0) <= best * (1 + 1e-3)
            assert not value or shares(other, layout) == pytest.approx(value, rel=2e-3)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("precoder", PRECODERS)
def test_awkward_users_get_what_the_beams_really_give(objective, precoder):
    usual = random_problem(6, objective=objective, precoder=precoder, sinr_db=-20)
    first, *others = usual.users
    awkward = [replace(usual, users=users) for users in ([first, first, *others[1:]], [NO_PATHS, *others], [first])]
    awkward += [replace(usual, users=[NO_PATHS] * 2), at_snr(replace(usual, antennas=2), 130)]
    for problem in [*awkward, at_snr(usual, 130), at_snr(usual, -130)]:
        found = beams_for(problem, layout := random_layouts(problem, 1)[0])
        assert found.status == "solved" or (found.status, objective) == ("infeasible", "radar_power")
        assert shares(problem, layout) >= 0
        if found.beams is not None:
            assert np.sum(abs(found.beams) ** 2) <= 1 + 1e-9
            rates = np.log2(1 + sinr(unit_channels(problem, layout), found.beams))
            on_target = np.sum(abs(steering(problem, layout) @ found.beams) ** 2)
            expected = {"radar_power": on_target, "sum_rate": rates.sum(), "min_rate": rates.min()}[objective]
            assert found.value == pytest.approx(expected, rel=1e-3)


def test_mmse_is_regularised_on_the_channels_that_are_scaled_to_one_noise():
    problem = random_problem(7, objective="min_rate", precoder="mmse", power_w=3, noise_w=[1e-11, 1e-9, 4e-11, 1e-10])
    layout = random_layouts(problem, 1)[0]
    expected = directions("mmse", channels_at(problem, layout) * np.sqrt(3 / np.array(problem.noise_w))[:, None])
    beams = beams_for(problem, layout).beams
    assert beams / np.linalg.norm(beams, axis=0) == pytest.approx(expected)


@pytest.mark.parametrize("objective", ["radar_power", "min_rate"])
def test_a_cell_gets_the_groups_that_are_best_for_its_precoder(objective):
    cell = at_snr(random_problem(8, 6, users_per_slot=3, objective=objective, precoder="zf", **AT_CARRIER), 40)
    layout = random_layouts(cell, 1)[0]
    worth = {group: shares(alone(cell, group), layout) for group in itertools.combinations(range(6), 3)}
    best = max(np.mean([worth[group] for group in groups]) for groups in partitions(6, 2))
    assert beams_for(cell, layout).value == pytest.approx(best)


@pytest.mark.parametrize("objective", ["radar_power", "sum_rate", "min_rate"])
def test_a_search_gives_a_vacant_place_no_beam_and_no_part_in_the_regularisation(objective):
    problem = at_snr(random_problem(8, users=2, objective=objective, precoder="mmse", sinr_db=0), 10)
    layouts = random_layouts(problem, 5)
    assert merits(filled_case(problem, 4), layouts).clip(0) == pytest.approx(shares(problem, layouts))


def test_a_fair_schedule_delivers_the_geometric_mean_of_its_own_beams():
    cell = at_snr(random_problem(9, 5, users_per_slot=3, objective="fair_rate", precoder="zf"), 25)
    found = beams_for(cell, layout := random_layouts(cell, 1)[0])
    throughputs, channels = np.zeros(5), unit_channels(cell, layout)
    for users, time_share, beams in found.slots:
        assert abs(channels[users] @ beams)[~np.eye(len(users), dtype=bool)].max(initial=0) < 1e-8
        throughputs[users] += time_share * np.log2(1 + sinr(channels[users], beams))
    assert found.value == pytest.approx(np.exp(np.log(throughputs).mean()))
    assert scored_over_band(cell, layout).delivered == pytest.approx(shares(cell, layout, band=True), rel=0.05)


def test_with_coupling_the_precoder_acts_on_the_whitened_channels():
    problem = at_snr(random_problem(10, users=3, precoder="mmse"), 35)
    layout = random_layouts(problem, 1)[0]
    matrix = whitening(pattern_overlap(layout, "iso"), 0.9)
    unit = directions("mmse", channels := unit_channels(problem, layout) @ matrix)
    worth = abs(steering(problem, layout) @ matrix @ unit) ** 2
    beams, value = coupled_design(problem, layout, "iso", 0.9)
    assert value == pytest.approx(linear_programme(channels, unit, sinr_targets(problem), worth), rel=1e-6)
    assert np.sum(abs(steering(problem, layout) @ beams) ** 2) == pytest.approx(value)
    assert np.linalg.norm(np.linalg.solve(matrix, beams)) == pytest.approx(1)


@pytest.mark.parametrize(("objective", "precoder"), [("radar_power", "zf"), ("min_rate", "mrt")])
def test_joint_beats_a_random_search_and_the_layout_that_is_best_for_another_precoder(objective, precoder):
    best = at_snr(random_problem(11, objective=objective), 30)
    problem = replace(best, precoder=precoder)
    rivals = [*random_layouts(problem, 5000), solve(best).positions_wavelengths]
    assert solve(problem).value > shares(problem, rivals).max() * (1 - 1e-6)


def test_ports_finds_the_best_choice_for_its_precoder():
    ports = np.array([*itertools.product([-1, 0, 1], repeat=2)], float)
    problem = at_snr(random_problem(12, users=3, precoder="zf", ports_wavelengths=ports, **AT_CARRIER), 35)
    best = shares(problem, [*itertools.combinations(ports, 4)]).max()
    assert solve(problem, "ports").value == pytest.approx(best)


def test_ao_keeps_its_layout_and_only_its_beams_change():
    problem = at_snr(random_problem(13, users=2), 35)
    best, forced = solve(problem, "ao"), solve(problem, "ao", precoder="ZF")
    assert np.array_equal(best.positions_wavelengths, forced.positions_wavelengths)
    assert forced.history[-1] == pytest.approx(forced.value)
    assert forced.value < best.value


def test_a_robust_rate_counts_the_leak_as_noise():
    problem = random_problem(14, objective="sum_rate", precoder="mmse")
    noisier = replace(problem, noise_w=[problem.noise_w + 0.01 * user.power for user in problem.users])
    assert solve(problem, "fpa", csi_error_db=-20).value == pytest.approx(solve(noisier, "fpa").value)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"precoder": "zf", "csi_error_db": -30}, "precoder: the precoder zf cannot give a robust design"),
        ({"precoder": "zf", "objective": lambda problem, layouts, channels: 1}, "precoder: .* has no beams"),
        ({"precoder": "mse"}, "precoder: unknown value 'mse'; did you mean 'mmse'"),
        ({"precoder": lambda channels: channels}, r"precoder: .*must take three arguments"),
    ],
)
def test_a_precoder_that_cannot_be_used_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        solve(random_problem(0), "fpa", **settings)


def test_the_command_takes_a_precoder():
    problem = random_problem(15, objective="sum_rate")
    (line,) = solved_by_command([problem], "fpa", objective="sum_rate", precoder="Mrt")
    assert line["precoder"] == "mrt"
    assert line["beams"] == pytest.approx(solve(problem, "fpa", precoder="mrt").beams)
