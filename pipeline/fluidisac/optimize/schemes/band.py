"""One layout for a drop, on every subcarrier of the band."""

from numpy.random import Generator

from fluidisac.errors import InputError
from fluidisac.model.links import Links
from fluidisac.optimize.cases.case import scattered_over_band
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search.cells import search_drops
from fluidisac.optimize.search.race import case_count
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task


def _check(links: Links) -> None:
    needed: dict[str, object] = {"frequency_hz": links.frequency_hz, "bandwidth_hz": links.bandwidth_hz}
    needed |= {f"users[{k}].delays_s": user.delays_s for k, user in enumerate(links.users) if len(user.gains)}
    if missing := [name for name, value in needed.items() if value is None]:
        raise InputError(f"{', '.join(missing)}: missing, and needed by the scheme band")


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    """The best layout that the search finds for the mean over the drop's subcarriers."""
    _check(task.links)
    cases = scattered_over_band(task, case_count(optimiser.effort))
    return Proposal(search_drops([cases], optimiser.effort, rng)[:1])
