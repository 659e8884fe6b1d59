"""Splits a cell's users into the groups of given sizes that deliver most, for antennas that are held.

A group is worth its mean merit over some cases, such as subcarriers, and keeps its members in all of them. Here groups
are rows of users, as `padded` gives them.
"""

import itertools
import math
from functools import cache

import numpy as np

from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case_set import NOBODY, ChannelTable, padded
from fluidisac.optimize.kernels.partition import best_partition
from fluidisac.optimize.objectives import solver_of
from fluidisac.optimize.schedulers.care import Care, Scheduled
from fluidisac.shapes import Indices, Merits

EXACT_UP_TO = 12  # users, who have at most 924 groups of one size
EXCHANGE_CASES = 16  # the most in which a larger cell's groups are tried, as it needs far more trials
EXCHANGES, TRIALS = (64, 300), 12_000  # the fewest and most rounds of exchanges, which try about so many groups in all
HEAT = 0.04  # the relative noise on a group's merit in the first round, which lets a schedule out of a local optimum


def _scheduled(groups: Indices, merit: float) -> Scheduled:
    return Scheduled(Schedule.of_groups([group[group != NOBODY] for group in groups]), float(merit))


def group_worth(table: ChannelTable, groups: Indices, care: Care) -> Merits:
    """The mean merit of each group over the table's cases."""
    worth, sizes = np.zeros(len(groups)), np.sum(groups != NOBODY, axis=1)
    for size in set(sizes.tolist()):
        members = np.ascontiguousarray(groups[sizes == size, :size])
        merits = solver_of(table.cases.objective).group_merits(table, members, care.tolerance)
        worth[sizes == size] = np.mean(np.where(merits > 0, merits, care.unserved_weight * merits), axis=0)
    return worth


@cache
def _listing(users: int, slots: int) -> tuple[Indices, Indices, Indices]:
    """All groups that so many slots can have, and their `sets` and `starts` for `best_partition`."""
    sizes = sorted({users // slots, math.ceil(users / slots)})
    groups = sorted((one for size in sizes for one in itertools.combinations(range(users), size)), key=min)
    sets = np.array([sum(1 << user for user in group) for group in groups])
    return padded(groups), sets, np.searchsorted([group[0] for group in groups], np.arange(users + 1))


def _exactly(table: ChannelTable, slots: int, care: Care) -> Scheduled:
    groups, sets, starts = _listing(table.rows.users, slots)
    worth = group_worth(table, groups, care)
    chosen = best_partition(sets, starts, worth, slots)
    return _scheduled(groups[chosen], worth[chosen].mean())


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


def best_grouping(table: ChannelTable, start: Schedule, care: Care) -> Scheduled:
    """With the sizes of the groups in `start`. Exact for up to EXACT_UP_TO users; for more, no worse than `start`."""
    if table.rows.users <= EXACT_UP_TO:
        return _exactly(table, len(start.slots), care)
    if len(start.slots) in (1, table.rows.users):  # there is only one such split
        return Scheduled(start, float(group_worth(table, padded(start.groups), care).mean()))
    stride = math.ceil(len(table.cases) / EXCHANGE_CASES)
    return _by_exchanges(table.of_cases(np.arange(stride // 2, len(table.cases), stride)), padded(start.groups), care)
