"""One layout for a drop, on every subcarrier of the band."""

from numpy.random import Generator

from fluidisac.errors import InputError
from fluidisac.optimize.cell_search import search_drops
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import case_count
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task


def _check(problem: Problem) -> None:
    needed: dict[str, object] = {"frequency_hz": problem.frequency_hz, "bandwidth_hz": problem.bandwidth_hz}
    needed |= {f"users[{k}].delays_s": user.delays_s for k, user in enumerate(problem.users) if len(user.gains)}
    if missing := [name for name, value in needed.items() if value is None]:
        raise InputError(f"{', '.join(missing)}: missing, and needed by the scheme band")


def cases(task: Task, count: int) -> list[Task]:
    _check(task.problem)
    return task.over_band(count)


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    return Proposal(search_drops([cases(task, case_count(optimiser.effort))], optimiser.effort, rng)[:1])
