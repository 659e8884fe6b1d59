"""Fixed-position antennas: the half-wavelength grid."""

from numpy.random import Generator

from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import layouts
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    """The compact uniform planar array, whatever the channel."""
    return Proposal(layouts.compact(task.array))
