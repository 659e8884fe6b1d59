"""One layout for every drop of a site, fitted on some drops and scored on others."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from fluidisac.optimize.cases.case import Case, scattered_over_band, with_random_phases
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.objectives import mean_merits
from fluidisac.optimize.search.cells import packed_cell, rough_schedule, search_drops
from fluidisac.optimize.search.race import FINAL_TOLERANCE
from fluidisac.optimize.search.random_slots import in_slots
from fluidisac.optimize.task import Task
from fluidisac.shapes import Layout, Layouts, Merits

SUBCARRIERS = 8


def _cases_of(task: Task, rng: Generator) -> list[Case]:
    if task.has_one_slot:
        return [Case(task), with_random_phases(task, rng)]
    return scattered_over_band(task, SUBCARRIERS) if task.has_free_slots and task.is_over_band else [Case(task)]


def cases(tasks: Sequence[Task]) -> list[list[Case]]:
    """The cases of each drop: as it is, and with fresh phases, as other users nearby would have them.

    A cell counts only with its true phases, for which its groups are chosen. If its slots are free, it counts on
    several subcarriers: at the carrier alone, the slots would follow the fading, which over a band they cannot.
    The cases do not follow the seed, so that every seed searches for the same optimum.
    """
    rng = np.random.default_rng(0)
    return [_cases_of(tasks[index].for_search, rng) for index in rng.permutation(len(tasks))]


def fit(tasks: Sequence[Task], effort: float, rng: Generator, known: Sequence[Layout] = ()) -> Layouts:
    """The layout that delivers most over the tasks; or none, if none is legal."""
    return search_drops(cases(tasks), effort, rng, known)[:1]


def values(tasks: Sequence[Task], layouts: Layouts) -> Merits:
    """What each layout delivers over the tasks, in the cases and with the schedules that a fit has."""
    drops = cases(tasks)
    if all(task.has_one_slot for task in tasks):
        return _delivered(packed_cell([case for own in drops for case in own]), layouts)
    cells = [packed_cell(own) for own in drops]
    each = (_delivered(in_slots(cells, [rough_schedule(cell, one) for cell in cells]), one[None]) for one in layouts)
    return np.concatenate([np.zeros(0), *each])


def _delivered(slots: CaseSet, layouts: Layouts) -> Merits:
    return mean_merits(slots.weighted(infeasible_weight=0.0), layouts, FINAL_TOLERANCE)
