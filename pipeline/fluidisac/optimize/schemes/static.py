"""One layout for every drop of a site, fitted on some drops and scored on others."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.search.cells import search_drops


def _cases_of(case: Case, rng: Generator) -> list[Case]:
    return [case] if case.problem.slot_count > 1 else [case, case.with_random_phases(rng)]


def cases(at_carrier: Sequence[Case]) -> list[list[Case]]:
    """The cases of each drop: as it is, and with fresh phases, as other users nearby would have them.

    A cell counts only as it is, since its groups are chosen for its true phases.
    The cases do not follow the seed, so that every seed searches for the same optimum.
    """
    rng = np.random.default_rng(0)
    return [_cases_of(at_carrier[index], rng) for index in rng.permutation(len(at_carrier))]


def fit(at_carrier: Sequence[Case], effort: float, rng: Generator, known: Sequence[Array] = ()) -> Array:
    """The layout that delivers most over `at_carrier`, shape (1, antennas, 2); or none, if none is legal."""
    return search_drops(cases(at_carrier), effort, rng, known)[:1]
