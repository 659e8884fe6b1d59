"""One layout for a drop at the carrier alone, as the paper assumes."""

import numpy as np
from numpy.random import Generator

from fluidisac.optimize import layouts
from fluidisac.optimize.cell_search import search_drops
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    """The fixed arrays stay among the candidates, so the result is never below theirs.

    A cell gets a single candidate, which competed with them in the search, as each would cost a call of the scheduler.
    """
    found = search_drops([[task]], optimiser.effort, rng)
    if task.problem.slot_count > 1:
        return Proposal(found)
    return Proposal(np.concatenate([found[:2], layouts.regular(task.problem)]), movable=True)
