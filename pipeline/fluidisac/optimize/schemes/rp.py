"""Random positions: the first random layout that can serve the users, as the paper defines it."""

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.schedulers.full import worst_slot_merit
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import layouts
from fluidisac.optimize.settings import Optimiser

TRIES, FIRST_TRIES = 200, 8  # one of the first few usually serves the users, which spares scoring the rest


def _worst_merits(case: Case, drawn: Array) -> Array:
    """Each layout's merit in its worst slot, which is positive if all users are served."""
    if case.problem.slot_count == 1:
        return CaseSet.of([case]).merits(drawn)
    return np.array([worst_slot_merit(case, layout) for layout in drawn])


def propose(case: Case, optimiser: Optimiser, rng: Generator) -> Proposal:
    """The first random layout that serves all users; or else the one that comes nearest to it."""
    drawn = layouts.random(case.problem, TRIES, rng)
    scores = _worst_merits(case, drawn[:FIRST_TRIES])
    if not (scores > 0).any():
        scores = _worst_merits(case, drawn)
    feasible = (scores > 0).nonzero()[0]
    return Proposal(drawn[feasible[:1] if len(feasible) else scores.argsort()[-1:]])
