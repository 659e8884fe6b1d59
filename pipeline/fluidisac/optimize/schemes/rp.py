"""Random positions: the first random layout that can serve the users, as the paper defines it."""

import numpy as np
from numpy.random import Generator

from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.schedulers.scheduling import worst_slot_merits
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import layouts
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task

TRIES, AT_ONCE = 200, 8  # one of the first few usually serves the users, which spares scoring the rest


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    """The first random layout that serves all users; or else the one that comes nearest to it."""
    case, drawn, scores = Case(task), layouts.random(task.array, TRIES, rng), np.zeros(0)
    while len(scores) < len(drawn) and not (scores > 0).any():
        count = max(len(scores), AT_ONCE) if task.has_one_slot else 1  # a cell's layouts are scheduled one by one
        scores = np.append(scores, worst_slot_merits(case, drawn[len(scores) :][:count]))
    feasible = (scores > 0).nonzero()[0]
    return Proposal(drawn[feasible[:1] if len(feasible) else scores.argsort()[-1:]])
