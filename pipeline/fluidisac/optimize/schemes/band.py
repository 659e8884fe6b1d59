"""One layout for a drop, on every subcarrier of the band."""

from numpy.random import Generator

from fluidisac.optimize.cases.case import scattered_over_band
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search.cells import search_drops
from fluidisac.optimize.search.race import case_count
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    """The best layout that the search finds for the mean over the drop's subcarriers."""
    task.links.check_band("the scheme band")
    cases = scattered_over_band(task, case_count(optimiser.effort))
    return Proposal(search_drops([cases], optimiser.effort, rng)[:1])
