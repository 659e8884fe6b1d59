"""One layout for a drop, with any phases on its paths: it holds until the users have moved by metres."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array, Paths
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search.cells import search_drops
from fluidisac.optimize.search.race import case_count
from fluidisac.optimize.settings import Optimiser


def _coarse(values: Array) -> Array:
    """To about 0.1 dB. The last digits of a magnitude depend on the phase, and a search would magnify them."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.round(128 * mantissas) / 128, exponents)


def without_phases(case: Case) -> Case:
    """With the angles and magnitudes of the paths alone. Their delays go too, as they would tell the phases."""
    users = [Paths(_coarse(abs(user.gains)), user.elevation_deg, user.azimuth_deg) for user in case.problem.users]
    return Case(replace(case.problem, users=users), case.sinr, _coarse(case.noise_w))


def cases(case: Case, count: int, rng: Generator) -> list[Case]:
    """`count` copies of a case, each with the angles and magnitudes of its paths but new random phases."""
    blind = without_phases(case)
    return [blind.with_random_phases(rng) for _ in range(count)]


def propose(case: Case, optimiser: Optimiser, rng: Generator) -> Proposal:
    """A single layout, since a choice among several would be made on the true phases."""
    return Proposal(search_drops([cases(case, case_count(optimiser.effort), rng)], optimiser.effort, rng)[:1])
