"""One layout for a drop, with any phases on its paths: it holds until the users have moved by metres."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array, Paths
from fluidisac.optimize.cell_search import search_drops
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import case_count
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task


def _coarse(values: Array) -> Array:
    """To about 0.1 dB. The last digits of a magnitude depend on the phase, and a search would magnify them."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.round(128 * mantissas) / 128, exponents)


def _without_phases(task: Task) -> Task:
    users = [Paths(_coarse(abs(user.gains)), user.elevation_deg, user.azimuth_deg) for user in task.problem.users]
    return Task(replace(task.problem, users=users), task.sinr, _coarse(task.noise_w))


def cases(task: Task, count: int, rng: Generator) -> list[Task]:
    blind = _without_phases(task)
    return [blind.with_random_phases(rng) for _ in range(count)]


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    """A single layout, since a choice among several would be made on the true phases."""
    return Proposal(search_drops([cases(task, case_count(optimiser.effort), rng)], optimiser.effort, rng)[:1])
