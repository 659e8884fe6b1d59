"""One layout for every drop of a site, fitted on some drops and scored on others."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from fluidisac.optimize.cases.case import Case, with_random_phases
from fluidisac.optimize.search.cells import search_drops
from fluidisac.optimize.task import Task
from fluidisac.shapes import Layout, Layouts


def _cases_of(task: Task, rng: Generator) -> list[Case]:
    return [Case(task), with_random_phases(task, rng)] if task.has_one_slot else [Case(task)]


def cases(tasks: Sequence[Task]) -> list[list[Case]]:
    """The cases of each drop: as it is, and with fresh phases, as other users nearby would have them.

    A cell counts only as it is, since its groups are chosen for its true phases.
    The cases do not follow the seed, so that every seed searches for the same optimum.
    """
    rng = np.random.default_rng(0)
    return [_cases_of(tasks[index], rng) for index in rng.permutation(len(tasks))]


def fit(tasks: Sequence[Task], effort: float, rng: Generator, known: Sequence[Layout] = ()) -> Layouts:
    """The layout that delivers most over the tasks at their carrier; or none, if none is legal."""
    return search_drops(cases(tasks), effort, rng, known)[:1]
