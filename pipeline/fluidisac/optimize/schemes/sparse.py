"""A fixed array spread over the whole region."""

from numpy.random import Generator

from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import layouts
from fluidisac.optimize.settings import Optimiser


def propose(case: Case, optimiser: Optimiser, rng: Generator) -> Proposal:
    """The uniform array that spans the whole region, whatever the channel."""
    return Proposal(layouts.spread(case.problem))
