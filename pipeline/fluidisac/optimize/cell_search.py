"""Searches for a layout together with the groups of users, for one cell or for many.

With the groups held, a cell's slots are cases like any others, in which the antennas climb. With the layout held, the
scheduler finds the groups. But taking turns hardly moves the antennas, as the groups were picked to suit the layout.

So the search first scores layouts on random groups, with each share raised to a power. That favours layouts with which
some groups do very well, which is what a scheduler makes use of. The best of those then compete with their own groups.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array
from fluidisac.optimize.kernels.field import Packed
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.scheduler import NOBODY, Channels, best_schedule, first_slots, pack_slots
from fluidisac.optimize.search import given_layouts, search, search_packed
from fluidisac.optimize.task import Task, improve, pack

RANDOM_SLOTS = 100  # the fewest on which a search scores its layouts
# For one cell, many short searches do better than a long one, as the scheduler then has more layouts to choose from.
SEARCHES, SHORT_EFFORT = 8, 0.06  # their number at an effort of 1, and the effort of each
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


def _with_cases(cell: Packed, chosen: slice | list[int]) -> Packed:
    return cell._replace(starts=cell.starts[chosen], sinr=cell.sinr[chosen])


def _joined(parts: Sequence[Packed]) -> Packed:
    offsets = np.cumsum([0, *(part.paths.shape[1] for part in parts[:-1])])
    return parts[0]._replace(
        paths=np.hstack([part.paths for part in parts]),
        starts=np.vstack([part.starts + offset for part, offset in zip(parts, offsets, strict=True)]),
        sinr=np.vstack([part.sinr for part in parts]),
    )


def _shuffled(slots: Array, rng: Generator) -> Array:
    shuffled = slots.copy()
    shuffled[slots != NOBODY] = rng.permutation(slots[slots != NOBODY])
    return shuffled


def _exponent(problem: Problem) -> float:
    """Grows with the number of groups that a user could join: 3.5 for 12 users in slots of 4.

    On traced cells of that size, exponents of 3 and 4 rank good layouts as the scheduler does, with a correlation of
    0.97. Without one it is 0.65.
    """
    return min(1 + math.log(math.comb(len(problem.users) - 1, problem.slot_size - 1)) / 2, MOST_EXPONENT)


def _leaders(candidates: Sequence[_Candidate], count: int) -> list[_Candidate]:
    """The best, one for each distinct merit."""
    merits = np.round([candidate.merit for candidate in candidates], 4)
    return [candidates[index] for index in np.unique(-merits, return_index=True)[1][:count]]


class _Cells:
    """The cases of all cells that one layout must serve."""

    def __init__(self, cases: Sequence[Sequence[Task]]) -> None:
        self.problem = max((own[0].problem for own in cases), key=lambda problem: problem.slot_count)
        self._packed = [pack(own, NEGLECT) for own in cases]
        self._first_schedules = [first_slots(own[0].problem) for own in cases]
        self._size = max(own[0].problem.slot_size for own in cases)

    def entrant(self, layout: Array) -> _Candidate:
        return _Candidate(layout, self._first_schedules[: math.ceil(SCHEDULED_SLOTS / self.problem.slot_count)])

    def random_slots(self, rng: Generator) -> Packed:
        """Every cell at least once, each time in its next case and with new random groups."""
        turns = math.ceil(RANDOM_SLOTS / sum(map(len, self._first_schedules)))
        parts = [
            pack_slots(_with_cases(cell, [turn % len(cell.sinr)]), _shuffled(slots, rng), self._size)
            for turn in range(turns)
            for cell, slots in zip(self._packed, self._first_schedules, strict=True)
        ]
        return _joined(parts)._replace(exponent=_exponent(self.problem))

    def improved(self, candidate: _Candidate, stage: _Round) -> _Candidate:
        """With the best groups for its layout, and then the best layout nearby for those groups."""
        schedules = []
        for cell, slots in zip(self._packed, candidate.schedules, strict=False):
            channels = Channels.at(_with_cases(cell, slice(stage.scheduled)), candidate.layout)
            schedules.append(best_schedule(channels, slots, UNSERVED_WEIGHT, ROUGH_TOLERANCE, EXCHANGE_EFFORT).slots)
        pairs = zip(self._packed, schedules, strict=False)
        packed = _joined(
            [pack_slots(_with_cases(cell, slice(stage.climbed)), slots, self._size) for cell, slots in pairs]
        )
        judged = packed._replace(pull=1 / len(packed.sinr))  # as in the last climb of `search`
        (layout,), (merit,) = improve(judged, candidate.layout[None], 2 * self.problem.antennas, 0.03)
        return _Candidate(layout, schedules, merit)


def search_drops(cases: Sequence[Sequence[Task]], effort: float, rng: Generator, known: Sequence[Array] = ()) -> Array:
    """As `search`, from the cases of each of some drops. A cell has one grouping for all its cases.

    If any drop is a cell, only the best layout is returned. If none is, all must have equally many users.
    """
    if all(own[0].problem.slot_count == 1 for own in cases):
        return search([case for own in cases for case in own], effort, rng, known)
    cells = _Cells(cases)
    problem = cells.problem
    efforts = [effort] if len(cases) > 1 else [SHORT_EFFORT] * max(math.ceil(SEARCHES * effort), 2)
    found = [search_packed(problem, cells.random_slots(rng), own, rng, known) for own in efforts]
    candidates = [cells.entrant(layout) for layout in np.concatenate([*found, given_layouts(problem, known)])]
    for stage in ROUNDS:
        advancing = max(math.ceil(stage.advancing * len(candidates)), 1)
        candidates = _leaders([cells.improved(candidate, stage) for candidate in candidates], advancing)
    return np.reshape([candidate.layout for candidate in candidates], (-1, problem.antennas, 2))
