"""Splits a cell's users into the groups of given sizes that deliver most, for antennas that are held.

A group is worth its mean merit over some cases, such as subcarriers, and keeps its members in all of them. Here groups
are rows of users, as `padded` gives them.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case_set import NOBODY, ChannelTable, padded
from fluidisac.optimize.objectives import solver_of
from fluidisac.optimize.schedulers.care import Care, Scheduled
from fluidisac.optimize.schedulers.splits import Splits, splits
from fluidisac.shapes import Indices, Matrix, Merits

EXACT_UP_TO = 12  # users, who have at most 924 groups of one size
FEWEST_BOUNDED_CASES = 3  # for which it pays to rule out groups by their bounds
MOST_ROUNDS = 100  # of solving a few groups; if the bounds have not told the splits apart by then, all are solved
EXCHANGE_CASES = 16  # the most in which a larger cell's groups are tried, as it needs far more trials
EXCHANGES, TRIALS = (64, 300), 12_000  # the fewest and most rounds of exchanges, which try about so many groups in all
HEAT = 0.04  # the relative noise on a group's merit in the first round, which lets a schedule out of a local optimum


def _scheduled(groups: Indices, merit: float) -> Scheduled:
    members = [[user for user in group if user != NOBODY] for group in groups.tolist()]
    return Scheduled(Schedule.of_groups(members), float(merit))


def _mean_by_size(groups: Indices, values_of: Callable[[Indices], Matrix]) -> Merits:
    """Each group's mean over the cases, from a function that takes groups of one size."""
    if not (is_short := groups[:, -1] == NOBODY).any():
        values = values_of(np.ascontiguousarray(groups))
        return values.sum(axis=0) / len(values)
    means = np.zeros(len(groups))
    means[is_short] = _mean_by_size(groups[is_short, :-1], values_of)
    if not is_short.all():
        means[~is_short] = _mean_by_size(groups[~is_short], values_of)
    return means


def group_worth(table: ChannelTable, groups: Indices, care: Care) -> Merits:
    """The mean merit of each group over the table's cases."""

    def weighted_merits(members: Indices) -> Matrix:
        merits = solver_of(table.cases.objective).group_merits(table, members, care.tolerance)
        return np.where(merits > 0, merits, care.unserved_weight * merits)

    return _mean_by_size(groups, weighted_merits) if len(groups) else np.zeros(0)


def _worth_or_bound(table: ChannelTable, listed: Splits, care: Care, to_beat: float) -> Merits:
    """Each group's worth; or an upper bound on it, if that rules the group out of the best split.

    The groups of the split with the best bounds are solved, again and again, until a best split has only solved groups.
    """
    worth = _mean_by_size(listed.groups, partial(solver_of(table.cases.objective).group_bounds, table))
    is_solved, pending = np.zeros(len(worth), bool), np.flatnonzero(np.isinf(worth))
    for done in itertools.count():
        worth[pending], is_solved[pending] = group_worth(table, listed.groups[pending], care), True
        chosen = listed.best(worth)
        if is_solved[chosen].all() or worth[chosen].sum() < to_beat * len(chosen):
            break
        pending = chosen[~is_solved[chosen]] if done < MOST_ROUNDS else np.flatnonzero(~is_solved)
    return worth


def _exactly(table: ChannelTable, slots: int, care: Care, to_beat: float) -> Scheduled:
    listed = splits(table.rows.users, slots)
    if table.cases.uses_estimates or len(table.cases) < FEWEST_BOUNDED_CASES:
        worth = group_worth(table, listed.groups, care)
    else:
        worth = _worth_or_bound(table, listed, care, to_beat)
    chosen = listed.best(worth)
    return _scheduled(listed.groups[chosen], worth[chosen].sum() / slots)


def _by_exchanges(table: ChannelTable, start: Indices, care: Care) -> Scheduled:
    """In each round one random user leaves every group, and those users get the best assignment to the vacancies.

    Noise on the merits falls from round to round, as in simulated annealing.
    """
    from scipy.optimize import linear_sum_assignment  # which takes a third of a second to import

    known: dict[bytes, float] = {}

    def worth(groups: Indices) -> Merits:
        keys = [members.tobytes() for members in np.sort(groups, axis=1)]
        new = {key: row for row, key in enumerate(keys) if key not in known}
        known.update(zip(new, group_worth(table, groups[list(new.values())], care), strict=True))
        return np.array([known[key] for key in keys])

    slots, each, rng = start, np.arange(len(start)), np.random.default_rng(0)
    best, highest, sizes = start, worth(start).mean(), np.sum(start != NOBODY, axis=1)
    rounds = math.ceil(care.effort * np.clip(TRIALS / len(start) ** 2, *EXCHANGES))
    first_heat = HEAT * table.cases.objective.magnitude(worth(start))
    for heat in np.linspace(first_heat, -first_heat / 2, rounds).clip(0) * min(care.effort, 1):
        places = rng.integers(sizes)
        trials = np.repeat(slots[:, None], len(slots), axis=1)  # [g, j] is group g with the user who left group j
        trials[each, :, places] = slots[each, places]
        merits = worth(trials.reshape(-1, slots.shape[1])).reshape(len(slots), -1)
        chosen = linear_sum_assignment(merits + heat * rng.gumbel(size=merits.shape), maximize=True)
        slots = trials[chosen]
        if (merit := merits[chosen].mean()) > highest:
            best, highest = slots, merit
    return _scheduled(best, highest)


def best_grouping(table: ChannelTable, start: Schedule, care: Care, to_beat: float = -math.inf) -> Scheduled:
    """With the sizes of the groups in `start`. Exact for up to EXACT_UP_TO users; for more, no worse than `start`.

    If no grouping reaches the merit `to_beat`, any may be returned, with a merit below that.
    """
    if table.rows.users <= EXACT_UP_TO:
        return _exactly(table, len(start.slots), care, to_beat)
    if len(start.slots) in (1, table.rows.users):  # there is only one such split
        return Scheduled(start, float(group_worth(table, padded(start.groups), care).mean()))
    stride = math.ceil(len(table.cases) / EXCHANGE_CASES)
    return _by_exchanges(table.of_cases(np.arange(stride // 2, len(table.cases), stride)), padded(start.groups), care)
