"""Searches for a layout together with its schedule, for one cell or for many.

With the schedule held, a cell's slots are cases like any others, in which the antennas climb. With the layout held, the
scheduler finds the slots. But taking turns moves the antennas little, as the groups were picked to suit the layout.

So the search first finds promising layouts on `random_slots`. Those then compete with their own schedules.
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
from fluidisac.optimize.schedulers.care import ROUGH
from fluidisac.optimize.schedulers.scheduling import scheduled
from fluidisac.optimize.search.race import BROAD, FINAL_TOLERANCE, best_distinct, given_layouts, search, search_set
from fluidisac.optimize.search.random_slots import BORROWED_CASES, in_slots, random_slots
from fluidisac.shapes import Layout, Layouts

# For one cell, many short searches do better than a long one, as the scheduler then has more layouts to choose from.
SEARCHES, SHORT_EFFORT = 8, 0.06  # their number at an effort of 1, and the effort of each
SITE_SEARCHES = 2  # for many cells, each with the whole effort; one alone can end 0.2 dB short, by the seed's luck
VARIED_SEARCHES, VARIED_EFFORT = 60, 0.1  # for many cells with free slots: as SEARCHES and SHORT_EFFORT
NEGLECT = 1e-3  # the share of a user's power, in its weakest paths, that the search leaves out
SCHEDULED_SLOTS = 300  # of many cells, those on which layouts compete; that ranks them to about 0.05 dB


class _Round(NamedTuple):
    """One round of the competition: how many of a cell's cases it sees, and which fraction of the layouts go on."""

    scheduled: int  # to choose the groups
    climbed: int  # to move the antennas
    advancing: float
    fair_turns: int  # of scheduling and moving, if the schedule is fair. Any other takes one.
    cell_share: float = 1.0  # the fraction of the competing cells that it sees


ROUNDS = _Round(4, 24, 1 / 3, 1), _Round(12, 24, 1 / 3, 2), _Round(32, 128, 0, 4)
FREE_SITE_ROUNDS = _Round(2, 2, 1 / 3, 1, 0.4), _Round(4, 4, 1 / 4, 1), _Round(12, 12, 0, 2)


class _Entrant(NamedTuple):
    layout: Layout
    schedules: list[Schedule]  # of each cell
    merit: float = -math.inf


def packed_cell(cases: Sequence[Case]) -> CaseSet:
    """Some cases of one cell, as exact as a search needs them."""
    return CaseSet.of(cases, NEGLECT)


def _varied(cells: Sequence[CaseSet], effort: float, rng: Generator, known: Sequence[Layout]) -> list[Layouts]:
    """For many cells with free slots: the leaders of one long search, and those of many short ones on a few slots.

    The best layout can lie on a narrow peak that random slots rank only fourth or so, and a long search passes it by.
    """
    slots = random_slots(cells, rng)
    parts = (slots.run_of(min(BROAD, len(slots)), rng) for _ in range(math.ceil(VARIED_SEARCHES * effort)))
    return [search_set(slots, effort, rng, known), *(search_set(part, VARIED_EFFORT, rng, ())[:1] for part in parts)]


def _promising(cells: Sequence[CaseSet], effort: float, rng: Generator, known: Sequence[Layout]) -> list[Layouts]:
    """The leaders of some searches, each on random slots of its own."""
    efforts = [effort] * SITE_SEARCHES if len(cells) > 1 else [SHORT_EFFORT] * max(math.ceil(SEARCHES * effort), 2)
    return [search_set(random_slots(cells, rng), own, rng, known) for own in efforts]


def _improved(entrant: _Entrant, cells: Sequence[CaseSet], stage: _Round) -> _Entrant:
    """With the best schedules for its layout, and then the best layout nearby for those."""
    schedules = [
        scheduled(cell[: stage.scheduled].at(entrant.layout), ROUGH, earlier).schedule
        for cell, earlier in zip(cells, entrant.schedules[: len(cells)], strict=True)
    ]
    cases = in_slots([cell[: stage.climbed] for cell in cells], schedules)
    judged = cases.weighted(infeasible_weight=1 / len(cases))  # as in the last climb of `search`
    (layout,), (merit,) = climb(judged, entrant.layout[None], 2 * cases.array.antennas, FINAL_TOLERANCE)
    return _Entrant(layout, schedules + entrant.schedules[len(cells) :], merit)


def _advancing(entrants: Sequence[_Entrant], competing: Sequence[CaseSet], stage: _Round) -> list[_Entrant]:
    """Those that do best in one round of the competition."""
    improved, cells = list(entrants), competing[: math.ceil(stage.cell_share * len(competing))]
    for _ in range(stage.fair_turns if cells[0].objective.is_fair else 1):
        improved = [_improved(entrant, cells, stage) for entrant in improved]
    merits, count = np.array([one.merit for one in improved]), max(math.ceil(stage.advancing * len(improved)), 1)
    return [improved[index] for index in best_distinct(cells[0], merits, count)]


def search_drops(
    cases: Sequence[Sequence[Case]], effort: float, rng: Generator, known: Sequence[Layout] = ()
) -> Layouts:
    """As `search`, from the cases of each of some drops. A cell has one schedule for all its cases.

    If any drop has several slots, only the best layout is returned.
    """
    tasks = [own[0].task for own in cases]
    if all(task.has_one_slot for task in tasks):
        return search([case for own in cases for case in own], effort, rng, known)
    count, array = math.ceil(SCHEDULED_SLOTS / max(len(task.plain_schedule.slots) for task in tasks)), tasks[0].array
    competing = [packed_cell(own) for own in cases[:count]]
    cells = competing + [packed_cell(own[:BORROWED_CASES]) for own in cases[count:]]
    propose, rounds = (
        (_varied, FREE_SITE_ROUNDS) if len(cells) > 1 and tasks[0].has_free_slots else (_promising, ROUNDS)
    )
    found = np.concatenate([*propose(cells, effort, rng, known), given_layouts(array, known)])
    entrants = [_Entrant(layout, [task.plain_schedule for task in tasks[:count]]) for layout in found]
    for stage in rounds:
        entrants = _advancing(entrants, competing, stage)
    return np.reshape([entrant.layout for entrant in entrants], (-1, array.antennas, 2))
