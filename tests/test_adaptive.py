"""The adaptive scheduler against a listing of all numbers of slots and all partitions."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from fluidisac import InputError, Paths, Problem, beams_for, radar_snr, shares, solve
from helpers import alone, partitions, random_problem, solved_by_command
from oracles import best_share, channels_at, served_under_error, sinr

CORNERS = np.array([[-0.95, -0.95], [0.95, -0.95], [-0.95, 0.95], [0.7, 0.9]])


def cell(seed, users, per_slot, **settings):
    return random_problem(
        seed, users, users_per_slot=per_slot, **{"scheduler": "adaptive", "bandwidth_hz": None} | settings
    )


def fewest_slots(problem):
    return -(-len(problem.users) // (problem.users_per_slot or len(problem.users)))


def in_slots(problem, slots):
    """With the SINR targets that keep each user's throughput in that many slots."""
    raised = (1 + 10 ** (np.array(problem.sinr_db) / 10)) ** (slots / fewest_slots(problem)) - 1
    return replace(problem, sinr_db=(10 * np.log10(raised)).tolist(), scheduler="full")


def best_by_slots(problem, value=shares):
    """The mean value of the best partition, for each number of slots."""
    found = {}
    for slots in range(fewest_slots(problem), len(problem.users) + 1):
        listing, raised = partitions(len(problem.users), slots), in_slots(problem, slots)
        worth = {group: value(alone(raised, group), CORNERS) for group in set(itertools.chain(*listing))}
        found[slots] = max(np.mean([worth[group] for group in groups]) for groups in listing)
    return found


SMALL_CELLS = [(4, None, 2), (5, 4, 4), (6, 3, 7), (7, 4, 4), (7, 3, 10), (7, 2, 0)]


@pytest.mark.parametrize(("users", "per_slot", "sinr_db"), SMALL_CELLS)
@pytest.mark.parametrize("seed", [0, 1])
def test_adaptive_finds_the_best_of_all_numbers_of_slots_and_partitions(seed, users, per_slot, sinr_db):
    problem = cell(seed, users, per_slot, sinr_db=(sinr_db + np.linspace(-2, 2, users)).tolist(), noise_w=1e-12)
    listed, solution = best_by_slots(problem), beams_for(problem, CORNERS)
    sizes = list(map(len, solution.groups))
    assert sorted(itertools.chain(*solution.groups)) == list(range(users)) and max(sizes) - 1 <= min(sizes) > 0
    assert listed[len(sizes)] == pytest.approx(max(listed.values()), abs=2e-4)
    assert shares(problem, CORNERS) == pytest.approx(max(listed.values()), abs=2e-4)
    assert solution.value == pytest.approx(max(listed.values()), abs=2e-4)


def test_adaptive_reaches_the_listing_of_semidefinite_programmes():
    problem = cell(3, 5, 4, sinr_db=6, noise_w=1e-12)
    listed = best_by_slots(problem, best_share)
    assert max(listed, key=listed.get) > 2
    assert beams_for(problem, CORNERS).value == pytest.approx(max(listed.values()), abs=2e-4)


def twins(count, **settings):
    """Users with one and the same path, of whom no two can share a slot."""
    user = Paths(np.array([1e-2 + 0j]), np.array([10.0]), np.array([20.0]))
    return Problem(users=[user] * count, users_per_slot=2, scheduler="adaptive", **settings)


def test_users_who_cannot_share_a_slot_get_one_each_at_twice_the_rate():
    solution = solve(problem := twins(4), "fpa")
    assert solve(replace(problem, scheduler="full"), "fpa").status == "infeasible"
    assert solution.groups == [[0], [1], [2], [3]]
    heard = abs(channels_at(problem, solution.positions_wavelengths)[0] @ solution.beams) ** 2
    assert np.all(heard / problem.noise_w >= (11**2 - 1) * (1 - 1e-6))


@pytest.mark.parametrize(("cap", "slots"), [(2 * np.log2(11), 4), (2 * np.log2(11) - 0.01, 3), (1.0, 2)])
def test_no_target_passes_the_cap_unless_it_does_in_the_fewest_slots(cap, slots):
    assert len(solve(twins(4, max_rate_bps_hz=cap), "fpa").groups) == slots


@pytest.mark.parametrize("scheme", ["fpa", "sparse", "rp", "aps", "ao", "slow", "ports", "band", "joint"])
def test_every_scheme_keeps_each_users_throughput(scheme):
    problem = cell(2, 6, 4, noise_w=1e-13, sinr_db=5, bandwidth_hz=5e6, region_wavelengths=(1, 1))
    solution = solve(problem, scheme, effort=0.05)
    channels, slots = channels_at(problem, solution.positions_wavelengths), len(solution.groups)
    assert slots > 2
    for group in solution.groups:
        rates = np.log2(1 + sinr(channels[group], solution.beams[:, group], problem.noise_w))
        assert np.all(rates / slots >= np.log2(1 + 10**0.5) / 2 - 1e-6)
        assert np.sum(abs(solution.beams[:, group]) ** 2) <= problem.power_w * (1 + 1e-6)
    on_target = radar_snr(problem, solution.positions_wavelengths, solution.beams, slots=slots)
    assert on_target / (4 * problem.power_w) == pytest.approx(solution.value, abs=1e-6)


def test_the_radar_snr_of_an_adaptive_cell_needs_the_number_of_slots():
    with pytest.raises(InputError, match="slots: is needed"):
        radar_snr(twins(4), CORNERS, np.ones((4, 4)))


def test_a_robust_design_keeps_the_raised_targets_under_error():
    problem = cell(4, 8, 4, noise_w=1e-13, sinr_db=6)
    solution = solve(problem, "sparse", csi_error_db=-25)
    raised = in_slots(problem, len(solution.groups))
    assert len(solution.groups) > 2
    for group in solution.groups:
        served = served_under_error(alone(raised, group), solution.positions_wavelengths, solution.beams[:, group], -25)
        assert served.all(axis=1).mean() >= 0.95


@pytest.mark.parametrize("seed", range(3))
def test_in_a_large_cell_adaptive_delivers_more_than_full(seed):
    problem = cell(seed, 17, 4, noise_w=1e-13)
    assert shares(problem, CORNERS) > shares(replace(problem, scheduler="full"), CORNERS)


def test_a_layout_that_is_searched_for_adaptive_slots_beats_one_for_full_slots():
    problems = [cell(seed, 8, 4, noise_w=1e-13) for seed in range(6)]
    own = [solve(problem, effort=0.3).value for problem in problems]
    others = [shares(one, solve(replace(one, scheduler="full"), effort=0.3).layout_wavelengths) for one in problems]
    assert np.mean(own) > np.mean(others)


@pytest.mark.parametrize("objective", ["sum_rate", "min_rate"])
def test_for_a_rate_adaptive_equals_full(objective):
    problem = cell(5, 7, 3, objective=objective)
    adaptive, full = (solve(replace(problem, scheduler=name), effort=0.05) for name in ("adaptive", "full"))
    assert adaptive.groups == full.groups and adaptive.value == full.value


def test_a_file_of_problems_takes_the_scheduler_and_the_cap():
    problems = [twins(4, max_rate_bps_hz=cap, frequency_hz=3.5e9) for cap in (7.4, 6.0)]
    assert [len(line["groups"]) for line in solved_by_command(problems, "fpa")] == [4, 3]


def test_an_unknown_scheduler_is_refused():
    with pytest.raises(InputError, match="scheduler: must be 'full' or 'adaptive', not 'fair'"):
        cell(0, 4, 2, scheduler="fair")
