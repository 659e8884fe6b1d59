"""Searches for a layout together with the groups of users, for one cell or for many.

With the groups held, a cell's slots are cases like any others, in which the antennas climb. With the layout held, the
scheduler finds the groups. But taking turns hardly moves the antennas, as the groups were picked to suit the layout.

So the search first scores layouts on random groups, with each value raised to a power. That favours layouts with which
some groups do very well, which is what a scheduler makes use of. The best of those then compete with their own groups.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.objectives import climb
from fluidisac.optimize.schedulers.grouping import ROUGH, best_grouping
from fluidisac.optimize.search.race import FINAL_TOLERANCE, best_distinct, given_layouts, search, search_set
from fluidisac.optimize.task import Task
from fluidisac.shapes import Layout, Layouts

RANDOM_SLOTS = 100  # the fewest on which a search scores its layouts
# For one cell, many short searches do better than a long one, as the scheduler then has more layouts to choose from.
SEARCHES, SHORT_EFFORT = 8, 0.06  # their number at an effort of 1, and the effort of each
SITE_SEARCHES = 2  # for many cells, each with the whole effort; one alone can end 0.2 dB short, by the seed's luck
MOST_EXPONENT = 5.0  # past this, merits get so small that the search takes different ones for equal
NEGLECT = 1e-3  # the share of a user's power, in its weakest paths, that the search leaves out
SCHEDULED_SLOTS = 300  # of many cells, those on which layouts compete; that ranks them to about 0.05 dB


class _Round(NamedTuple):
    """One round of the competition: how many of a cell's cases it sees, and which fraction of the layouts go on."""

    scheduled: int  # to choose the groups
    climbed: int  # to move the antennas
    advancing: float


ROUNDS = _Round(4, 24, 1 / 3), _Round(12, 24, 1 / 3), _Round(32, 128, 0)


class _Entrant(NamedTuple):
    layout: Layout
    schedules: list[Schedule]  # of each cell
    merit: float = -math.inf


def _random_schedule(cell: CaseSet, rng: Generator) -> Schedule:
    """With the sizes of the cell's plain schedule, and each group's users by falling numbers of paths.

    In the kernels' eight cases side by side, users with many paths then share a place.
    """
    shuffled, path_counts = rng.permutation(cell.slot_size), cell.path_counts[0]
    groups = (shuffled[group] for group in cell.tasks[0].plain_schedule.groups)
    return Schedule.of_groups([group[np.argsort(-path_counts[group], kind="stable")] for group in groups])


def _exponent(task: Task) -> float:
    """Grows with the number of groups that a user could join: 3.5 for 12 users in slots of 4.

    On traced cells of that size, exponents of 3 and 4 rank good layouts as the scheduler does, with a correlation of
    0.97. Without one it is 0.65.
    """
    return min(1 + math.log(math.comb(task.users - 1, task.plain_schedule.largest_group - 1)) / 2, MOST_EXPONENT)


class _Cells:
    """The cases of all cells that one layout must serve."""

    def __init__(self, cases: Sequence[Sequence[Case]]) -> None:
        self._cells = [CaseSet.of(own, NEGLECT) for own in cases]
        self._schedules = [own[0].task.plain_schedule for own in cases]
        self._longest = max((own[0].task for own in cases), key=lambda task: len(task.plain_schedule.slots))
        self._slot_size = max(schedule.largest_group for schedule in self._schedules)

    def entrant(self, layout: Layout) -> _Entrant:
        cells = math.ceil(SCHEDULED_SLOTS / len(self._longest.plain_schedule.slots))
        return _Entrant(layout, self._schedules[:cells])

    def random_slots(self, rng: Generator) -> CaseSet:
        """Every cell at least once, each time in its next case and with new random groups."""
        turns = math.ceil(RANDOM_SLOTS / sum(len(schedule.slots) for schedule in self._schedules))
        parts = [
            cell[[turn % len(cell)]].in_slots(_random_schedule(cell, rng), self._slot_size)
            for turn in range(turns)
            for cell in self._cells
        ]
        return CaseSet.joined(parts).weighted(exponent=_exponent(self._longest))

    def _improved(self, entrant: _Entrant, stage: _Round) -> _Entrant:
        """With the best groups for its layout, and then the best layout nearby for those groups."""
        schedules, parts = [], []
        for cell, earlier in zip(self._cells, entrant.schedules, strict=False):
            schedules.append(best_grouping(cell[: stage.scheduled].at(entrant.layout), earlier, ROUGH).schedule)
            parts.append(cell[: stage.climbed].in_slots(schedules[-1], self._slot_size))
        cases = CaseSet.joined(parts)
        judged = cases.weighted(infeasible_weight=1 / len(cases))  # as in the last climb of `search`
        (layout,), (merit,) = climb(judged, entrant.layout[None], 2 * cases.array.antennas, FINAL_TOLERANCE)
        return _Entrant(layout, schedules, merit)

    def advancing(self, entrants: Sequence[_Entrant], stage: _Round) -> list[_Entrant]:
        """Those that do best in one round of the competition."""
        improved = [self._improved(entrant, stage) for entrant in entrants]
        merits, count = np.array([one.merit for one in improved]), max(math.ceil(stage.advancing * len(improved)), 1)
        return [improved[index] for index in best_distinct(self._cells[0], merits, count)]


def random_slots(cases: Sequence[Sequence[Case]], rng: Generator) -> CaseSet:
    """From the cases of each of some cells, random groups whose mean merit ranks layouts as a scheduler would."""
    return _Cells(cases).random_slots(rng)


def search_drops(
    cases: Sequence[Sequence[Case]], effort: float, rng: Generator, known: Sequence[Layout] = ()
) -> Layouts:
    """As `search`, from the cases of each of some drops. A cell has one schedule for all its cases.

    If any drop has several slots, only the best layout is returned.
    """
    if all(own[0].task.has_one_slot for own in cases):
        return search([case for own in cases for case in own], effort, rng, known)
    cells, array = _Cells(cases), cases[0][0].task.array
    efforts = [effort] * SITE_SEARCHES if len(cases) > 1 else [SHORT_EFFORT] * max(math.ceil(SEARCHES * effort), 2)
    found = [search_set(cells.random_slots(rng), own, rng, known) for own in efforts]
    entrants = [cells.entrant(layout) for layout in np.concatenate([*found, given_layouts(array, known)])]
    for stage in ROUNDS:
        entrants = cells.advancing(entrants, stage)
    return np.reshape([entrant.layout for entrant in entrants], (-1, array.antennas, 2))
