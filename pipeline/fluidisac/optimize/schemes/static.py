"""One layout for every drop of a site, fitted on some drops and scored on others."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array
from fluidisac.optimize.cell_search import search_drops
from fluidisac.optimize.task import Task


def _cases_of(task: Task, rng: Generator) -> list[Task]:
    return [task] if task.problem.slot_count > 1 else [task, task.with_random_phases(rng)]


def cases(tasks: Sequence[Task]) -> list[list[Task]]:
    """The cases of each drop: as it is, and with fresh phases, as other users nearby would have them.

    A cell counts only as it is, since its groups are chosen for its true phases.
    The cases do not follow the seed, so that every seed searches for the same optimum.
    """
    rng = np.random.default_rng(0)
    return [_cases_of(tasks[index], rng) for index in rng.permutation(len(tasks))]


def fit(tasks: Sequence[Task], effort: float, rng: Generator, known: Sequence[Array] = ()) -> Array:
    """The layout that delivers most over `tasks`, shape (1, antennas, 2); or none, if none is legal."""
    return search_drops(cases(tasks), effort, rng, known)[:1]
