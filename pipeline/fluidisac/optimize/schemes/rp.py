"""Random positions: the first random layout that can serve the users, as the paper defines it."""

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array
from fluidisac.optimize import layouts
from fluidisac.optimize.scheduler import worst_slot_merit
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task, merits

TRIES = 200


def _worst_merits(task: Task, drawn: Array) -> Array:
    """Each layout's merit in its worst slot, which is positive if all users are served."""
    if task.problem.slot_count == 1:
        return merits(task.packed, drawn)
    return np.array([worst_slot_merit(task, layout) for layout in drawn])


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    drawn = layouts.random(task.problem, TRIES, rng)
    scores = _worst_merits(task, drawn[:8])
    if not (scores > 0).any():
        scores = _worst_merits(task, drawn)
    feasible = (scores > 0).nonzero()[0]
    return Proposal(drawn[feasible[:1] if len(feasible) else scores.argsort()[-1:]])
