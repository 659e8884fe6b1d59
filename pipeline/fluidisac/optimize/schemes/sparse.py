"""A fixed array spread over the whole region."""

from numpy.random import Generator

from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import layouts
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    """The uniform array that spans the whole region, whatever the channel."""
    return Proposal(layouts.spread(task.array))
