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

from fluidisac.channel.model import Array
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import NOBODY, CaseSet
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.schedulers.full import best_schedule, first_slots
from fluidisac.optimize.search.race import FINAL_TOLERANCE, best_distinct, given_layouts, search, search_set

RANDOM_SLOTS = 100  # the fewest on which a search scores its layouts
# For one cell, many short searches do better than a long one, as the scheduler then has more layouts to choose from.
SEARCHES, SHORT_EFFORT = 8, 0.06  # their number at an effort of 1, and the effort of each
SITE_SEARCHES = 2  # for many cells, each with the whole effort; one alone can end 0.2 dB short, by the seed's luck
MOST_EXPONENT = 5.0  # past this, merits get so small that the search takes different ones for equal
NEGLECT = 1e-3  # the share of a user's power, in its weakest paths, that the search leaves out
UNSERVED_WEIGHT = 0.1  # while searching, so that a schedule that nearly serves a slot is not given up
ROUGH_TOLERANCE, EXCHANGE_EFFORT = 0.1, 0.2  # of the scheduler while searching; it goes on from its last groups
SCHEDULED_SLOTS = 300  # of many cells, those on which layouts compete; that ranks them to about 0.05 dB


class _Round(NamedTuple):
    """One round of the competition: how many of a cell's cases it sees, and which fraction of the layouts go on."""

    scheduled: int  # to choose the groups
    climbed: int  # to move the antennas
    advancing: float


ROUNDS = _Round(4, 24, 1 / 3), _Round(12, 24, 1 / 3), _Round(32, 128, 0)


class _Candidate(NamedTuple):
    layout: Array
    schedules: list[Array]  # each cell's slots
    merit: float = -math.inf


def _shuffled(slots: Array, rng: Generator) -> Array:
    shuffled = slots.copy()
    shuffled[slots != NOBODY] = rng.permutation(slots[slots != NOBODY])
    return shuffled


def _most_paths_first(slots: Array, cell: CaseSet) -> Array:
    """The same groups. In the kernels' eight cases side by side, users with many paths then share a place."""
    counts = np.where(slots == NOBODY, -1, cell.path_counts[0][slots])
    return np.take_along_axis(slots, np.argsort(-counts, axis=1, kind="stable"), axis=1)


def _exponent(problem: Problem) -> float:
    """Grows with the number of groups that a user could join: 3.5 for 12 users in slots of 4.

    On traced cells of that size, exponents of 3 and 4 rank good layouts as the scheduler does, with a correlation of
    0.97. Without one it is 0.65.
    """
    return min(1 + math.log(math.comb(len(problem.users) - 1, problem.slot_size - 1)) / 2, MOST_EXPONENT)


class _Cells:
    """The cases of all cells that one layout must serve."""

    def __init__(self, cases: Sequence[Sequence[Case]]) -> None:
        self.problem = max((own[0].problem for own in cases), key=lambda problem: problem.slot_count)
        self._cells = [CaseSet.of(own, NEGLECT) for own in cases]
        self._first_schedules = [first_slots(own[0].problem) for own in cases]
        self._size = max(own[0].problem.slot_size for own in cases)

    def entrant(self, layout: Array) -> _Candidate:
        return _Candidate(layout, self._first_schedules[: math.ceil(SCHEDULED_SLOTS / self.problem.slot_count)])

    def random_slots(self, rng: Generator) -> CaseSet:
        """Every cell at least once, each time in its next case and with new random groups."""
        turns = math.ceil(RANDOM_SLOTS / sum(map(len, self._first_schedules)))
        parts = [
            cell[[turn % len(cell)]].in_slots(_most_paths_first(_shuffled(slots, rng), cell), self._size)
            for turn in range(turns)
            for cell, slots in zip(self._cells, self._first_schedules, strict=True)
        ]
        return CaseSet.joined(parts).weighted(exponent=_exponent(self.problem))

    def _improved(self, candidate: _Candidate, stage: _Round) -> _Candidate:
        """With the best groups for its layout, and then the best layout nearby for those groups."""
        schedules, parts = [], []
        for cell, slots in zip(self._cells, candidate.schedules, strict=False):
            channels = cell[: stage.scheduled].channels_at(candidate.layout)
            schedules.append(best_schedule(channels, slots, UNSERVED_WEIGHT, ROUGH_TOLERANCE, EXCHANGE_EFFORT).slots)
            parts.append(cell[: stage.climbed].in_slots(schedules[-1], self._size))
        cases = CaseSet.joined(parts)
        judged = cases.weighted(infeasible_weight=1 / len(cases))  # as in the last climb of `search`
        (layout,), (merit,) = judged.improve(candidate.layout[None], 2 * self.problem.antennas, FINAL_TOLERANCE)
        return _Candidate(layout, schedules, merit)

    def advancing(self, candidates: Sequence[_Candidate], stage: _Round) -> list[_Candidate]:
        """Those that do best in one round of the competition."""
        improved = [self._improved(candidate, stage) for candidate in candidates]
        merits, count = np.array([one.merit for one in improved]), max(math.ceil(stage.advancing * len(improved)), 1)
        return [improved[index] for index in best_distinct(self._cells[0], merits, count)]


def random_slots(cases: Sequence[Sequence[Case]], rng: Generator) -> CaseSet:
    """From the cases of each of some cells, random groups whose mean merit ranks layouts as a scheduler would."""
    return _Cells(cases).random_slots(rng)


def search_drops(cases: Sequence[Sequence[Case]], effort: float, rng: Generator, known: Sequence[Array] = ()) -> Array:
    """As `search`, from the cases of each of some drops. A cell has one grouping for all its cases.

    If any drop is a cell, only the best layout is returned.
    """
    if all(own[0].problem.slot_count == 1 for own in cases):
        return search([case for own in cases for case in own], effort, rng, known)
    cells = _Cells(cases)
    problem = cells.problem
    efforts = [effort] * SITE_SEARCHES if len(cases) > 1 else [SHORT_EFFORT] * max(math.ceil(SEARCHES * effort), 2)
    found = [search_set(problem, cells.random_slots(rng), own, rng, known) for own in efforts]
    candidates = [cells.entrant(layout) for layout in np.concatenate([*found, given_layouts(problem, known)])]
    for stage in ROUNDS:
        candidates = cells.advancing(candidates, stage)
    return np.reshape([candidate.layout for candidate in candidates], (-1, problem.antennas, 2))
