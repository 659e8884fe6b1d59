"""One layout for a drop, on every subcarrier of the band."""

from numpy.random import Generator

from fluidisac.errors import InputError
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search.cells import search_drops
from fluidisac.optimize.search.race import case_count
from fluidisac.optimize.settings import Optimiser


def _check(problem: Problem) -> None:
    needed: dict[str, object] = {"frequency_hz": problem.frequency_hz, "bandwidth_hz": problem.bandwidth_hz}
    needed |= {f"users[{k}].delays_s": user.delays_s for k, user in enumerate(problem.users) if len(user.gains)}
    if missing := [name for name, value in needed.items() if value is None]:
        raise InputError(f"{', '.join(missing)}: missing, and needed by the scheme band")


def cases(case: Case, count: int) -> list[Case]:
    _check(case.problem)
    return case.over_band(count)


def propose(case: Case, optimiser: Optimiser, rng: Generator) -> Proposal:
    """The best layout that the search finds for the mean over the drop's subcarriers."""
    return Proposal(search_drops([cases(case, case_count(optimiser.effort))], optimiser.effort, rng)[:1])
