"""One layout for a drop at the carrier alone, as the paper assumes."""

import numpy as np
from numpy.random import Generator

from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import layouts
from fluidisac.optimize.search.cells import search_drops
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    """The fixed arrays stay among the candidates, so the result is never below theirs.

    A cell gets a single candidate, which competed with them in the search, as each would cost a call of the scheduler.
    """
    found = search_drops([[Case(task)]], optimiser.effort, rng)
    if not task.has_one_slot:
        return Proposal(found)
    return Proposal(np.concatenate([found[:2], layouts.regular(task.array)]), movable=True)
