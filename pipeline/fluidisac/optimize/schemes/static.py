"""The best single layout for a site: fitted on some drops, scored on others."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.optimize.layouts import spread
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import search
from fluidisac.optimize.task import Task

EFFORT = 0.25  # the mean over many drops is smoother than one drop, and needs less search
MOST_TRAINING = 100


def fit(tasks: Sequence[Task], effort: float, seed: int) -> Array:
    """The layout with the best mean merit over `tasks`, shape (1, antennas, 2); or none, if none is legal.

    A served drop scores its share of the ceiling, and an unserved one its SINR margin less 1.
    """
    return search(tasks, EFFORT * effort, np.random.default_rng(seed))[:1]


def cross_fit(tasks: Sequence[Task], effort: float, seed: int) -> list[Array]:
    """A layout for each task, fitted on the other half of those with the same array and number of users.

    A task that is alone of its kind gets the layout of `sparse`.
    """
    kinds, fitted = defaultdict(list), dict[int, Array]()
    for index, task in enumerate(tasks):
        problem = task.problem
        kinds[
            problem.antennas, *problem.region_wavelengths, problem.min_spacing_wavelengths, len(problem.users)
        ].append(index)
    for indices in kinds.values():
        for scored, training in (indices[::2], indices[1::2]), (indices[1::2], indices[::2]):
            if scored:
                others = [tasks[index] for index in training[:MOST_TRAINING]]
                fitted |= dict.fromkeys(
                    scored, fit(others, effort, seed) if others else spread(tasks[scored[0]].problem)
                )
    return [fitted[index] for index in range(len(tasks))]


def propose(fitted: Array | None) -> Proposal:
    if fitted is None:
        raise ValueError("the scheme static needs a fitted layout")
    return Proposal(fitted)
