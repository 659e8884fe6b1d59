"""Slots that stand in for a scheduler during a search, as they are tied to no layout that the search tries.

Each slot's value is raised to a power. That favours layouts with which some groups do very well, which is what a
scheduler makes use of.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

from numpy.random import Generator

from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.schedulers.care import ROUGH
from fluidisac.optimize.schedulers.scheduling import scheduled
from fluidisac.optimize.search import layouts

RANDOM_SLOTS = 100  # the fewest on which a search scores its layouts
MOST_EXPONENT = 5.0  # past this, merits get so small that the search takes different ones for equal
BORROWED_SCHEDULES = 3  # of a cell with free slots
BORROWED_CASES = 2  # of a cell, for which a random layout is scheduled


def _exponent(users: int, slot_size: int) -> float:
    """Grows with the number of groups that a user could join: 3.5 for 12 users in slots of 4.

    On traced cells of that size, exponents of 3 and 4 rank good layouts as the scheduler does, with a correlation of
    0.97. Without one it is 0.65.
    """
    return min(1 + math.log(math.comb(users - 1, slot_size - 1)) / 2, MOST_EXPONENT)


def _random_groups(cell: CaseSet, like: Schedule, rng: Generator) -> Schedule:
    """With the sizes of those in `like`, each with its users by falling numbers of paths.

    In the kernels' eight cases side by side, users with many paths then share a place.
    """
    shuffled, path_counts = rng.permutation(cell.slot_size).tolist(), cell.path_counts[0].tolist()
    groups = ([shuffled[user] for user in group] for group in like.groups)
    return Schedule.of_groups([sorted(group, key=lambda user: -path_counts[user]) for group in groups])


def _random_schedules(cell: CaseSet, rng: Generator) -> Iterator[Schedule]:
    """Free slots are first those of some random layouts, and then random groups of the same sizes.

    A fair schedule's weights suit only its own groups, so each is that of another layout.
    """
    borrowed = list[Schedule]()
    while cell.tasks[0].has_free_slots and (cell.objective.is_fair or len(borrowed) < BORROWED_SCHEDULES):
        if not len(drawn := layouts.nested(cell.array, 1, rng)):
            break
        borrowed.append(scheduled(cell[:BORROWED_CASES].estimated().at(rng.choice(drawn)), ROUGH).schedule)
        yield borrowed[-1]
    for like in itertools.cycle(borrowed or [cell.tasks[0].plain_schedule]):
        yield _random_groups(cell, like, rng)


def in_slots(cells: Sequence[CaseSet], schedules: Sequence[Schedule]) -> CaseSet:
    """All cases of all cells, slot by slot."""
    slot_size = max(schedule.largest_group for schedule in schedules)
    return CaseSet.joined([cell.in_slots(schedule, slot_size) for cell, schedule in zip(cells, schedules, strict=True)])


def random_slots(cells: Sequence[CaseSet], rng: Generator, fewest: int = RANDOM_SLOTS) -> CaseSet:
    """Every cell at least once, each time in its next case and with a new random schedule."""
    taken, schedules, drawn = list[CaseSet](), list[Schedule](), [_random_schedules(cell, rng) for cell in cells]
    while sum(len(schedule.slots) for schedule in schedules) < fewest:
        turn = len(taken) // len(cells)
        taken += [cell[[turn % len(cell)]] for cell in cells]
        schedules += map(next, drawn)
    longest = max((cell.tasks[0] for cell in cells), key=lambda task: len(task.plain_schedule.slots))
    exponent = _exponent(longest.users, longest.plain_schedule.largest_group)
    return in_slots(taken, schedules).weighted(exponent=exponent).estimated()
