"""The scheduler: splits a cell's users into the groups that deliver most, for antennas that are held.

Every scheme's layout gets its groups here. A group is worth its mean merit over some cases, such as subcarriers, and
keeps its members in all of them.

Inside the optimiser a schedule is an array `slots` (slots, slot size) of users. A smaller group ends in NOBODY.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import NOBODY, CaseSet, Channels
from fluidisac.optimize.problem import Groups, Problem

EXACT_UP_TO = 12  # users, who can be split in at most 15,400 ways
SCHEDULED_SUBCARRIERS = 48  # in a street, 24 lose 0.03 dB for the half-wavelength array.
EXCHANGE_CASES = 16  # the most in which a larger cell's groups are tried, as it needs far more trials
TOLERANCE = 0.01  # of the dual solver; merits are good to about its square
TIE_BREAK = 1e-9  # the weight of an unserved case: of equally good schedules, the one nearest to serving it wins
SERVE_ALL = 1e6  # the weight with which serving a slot comes before any gain in the others
EXCHANGES, TRIALS = (64, 300), 12_000  # the fewest and most rounds of exchanges, which try about so many groups in all
HEAT = 0.04  # the relative noise on a group's merit in the first round, which lets a schedule out of a local optimum


class Schedule(NamedTuple):
    slots: Array
    merit: float  # the mean over the slots and the cases


def as_groups(slots: Array) -> Groups:
    return sorted(sorted(user for user in group if user != NOBODY) for group in slots.tolist())


def as_slots(groups: Sequence[Sequence[int]]) -> Array:
    size = max(map(len, groups))
    return np.array([[*group, *[NOBODY] * (size - len(group))] for group in groups])


def group_worth(channels: Channels, groups: Array, unserved_weight: float, tolerance: float) -> Array:
    """The mean merit of each of `groups` (groups, slot size). An unserved case has a negative one, so weighted."""
    worth, is_smaller = np.zeros(len(groups)), groups[:, -1] == NOBODY
    for chosen, members in ((~is_smaller, groups[~is_smaller]), (is_smaller, groups[is_smaller, :-1])):
        if len(members):
            merits = channels.problem.goal.solver.group_merits(channels, np.ascontiguousarray(members), tolerance)
            worth[chosen] = np.mean(np.where(merits > 0, merits, unserved_weight * merits), axis=0)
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
def _listing(sizes: tuple[int, ...]) -> tuple[Array, Array]:
    """All groups (groups, slot size), and all schedules as indices into those (schedules, slots)."""
    numbers: dict[tuple[int, ...], int] = {}
    partitions = _partitions(tuple(range(sum(sizes))), sizes)
    schedules = np.array([[numbers.setdefault(group, len(numbers)) for group in groups] for groups in partitions])
    return as_slots(list(numbers)), schedules


def _by_listing(channels: Channels, sizes: tuple[int, ...], unserved_weight: float, tolerance: float) -> Schedule:
    groups, schedules = _listing(sizes)
    merits = group_worth(channels, groups, unserved_weight, tolerance)[schedules].mean(axis=1)
    return Schedule(groups[schedules[merits.argmax()]], float(merits.max()))


def _by_exchanges(
    channels: Channels, start: Array, unserved_weight: float, tolerance: float, effort: float
) -> Schedule:
    """In each round one random user leaves every group, and those users get the best assignment to the vacancies.

    Noise on the merits falls from round to round, as in simulated annealing.
    """
    from scipy.optimize import linear_sum_assignment  # which takes a third of a second to import

    known: dict[bytes, float] = {}

    def worth(groups: Array) -> Array:
        keys = [members.tobytes() for members in np.sort(groups, axis=1)]
        new = {key: row for row, key in enumerate(keys) if key not in known}
        known.update(
            zip(new, group_worth(channels, groups[list(new.values())], unserved_weight, tolerance), strict=True)
        )
        return np.array([known[key] for key in keys])

    slots, each, rng = start, np.arange(len(start)), np.random.default_rng(0)
    best, sizes = Schedule(start, float(worth(start).mean())), np.sum(start != NOBODY, axis=1)
    rounds = math.ceil(effort * np.clip(TRIALS / len(start) ** 2, *EXCHANGES))
    first_heat = HEAT * channels.problem.goal.magnitude(worth(start))
    for heat in np.linspace(first_heat, -first_heat / 2, rounds).clip(0) * min(effort, 1):
        places = rng.integers(sizes)
        trials = np.repeat(slots[:, None], len(slots), axis=1)  # [g, j] is group g with the user who left group j
        trials[each, :, places] = slots[each, places]
        merits = worth(trials.reshape(-1, slots.shape[1])).reshape(len(slots), -1)
        chosen = linear_sum_assignment(merits + heat * rng.gumbel(size=merits.shape), maximize=True)
        slots = trials[chosen]
        best = max(best, Schedule(slots, float(merits[chosen].mean())), key=lambda schedule: schedule.merit)
    return best


def best_schedule(
    channels: Channels,
    start: Array,
    unserved_weight: float = TIE_BREAK,
    tolerance: float = TOLERANCE,
    effort: float = 1.0,
) -> Schedule:
    """With the sizes of the groups in `start`. Exact for up to EXACT_UP_TO users; for more, no worse than `start`."""
    sizes = tuple(np.sum(start != NOBODY, axis=1).tolist())
    if sum(sizes) <= EXACT_UP_TO or len(sizes) == 1:
        return _by_listing(channels, tuple(sorted(sizes)), unserved_weight, tolerance)
    stride = math.ceil(len(channels.rows) / EXCHANGE_CASES)
    chosen = np.arange(stride // 2, len(channels.rows), stride)
    return _by_exchanges(
        channels._replace(rows=channels.rows[chosen], cases=channels.cases[chosen]),
        start,
        unserved_weight,
        tolerance,
        effort,
    )


def first_slots(problem: Problem) -> Array:
    """A schedule to start from: the users in the order of the problem."""
    return as_slots(problem.groups_in_order())


def scheduled_cases(case: Case) -> list[Case]:
    """Those that groups are chosen for: evenly spaced subcarriers, or the carrier if the problem has no band."""
    if not case.problem.has_band:
        return [case]
    return [case.across_band((part + 0.5) / SCHEDULED_SUBCARRIERS) for part in range(SCHEDULED_SUBCARRIERS)]


def schedule(case: Case, layout: Array) -> Groups:
    """The groups that deliver most with that layout: over the band, or at the carrier if the problem has no band."""
    if case.problem.slot_count == 1:
        return case.problem.groups_in_order()
    channels = CaseSet.of(scheduled_cases(case)).channels_at(layout)
    return as_groups(best_schedule(channels, first_slots(case.problem)).slots)


def _schedule_in_case(case: Case, layout: Array, unserved_weight: float = 1.0) -> Schedule:
    return best_schedule(CaseSet.of([case]).channels_at(layout), first_slots(case.problem), unserved_weight)


def scheduled_slots(case: Case, layout: Array) -> CaseSet:
    """The slots of one case, with the groups that are best for the layout in that case."""
    cases = CaseSet.of([case])
    return cases if case.problem.slot_count == 1 else cases.in_slots(_schedule_in_case(case, layout).slots)


def scheduled_merits(case: Case, layouts: Array, unserved_weight: float = 1.0) -> Array:
    """The merit of each of `layouts` (count, antennas, 2) in one case, with its best groups for that case."""
    if case.problem.slot_count == 1:
        return CaseSet.of([case]).weighted(infeasible_weight=unserved_weight).merits(layouts)
    return np.array([_schedule_in_case(case, layout, unserved_weight).merit for layout in layouts])


def worst_slot_merit(case: Case, layout: Array) -> float:
    """The lowest merit of a cell's slots in one case, with groups that are chosen to serve all users."""
    slots = _schedule_in_case(case, layout, unserved_weight=SERVE_ALL).slots
    return float(group_worth(CaseSet.of([case]).channels_at(layout), slots, 1.0, TOLERANCE).min())


def unservable_users(case: Case, layout: Array, users: Sequence[int]) -> list[int]:
    """Those of the users who miss their SINR in this case even when they have a slot to themselves."""
    alone = group_worth(CaseSet.of([case]).channels_at(layout), np.array(users)[:, None], 1.0, TOLERANCE)
    return [user for user, merit in zip(users, alone, strict=True) if merit <= 0]
