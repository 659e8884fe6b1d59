"""The best single layout for a site: fitted on some drops, scored on others."""

from collections.abc import Sequence

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import search
from fluidisac.optimize.task import Task

EFFORT = 0.25  # the mean over many drops is smoother than one drop, and needs less search


def fit(tasks: Sequence[Task], effort: float, seed: int) -> Array:
    """The layout with the best mean merit over `tasks`, shape (1, antennas, 2); or none, if none is legal.

    A served drop scores its share of the ceiling, and an unserved one its SINR margin less 1.
    """
    return search(tasks, EFFORT * effort, np.random.default_rng(seed))[:1]


def propose(fitted: Array | None) -> Proposal:
    if fitted is None:
        raise ValueError("the scheme static needs a fitted layout")
    return Proposal(fitted)
