"""Random positions: the first random layout that can serve the users, as the paper defines it."""

from numpy.random import Generator

from fluidisac.optimize import layouts
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task, merits

TRIES = 200


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    drawn = layouts.random(task.problem, TRIES, rng)
    scores = merits(task.packed, drawn[:8])
    if not (scores > 0).any():
        scores = merits(task.packed, drawn)
    feasible = (scores > 0).nonzero()[0]
    return Proposal(drawn[feasible[:1] if len(feasible) else scores.argsort()[-1:]])
