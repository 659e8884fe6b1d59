"""One layout for a drop, with any phases on its paths: it holds until the users have moved by metres."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Paths
from fluidisac.model.links import PathTable
from fluidisac.optimize.cases.case import Case, with_random_phases
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search.cells import search_drops
from fluidisac.optimize.search.race import case_count
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task
from fluidisac.shapes import Vector


def _coarse(values: Vector) -> Vector:
    """To about 0.1 dB. The last digits of a magnitude depend on the phase, and a search would magnify them."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.round(128 * mantissas) / 128, exponents)


def without_phases(task: Task) -> Task:
    """With the angles and magnitudes of the paths alone. Their delays go too, as they would tell the phases."""
    users = [Paths(_coarse(abs(user.gains)), user.elevation_deg, user.azimuth_deg) for user in task.links.users]
    return replace(task, links=replace(task.links, paths=PathTable(users), noise_w=_coarse(task.links.noise_w)))


def cases(task: Task, count: int, rng: Generator) -> list[Case]:
    """`count` cases, each with the angles and magnitudes of the task's paths but new random phases."""
    blind = without_phases(task)
    return [with_random_phases(blind, rng) for _ in range(count)]


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    """A single layout, since a choice among several would be made on the true phases."""
    return Proposal(search_drops([cases(task, case_count(optimiser.effort), rng)], optimiser.effort, rng)[:1])
