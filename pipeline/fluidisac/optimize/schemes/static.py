"""One layout for every drop of a site, fitted on some drops and scored on others."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array
from fluidisac.optimize.search import search
from fluidisac.optimize.task import Task


def cases(tasks: Sequence[Task]) -> list[Task]:
    """Each drop as it is, and with fresh phases, as other users nearby would have them.

    They do not follow the seed, so that every seed searches for the same optimum.
    """
    rng = np.random.default_rng(0)
    shuffled = [tasks[index] for index in rng.permutation(len(tasks))]
    return [case for task in shuffled for case in (task, task.with_random_phases(rng))]


def fit(tasks: Sequence[Task], effort: float, rng: Generator, known: Sequence[Array] = ()) -> Array:
    """The layout that delivers most over `tasks`, shape (1, antennas, 2); or none, if none is legal."""
    return search(cases(tasks), effort, rng, known)[:1]
