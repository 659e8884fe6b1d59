"""One layout for a drop at the carrier alone, as the paper assumes."""

import numpy as np
from numpy.random import Generator

from fluidisac.optimize import layouts
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import search
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    """The fixed arrays stay among the candidates, so the result is never below theirs."""
    found = search([task], optimiser.effort, rng)
    return Proposal(np.concatenate([found[:2], layouts.regular(task.problem)]), movable=True)
