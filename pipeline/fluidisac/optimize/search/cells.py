"""Searches for a layout together with its schedule, for one cell or for many.

With the schedule held, a cell's slots are cases like any others, in which the antennas climb. With the layout held, the
scheduler finds the slots. But taking turns moves the antennas little, as the groups were picked to suit the layout.

So the search first finds promising layouts on `random_slots`. Those then compete with their own schedules.
"""

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.objectives import climb, mean_merits
from fluidisac.optimize.schedulers.care import ROUGH
from fluidisac.optimize.schedulers.scheduling import scheduled
from fluidisac.optimize.search import layouts
from fluidisac.optimize.search.race import BROAD, FINAL_TOLERANCE, best_distinct, given_layouts, search, search_set
from fluidisac.optimize.search.random_slots import BORROWED_CASES, MOST_EXPONENT, RANDOM_SLOTS, in_slots, random_slots
from fluidisac.shapes import Layout, Layouts

# For one cell, many short searches do better than a long one, as the scheduler then has more layouts to choose from.
SEARCHES, SHORT_EFFORT = 16, 0.03  # their number at an effort of 1, and the effort of each
TIGHT_SEARCHES = 30  # in their place where SINRs must be kept in full slots, as layouts then differ most
SITE_SEARCHES = 2  # for many cells, each with the whole effort; one alone can end 0.2 dB short, by the seed's luck
VARIED_SEARCHES, VARIED_EFFORT = 60, 0.1  # for many cells with free slots: as SEARCHES and SHORT_EFFORT
LEADERS = 2  # that go on from each short search
FLAT_STARTS = 100  # beside those searches, at an effort of 1
SHAPES, FLAT_SHAPES = 6, 3  # that go on from each of the two to the competition
NEGLECT = 1e-3  # the error of a user's channel that the search allows itself, as a share of its power
# Of many cells, the slots on which layouts compete. 300 rank them to about 0.05 dB; free slots leave closer races.
SCHEDULED_SLOTS, SCHEDULED_FREE_SLOTS = 300, 900


class _Round(NamedTuple):
    """One round of the competition: how many of a cell's cases it sees, and which fraction of the layouts go on."""

    scheduled: int  # to choose the groups
    climbed: int  # to move the antennas
    advancing: float
    fair_turns: int  # of scheduling and moving, if the schedule is fair. Any other takes one.
    uses_estimates: bool = False  # whether the antennas climb on estimates
    cell_share: float = 1.0  # the fraction of the competing cells that it sees


ROUNDS: Sequence[_Round] = _Round(6, 24, 1 / 4, 1, uses_estimates=True), _Round(16, 32, 1 / 3, 2), _Round(32, 128, 0, 4)
FREE_SITE_ROUNDS = _Round(3, 6, 1 / 4, 1, uses_estimates=True, cell_share=0.3), _Round(4, 8, 0, 1)


class _Entrant(NamedTuple):
    layout: Layout
    schedules: list[Schedule]  # of each cell
    merit: float = -math.inf


def packed_cell(cases: Sequence[Case]) -> CaseSet:
    """Some cases of one cell, as exact as a search needs them."""
    return CaseSet.of(cases, NEGLECT)


def rough_schedule(cell: CaseSet, layout: Layout, start: Schedule | None = None) -> Schedule:
    """A good one for the layout, found quickly. One case alone cannot average out the error of an estimate."""
    return scheduled((cell.estimated() if len(cell) > 1 else cell).at(layout), ROUGH, start).schedule


def _best_shapes(slots: CaseSet, found: Layouts, count: int) -> Layouts:
    """Twice as many distinct shapes climb, and the best remain."""
    judged = slots.weighted(infeasible_weight=1 / len(slots))
    found = layouts.distinct_shapes(found[np.argsort(-mean_merits(judged, found, FINAL_TOLERANCE), kind="stable")])
    found, merits = climb(judged, found[: 2 * count], 2 * slots.array.antennas, FINAL_TOLERANCE)
    return layouts.distinct_shapes(found[np.argsort(-merits, kind="stable")])[:count]


def _varied(cells: Sequence[CaseSet], effort: float, rng: Generator, known: Sequence[Layout]) -> list[Layouts]:
    """For many cells: the best shapes that many short searches find, each on a few slots; and the best flat ones.

    Users differ mostly in azimuth, so the best layout is often nearly a horizontal line. Its peak is narrow, and
    random slots underrate it.
    """
    slots = random_slots(cells, rng).weighted(exponent=MOST_EXPONENT)
    parts = [slots.run_of(min(BROAD, len(slots)), rng) for _ in range(math.ceil(VARIED_SEARCHES * effort))]
    found = np.concatenate([search_set(part, VARIED_EFFORT, rng, known)[:LEADERS] for part in parts])
    flat = layouts.flat(slots.array, math.ceil(FLAT_STARTS * effort), rng)
    flat = climb(parts[0], flat, 2 * slots.array.antennas, FINAL_TOLERANCE)[0]
    return [_best_shapes(slots, found, SHAPES), _best_shapes(slots, flat, FLAT_SHAPES)]


def _promising(cells: Sequence[CaseSet], effort: float, rng: Generator, known: Sequence[Layout]) -> list[Layouts]:
    """The leaders of some searches, each on random slots of its own."""
    if len(cells) > 1:
        return [search_set(random_slots(cells, rng), effort, rng, known) for _ in range(SITE_SEARCHES)]
    task, slots = cells[0].tasks[0], random_slots(cells, rng, 2 * RANDOM_SLOTS)
    searches = TIGHT_SEARCHES if task.objective.has_sinr_targets and not task.has_free_slots else SEARCHES
    count = max(math.ceil(searches * effort), 2)
    return [search_set(slots.run_of(RANDOM_SLOTS, rng), SHORT_EFFORT, rng, known)[:LEADERS] for _ in range(count)]


def _improved(entrant: _Entrant, cells: Sequence[CaseSet], stage: _Round) -> _Entrant:
    """With the best schedules for its layout, and then the best layout nearby for those."""
    schedules = [
        rough_schedule(cell[: stage.scheduled], entrant.layout, earlier)
        for cell, earlier in zip(cells, entrant.schedules[: len(cells)], strict=True)
    ]
    cases = in_slots([cell[: stage.climbed] for cell in cells], schedules)
    judged = cases.weighted(infeasible_weight=1 / len(cases))  # as in the last climb of `search`
    judged = judged.estimated() if stage.uses_estimates else judged
    (layout,), (merit,) = climb(judged, entrant.layout[None], 2 * cases.array.antennas, FINAL_TOLERANCE)
    return _Entrant(layout, schedules + entrant.schedules[len(cells) :], merit)


def _advancing(entrants: Sequence[_Entrant], competing: Sequence[CaseSet], stage: _Round) -> list[_Entrant]:
    """Those that do best in one round of the competition."""
    improved, cells = list(entrants), competing[: math.ceil(stage.cell_share * len(competing))]
    for _ in range(stage.fair_turns if cells[0].objective.is_fair else 1):
        improved = [_improved(entrant, cells, stage) for entrant in improved]
    merits, count = np.array([one.merit for one in improved]), max(math.ceil(stage.advancing * len(improved)), 1)
    return [improved[index] for index in best_distinct(cells[0], merits, count)]


def _with_best_precoder(cases: Sequence[Case]) -> list[Case]:
    """Of one drop."""
    task = cases[0].task.with_best_precoder
    return [replace(case, task=task) for case in cases]


def search_drops(
    cases: Sequence[Sequence[Case]], effort: float, rng: Generator, known: Sequence[Layout] = ()
) -> Layouts:
    """As `search`, from the cases of each of some drops. A cell has one schedule for all its cases.

    If any drop has several slots, only the best layout is returned. For any precoder but the best, the layouts that the
    best one would get compete too.
    """
    tasks = [own[0].task for own in cases]
    if tasks[0].objective.precoder:
        known = [*known, *search_drops(list(map(_with_best_precoder, cases)), effort, deepcopy(rng), known)]
    if all(task.has_one_slot for task in tasks):
        return search([case for own in cases for case in own], effort, rng, known)
    propose, rounds, slots = _promising, ROUNDS, SCHEDULED_SLOTS
    if len(tasks) > 1 and tasks[0].has_free_slots:
        propose, rounds, slots = _varied, FREE_SITE_ROUNDS, SCHEDULED_FREE_SLOTS
    count, array = math.ceil(slots / max(len(task.plain_schedule.slots) for task in tasks)), tasks[0].array
    competing = [packed_cell(own) for own in cases[:count]]
    cells = competing + [packed_cell(own[:BORROWED_CASES]) for own in cases[count:]]
    found = np.concatenate([*propose(cells, effort, rng, known), given_layouts(array, known)])
    entrants = [_Entrant(layout, [task.plain_schedule for task in tasks[:count]]) for layout in found]
    for stage in rounds:
        entrants = _advancing(entrants, competing, stage)
    return np.reshape([entrant.layout for entrant in entrants], (-1, array.antennas, 2))
