"""One layout for a drop, on every subcarrier of the band."""

import math

from numpy.random import Generator

from fluidisac.errors import InputError
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import case_count, search
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task

GOLDEN = (math.sqrt(5) - 1) / 2  # steps of this share of the band spread any run of subcarriers evenly over it


def _check(problem: Problem) -> None:
    needed: dict[str, object] = {"frequency_hz": problem.frequency_hz, "bandwidth_hz": problem.bandwidth_hz}
    needed |= {f"users[{k}].delays_s": user.delays_s for k, user in enumerate(problem.users) if len(user.gains)}
    if missing := [name for name, value in needed.items() if value is None]:
        raise InputError(f"{', '.join(missing)}: missing, and needed by the scheme band")


def cases(task: Task, count: int) -> list[Task]:
    _check(task.problem)
    return [task.across_band((0.5 + index * GOLDEN) % 1) for index in range(count)]


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    return Proposal(search(cases(task, case_count(optimiser.effort)), optimiser.effort, rng)[:1])
