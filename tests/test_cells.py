"""Cells: the scheduler against a listing of all partitions, and every scheme on more users than a slot holds."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from fluidisac import InputError, Paths, beams_for, radar_snr, shares, solve
from fluidisac.commands.problems import read_problems
from fluidisac.optimize import scheduler
from fluidisac.optimize.case import Case
from fluidisac.optimize.case_set import CaseSet
from fluidisac.optimize.kernels.ascent import climb
from fluidisac.optimize.kernels.dual import RadarPower
from fluidisac.optimize.schemes import static
from helpers import ROOT, assert_keeps_every_constraint, fluidisac, on_subcarrier, problem_record, random_problem

CORNERS = np.array([[-0.95, -0.95], [0.95, -0.95], [-0.95, 0.95], [0.7, 0.9]])


def cell(seed, users, per_slot, band=False, **settings):
    settings = {"sinr_db": 10, "noise_w": 1e-11} | settings | ({} if band else {"bandwidth_hz": None})
    return random_problem(seed, users, users_per_slot=per_slot, **settings)


def alone(problem, group):
    """A slot as a problem of its own, written out afresh."""
    sinr_db = np.broadcast_to(problem.sinr_db, len(problem.users))[list(group)].tolist()
    return replace(problem, users=[problem.users[user] for user in group], sinr_db=sinr_db, users_per_slot=None)


def partitions(users, slots):
    """Every way to label the users with slots of nearly equal size."""
    labels = np.array(list(itertools.product(range(slots), repeat=users - 1)))
    labels = np.column_stack([np.zeros(len(labels), int), labels])
    sizes = (labels[..., None] == np.arange(slots)).sum(axis=1)
    even = labels[np.ptp(sizes, axis=1) <= 1]
    return {frozenset(tuple(np.flatnonzero(row == slot).tolist()) for slot in range(slots)) for row in even}


def band_share(problem, layout, offsets_hz):
    return np.mean([shares(own, layout * stretch) for own, stretch in (on_subcarrier(problem, f) for f in offsets_hz)])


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
        worth = {group: band_share(alone(problem, group), CORNERS, offsets_hz) for group in pairs}
        best = sorted(map(list, max(partitions(6, 3), key=lambda groups: sum(worth[group] for group in groups))))
        assert beams_for(problem, CORNERS).groups == best
        differs.append(beams_for(replace(problem, bandwidth_hz=None), CORNERS).groups != best)
    assert any(differs)


def test_exchanges_come_close_to_the_listing(monkeypatch):
    problems = [cell(seed, users, 4) for seed, users in enumerate([12, 12, 11, 10] * 3)]
    exact = np.array([shares(problem, CORNERS) for problem in problems])
    monkeypatch.setattr(scheduler, "EXACT_UP_TO", 0)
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
    problem, rng = cell(2, 7, 3, sinr_db=6), np.random.default_rng(0)
    solution = solve(problem, "joint", effort=0.1, csi_error_db=-25, reliability=0.9)
    served = []
    for group in solution.groups:
        case = Case.nominal(own := alone(problem, group))
        sizes = np.sqrt([10**-2.5 * user.power / 2 for user in own.users])[:, None]
        errors = sizes * (rng.normal(size=(20_000, len(group), 4, 2)) @ [1, 1j])
        received = (
            abs((case.channels(case.rows(solution.positions_wavelengths)) + errors) @ solution.beams[:, group]) ** 2
        )
        wanted = np.einsum("dkk->dk", received)
        served.append(np.mean((wanted > own.sinr * (received.sum(axis=-1) - wanted + own.noise_w)).all(axis=1)))
    assert min(served) == pytest.approx(solution.reliability, abs=0.01) and solution.reliability > 0.9


def test_joint_search_beats_a_layout_that_was_made_for_groups_in_order():
    problems = [cell(seed, 8, 4) for seed in range(4)]
    together = [10 ** (-solve(problem, "joint", effort=0.3).gap_db / 10) for problem in problems]
    for_first = [solve(alone(problem, range(4)), "joint", effort=0.3).layout_wavelengths for problem in problems]
    assert np.mean(together) > 1.1 * np.mean(list(map(shares, problems, for_first)))


def test_algorithm_1_never_falls_in_a_cell_and_ends_at_its_solution():
    solution = solve(cell(1, 6, 3, sinr_db=6), "ao")
    assert (np.diff(solution.trace_db) <= 1e-9).all() and solution.trace_db[-1] < solution.trace_db[0]
    assert solution.gap_db <= solution.trace_db[-1] + 1e-3


def test_slow_layout_of_a_cell_does_not_depend_on_the_phases():
    problem, rng = cell(5, 6, 3, band=True), np.random.default_rng(0)
    turned = [replace(user, gains=user.gains * np.exp(2j * np.pi * rng.random(12))) for user in problem.users]
    one, other = (
        solve(own, "slow", effort=0.1).layout_wavelengths for own in (problem, replace(problem, users=turned))
    )
    assert np.array_equal(one, other)


def test_static_is_fitted_for_scheduled_groups():
    """Users come from two narrow sectors, so that a layout can suit the site at all."""
    rng = np.random.default_rng(0)

    def drawn():
        angles = rng.normal([[-10], [0]], [[4], [25]], (2, 8))
        return replace(cell(0, 8, 4), users=[Paths([2e-4], *own) for own in angles.T])

    training, fresh = [drawn() for _ in range(60)], [drawn() for _ in range(100)]
    unscheduled = [Case.nominal(alone(problem, group)) for problem in training for group in problem.groups_in_order()]
    fits = [static.fit(cases, 0.5, rng)[0] for cases in (list(map(Case.nominal, training)), unscheduled)]
    scheduled, at_random = np.mean([shares(problem, fits) for problem in fresh], axis=0)
    assert scheduled > at_random


def test_gradient_of_raised_shares_of_uneven_slots_matches_finite_differences():
    problem = cell(4, 7, 4, band=True)
    slots = CaseSet.of(Case.nominal(problem).over_band(5)).in_slots(scheduler.first_slots(problem))
    offsets_hz = ((0.5 + np.arange(5) * (5**0.5 - 1) / 2) % 1 - 0.5) * 20e6
    expected = np.mean([band_share(alone(problem, group), CORNERS, offsets_hz) for group in problem.groups_in_order()])
    assert slots.weighted(infeasible_weight=0.0).merits(CORNERS[None]) == pytest.approx(expected, abs=1e-4)
    raised, steps = slots.weighted(exponent=3.5), 1e-5 * np.eye(8).reshape(8, 4, 2)
    differences = (raised.merits(CORNERS + steps, 1e-7) - raised.merits(CORNERS - steps, 1e-7)) / 2e-5
    pinned = raised.packed._replace(
        half_region=np.zeros(2) - 1
    )  # no step is legal, so the gradient is that at the start
    assert climb(RadarPower(), pinned, CORNERS.reshape(1, 8).copy(), 1, 1e-7)[1] == pytest.approx(
        differences, rel=0.01, abs=1e-4
    )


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
def test_solve_writes_groups_for_the_band_whatever_the_status_and_only_for_cells(scheme, tmp_path):
    problems = [
        cell(3, 6, 3, band=True, sinr_db=14),
        cell(4, 6, 3, band=True, sinr_db=60),
        cell(5, 5, 4),
        random_problem(6),
    ]
    (tmp_path / "cells.jsonl").write_text("\n".join(json.dumps(problem_record(problem)) for problem in problems))
    options = ["--train", "cells.jsonl", "--effort", 0.1] if scheme == "static" else []
    done = fluidisac("solve", "cells.jsonl", "--scheme", scheme, *options, "--out", "out.jsonl", cwd=tmp_path)
    assert done.returncode == 0 and "not used" not in done.stdout, done.stdout
    lines = [json.loads(line) for line in (tmp_path / "out.jsonl").read_text().splitlines()]
    for problem, line in zip(problems[:3], lines, strict=False):
        assert line["groups"] == beams_for(problem, line["layout_wavelengths"]).groups
    assert (lines[1]["status"], lines[1]["unserved_users"]) == ("infeasible", list(range(6)))
    assert "groups" not in lines[3]


def test_cell_with_half_a_band_is_named_in_a_warning(tmp_path, caplog):
    record = problem_record(cell(0, 4, 2, band=True))
    del record["users"][1]["delay_s"]
    (tmp_path / "cell.jsonl").write_text(json.dumps(record))
    assert not read_problems(tmp_path / "cell.jsonl")[0].has_band and "scheduled at the carrier" in caplog.text
