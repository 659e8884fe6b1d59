"""Fixed-position antennas: the half-wavelength grid."""

from numpy.random import Generator

from fluidisac.optimize import layouts
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    return Proposal(layouts.compact(task.problem)[None])
