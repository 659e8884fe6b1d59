"""One layout for a drop at the carrier alone, as the paper assumes."""

import numpy as np
from numpy.random import Generator

from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import layouts
from fluidisac.optimize.search.cells import search_drops
from fluidisac.optimize.settings import Optimiser


def propose(case: Case, optimiser: Optimiser, rng: Generator) -> Proposal:
    """The fixed arrays stay among the candidates, so the result is never below theirs.

    A cell gets a single candidate, which competed with them in the search, as each would cost a call of the scheduler.
    """
    found = search_drops([[case]], optimiser.effort, rng)
    if case.problem.slot_count > 1:
        return Proposal(found)
    return Proposal(np.concatenate([found[:2], layouts.regular(case.problem)]), movable=True)
