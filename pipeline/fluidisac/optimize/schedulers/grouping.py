"""Splits a cell's users into the groups of given sizes that deliver most, for antennas that are held.

A group is worth its mean merit over some cases, such as subcarriers, and keeps its members in all of them. Here groups
are rows of users, as `padded` gives them.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case_set import NOBODY, ChannelTable, padded
from fluidisac.optimize.objectives import solver_of
from fluidisac.shapes import Indices, Merits

EXACT_UP_TO = 12  # users, who can be split in at most 15,400 ways
EXCHANGE_CASES = 16  # the most in which a larger cell's groups are tried, as it needs far more trials
TIE_BREAK = 1e-9  # the weight of an unserved case: of equally good schedules, the one nearest to serving it wins
EXCHANGES, TRIALS = (64, 300), 12_000  # the fewest and most rounds of exchanges, which try about so many groups in all
HEAT = 0.04  # the relative noise on a group's merit in the first round, which lets a schedule out of a local optimum


class Care(NamedTuple):
    """How groups are judged, and how long they are looked for."""

    unserved_weight: float = TIE_BREAK  # on the negative merit of a case that a group cannot be served in
    tolerance: float = 0.01  # of the precoder's solver; merits are good to about its square
    effort: float = 1.0  # scales the rounds of exchanges


FINAL = Care()
# During a search, a schedule that nearly serves a slot is not given up, and the next call goes on from it.
ROUGH = Care(unserved_weight=0.1, tolerance=0.1, effort=0.2)


class Grouping(NamedTuple):
    schedule: Schedule
    merit: float  # the mean over the slots and the cases

    @classmethod
    def of(cls, groups: Indices, merit: float) -> "Grouping":
        return cls(Schedule.of_groups([group[group != NOBODY] for group in groups]), float(merit))


def group_worth(table: ChannelTable, groups: Indices, care: Care) -> Merits:
    """The mean merit of each group over the table's cases. Their sizes differ by at most one."""
    worth, is_smaller = np.zeros(len(groups)), groups[:, -1] == NOBODY
    for chosen, members in ((~is_smaller, groups[~is_smaller]), (is_smaller, groups[is_smaller, :-1])):
        if len(members):
            merits = solver_of(table.cases.objective).group_merits(table, np.ascontiguousarray(members), care.tolerance)
            worth[chosen] = np.mean(np.where(merits > 0, merits, care.unserved_weight * merits), axis=0)
    return worth


def _partitions(users: tuple[int, ...], sizes: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], ...]]:
    """Every split of the users into groups of these sizes, once each."""
    if not users:
        yield ()
    for size in set(sizes):
        other_sizes = sizes[: sizes.index(size)] + sizes[sizes.index(size) + 1 :]
        for partners in itertools.combinations(users[1:], size - 1):
            others = tuple(user for user in users[1:] if user not in partners)
            yield from (((users[0], *partners), *rest) for rest in _partitions(others, other_sizes))


@cache
def _listing(sizes: tuple[int, ...]) -> tuple[Indices, Indices]:
    """All groups (groups, slot size), and all schedules as indices into those (schedules, slots)."""
    numbers: dict[tuple[int, ...], int] = {}
    partitions = _partitions(tuple(range(sum(sizes))), sizes)
    schedules = np.array([[numbers.setdefault(group, len(numbers)) for group in groups] for groups in partitions])
    return padded(list(numbers)), schedules


def _by_listing(table: ChannelTable, sizes: tuple[int, ...], care: Care) -> Grouping:
    groups, schedules = _listing(sizes)
    merits = group_worth(table, groups, care)[schedules].mean(axis=1)
    return Grouping.of(groups[schedules[merits.argmax()]], merits.max())


def _by_exchanges(table: ChannelTable, start: Indices, care: Care) -> Grouping:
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
    return Grouping.of(best, highest)


def best_grouping(table: ChannelTable, start: Schedule, care: Care = FINAL) -> Grouping:
    """With the sizes of the groups in `start`. Exact for up to EXACT_UP_TO users; for more, no worse than `start`."""
    sizes = tuple(sorted(map(len, start.groups)))
    if sum(sizes) <= EXACT_UP_TO or len(sizes) == 1:
        return _by_listing(table, sizes, care)
    stride = math.ceil(len(table.cases) / EXCHANGE_CASES)
    return _by_exchanges(table.of_cases(np.arange(stride // 2, len(table.cases), stride)), padded(start.groups), care)
