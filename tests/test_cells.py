"""Cells: the scheduler against a listing of all partitions, and every scheme on more users than a slot holds."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from fluidisac import InputError, Paths, beams_for, radar_snr, shares, solve
from helpers import (
    ROOT,
    alone,
    assert_keeps_every_constraint,
    band_shares,
    partitions,
    random_problem,
    solved_by_command,
    static_layout,
)
from internals import turn_off
from oracles import served_under_error

CORNERS = np.array([[-0.95, -0.95], [0.95, -0.95], [-0.95, 0.95], [0.7, 0.9]])


def cell(seed, users, per_slot, band=False, **settings):
    settings = {"sinr_db": 10, "noise_w": 1e-11} | settings | ({} if band else {"bandwidth_hz": None})
    return random_problem(seed, users, users_per_slot=per_slot, **settings)


def mean_share(problem, layout, groups):
    return np.mean([shares(alone(problem, group), layout) for group in groups])


def assert_is_a_schedule(problem, groups):
    sizes, count = list(map(len, groups)), len(problem.users)
    assert sorted(itertools.chain(*groups)) == list(range(count))
    assert len(groups) == -(-count // problem.users_per_slot) and max(sizes) - min(sizes) <= 1


@pytest.mark.parametrize(
    ("users", "per_slot"), [(4, 2), (5, 4), (7, 3), (7, 2), (8, 4), (9, 4), (10, 4), (12, 4), (3, 1)]
)
def test_scheduler_finds_the_best_of_all_partitions(users, per_slot):
    problem = cell(users, users, per_slot, sinr_db=np.linspace(4, 16, users).tolist())
    listing = partitions(users, -(-users // per_slot))
    worth = {group: shares(alone(problem, group), CORNERS) for group in set(itertools.chain(*listing))}
    best = max(np.mean([worth[group] for group in groups]) for groups in listing)
    groups = beams_for(problem, CORNERS).groups
    assert_is_a_schedule(problem, groups)
    assert mean_share(problem, CORNERS, groups) == pytest.approx(best, abs=2e-4)
    assert shares(problem, CORNERS) == pytest.approx(best, abs=2e-4)


def test_groups_are_the_best_for_the_band_and_not_for_the_carrier():
    offsets_hz, differs = (np.arange(48) + 0.5) / 48 * 20e6 - 10e6, []
    for problem in (cell(seed, 6, 2, band=True) for seed in range(3)):
        pairs = itertools.combinations(range(6), 2)
        worth = {group: band_shares(alone(problem, group), CORNERS, offsets_hz) for group in pairs}
        best = sorted(map(list, max(partitions(6, 3), key=lambda groups: sum(worth[group] for group in groups))))
        assert beams_for(problem, CORNERS).groups == best
        differs.append(beams_for(replace(problem, bandwidth_hz=None), CORNERS).groups != best)
    assert any(differs)


def test_exchanges_come_close_to_the_listing(monkeypatch):
    problems = [cell(seed, users, 4) for seed, users in enumerate([12, 12, 11, 10] * 3)]
    exact = np.array([shares(problem, CORNERS) for problem in problems])
    turn_off("listing of schedules", monkeypatch)
    found = np.array([shares(problem, CORNERS) for problem in problems])
    assert (found <= exact + 1e-6).all() and found.mean() > 0.99 * exact.mean()


@pytest.mark.parametrize("users", [13, 30, 64])
def test_large_cell_is_scheduled_better_than_the_best_of_ten_random_ways(users):
    problem, rng = cell(users, users, 4), np.random.default_rng(0)
    groups = beams_for(problem, CORNERS).groups
    assert_is_a_schedule(problem, groups)
    drawn = [mean_share(problem, CORNERS, np.array_split(rng.permutation(users), len(groups))) for _ in range(10)]
    assert mean_share(problem, CORNERS, groups) > 1.05 * max(drawn)


@pytest.mark.parametrize(
    "scheme", ["fpa", "sparse", "rp", "aps", "ao", "slow", "band", "joint", f"{ROOT}/schemes/swarm.py:swarm"]
)
def test_each_slot_keeps_every_constraint_with_the_one_layout_and_its_best_groups(scheme):
    problem = cell(1, 5, 3, band=True, sinr_db=[3, 4, 5, 6, 7])
    solution = solve(problem, scheme, effort=0.1)
    positions, beams = solution.positions_wavelengths, solution.beams
    assert solution.status == "solved" and solution.unserved_users == []
    assert solution.groups == beams_for(problem, positions).groups
    gaps_db = [assert_keeps_every_constraint(alone(problem, own), positions, beams[:, own]) for own in solution.groups]
    share = np.mean(10 ** (-np.array(gaps_db) / 10))
    assert 10 ** (-solution.gap_db / 10) == pytest.approx(share) == radar_snr(problem, positions, beams) / 4


def test_robust_cell_is_reliable_in_every_slot():
    problem = cell(2, 7, 3, sinr_db=6)
    solution = solve(problem, "joint", effort=0.1, csi_error_db=-25, reliability=0.9)
    positions, beams = solution.positions_wavelengths, solution.beams
    slots = [served_under_error(alone(problem, own), positions, beams[:, own], -25, 20_000) for own in solution.groups]
    assert min(served.all(axis=1).mean() for served in slots) == pytest.approx(solution.reliability, abs=0.01)
    assert solution.reliability > 0.9


def test_joint_search_beats_a_layout_that_was_made_for_groups_in_order():
    problems = [cell(seed, 8, 4) for seed in range(4)]
    together = [10 ** (-solve(problem, "joint", effort=0.3).gap_db / 10) for problem in problems]
    for_first = [solve(alone(problem, range(4)), "joint", effort=0.3).layout_wavelengths for problem in problems]
    assert np.mean(together) > 1.1 * np.mean(list(map(shares, problems, for_first)))


def test_algorithm_1_never_falls_in_a_cell_and_ends_at_its_solution():
    solution = solve(cell(1, 6, 3, sinr_db=6), "ao")
    assert (np.diff(solution.trace_db) <= 1e-9).all() and solution.trace_db[-1] < solution.trace_db[0]
    assert solution.gap_db <= solution.trace_db[-1] + 1e-3


def test_static_is_fitted_for_scheduled_groups():
    """Users come from two narrow sectors, so that a layout can suit the site at all."""
    rng, blank = np.random.default_rng(0), cell(0, 8, 4)

    def drawn():
        angles = rng.normal([[-10], [0]], [[4], [25]], (2, 8))
        return replace(blank, users=[Paths([2e-4], *own) for own in angles.T])

    training, fresh = [drawn() for _ in range(60)], [drawn() for _ in range(100)]
    unscheduled = [alone(problem, group) for problem in training for group in (range(4), range(4, 8))]
    fits = [static_layout(problems, effort=0.5) for problems in (training, unscheduled)]
    scheduled, at_random = np.mean([shares(problem, fits) for problem in fresh], axis=0)
    assert scheduled > at_random


@pytest.mark.parametrize("scheme", ["fpa", "joint", "band", "ao"])
def test_user_whom_no_group_can_serve_keeps_a_slot_and_is_named(scheme):
    problem = cell(1, 6, 2, band=True, sinr_db=3)
    problem = replace(problem, users=[*problem.users[:4], Paths([], [], []), problem.users[5]])
    solution = solve(problem, scheme, effort=0.1)
    assert_is_a_schedule(problem, solution.groups)
    assert solution.status == "infeasible" and "no group can serve the users [4]" in solution.message
    assert solution.unserved_users in solution.groups and 4 in solution.unserved_users


def test_one_slot_gives_the_solution_that_it_gave_without_the_key():
    problem = random_problem(0)
    plain, keyed = (solve(replace(problem, users_per_slot=per_slot), effort=0.1) for per_slot in (None, 6))
    assert np.array_equal(plain.beams, keyed.beams) and plain.groups == keyed.groups == [[0, 1, 2, 3]]


@pytest.mark.parametrize("per_slot", [0, -1, 2.5, "4", True, 10**6])
def test_bad_slot_size_is_refused_by_name(per_slot):
    with pytest.raises(InputError, match="users_per_slot: must"):
        cell(0, 4, per_slot)


@pytest.mark.parametrize("scheme", ["fpa", "static"])
def test_solve_writes_groups_for_the_band_whatever_the_status_and_only_for_cells(scheme, caplog):
    problems = [
        cell(3, 6, 3, band=True, sinr_db=14),
        cell(4, 6, 3, band=True, sinr_db=60),
        cell(5, 5, 4),
        random_problem(6),
    ]
    lines = solved_by_command(problems, scheme, train=problems if scheme == "static" else None, effort=0.1)
    assert "not used" not in caplog.text
    for problem, line in zip(problems[:3], lines, strict=False):
        assert line["groups"] == beams_for(problem, line["layout_wavelengths"]).groups
    assert (lines[1]["status"], lines[1]["unserved_users"]) == ("infeasible", list(range(6)))
    assert "groups" not in lines[3]


def test_cell_with_half_a_band_is_scheduled_at_the_carrier_with_a_warning(caplog):
    whole = cell(0, 6, 2, band=True)
    half = replace(whole, users=[replace(whole.users[0], delays_s=None), *whole.users[1:]])
    (line,) = solved_by_command([half], "sparse")
    assert line["groups"] == solve(replace(whole, bandwidth_hz=None), "sparse").groups != solve(whole, "sparse").groups
    assert "scheduled at the carrier" in caplog.text
