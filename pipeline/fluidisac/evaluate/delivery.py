"""The one score of all layouts: the share of the ceiling that reaches the target while every user is served."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from fluidisac.channel.coupling import pattern_overlap, whitening
from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
from fluidisac.evaluate.settings import Coupling
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.solve import designs
from fluidisac.optimize.task import Task

SUBCARRIERS = 16  # on which a drop is judged


def held_design(case: Task, layout: Array, robust: Robustness | None) -> tuple[float, Array | None]:
    """The best share and its beams, with the antennas held; 0 and None if no beams keep every SINR."""
    found: list[Array] = []
    with contextlib.suppress(SolverError):  # at the very edge of feasibility
        if robust is None or any(designs(case, layout, None)):  # margins never make a case feasible
            found.extend(beams for _, beams, _ in designs(case, layout, robust))
    if not found:
        return 0.0, None
    shares = np.sum(abs(case.rows(layout)[-1] @ np.array(found)) ** 2, axis=-1) / case.problem.power_w
    return min(float(shares.max()), 1.0 if case.whitening is None else math.inf), found[shares.argmax()]


def band_cases(problem: Problem, shift: float) -> list[Task]:
    """One subcarrier in each equal part of the band, `shift` (0 to 1) of the way through it.

    With a random shift for each drop, the mean is that of the whole band, and no scheme knows where it is judged.
    """
    return [Task.nominal(problem).across_band((part + shift) / SUBCARRIERS) for part in range(SUBCARRIERS)]


def slot_cases(problem: Problem, groups: Sequence[Sequence[int]], shift: float) -> list[Task]:
    """All cases on which a drop is judged: the `band_cases` of each of its slots."""
    return [case for group in groups for case in band_cases(problem.slot(group), shift)]


def band_shares(cases: Sequence[Task], layout: Array | None, robust: Robustness | None) -> Array:
    return np.array([0.0 if layout is None else held_design(case, layout, robust)[0] for case in cases])


def coupled_shares(
    cases: Sequence[Task], layout: Array | None, robust: Robustness | None, pattern: str, coupling: Coupling
) -> Array:
    """Against the ceiling of antennas that do not couple, so a share may exceed 1."""
    if layout is not None:
        overlaps = (pattern_overlap(layout * case.stretch, pattern) for case in cases)
        pairs = zip(cases, overlaps, strict=True)
        cases = [case.coupled(whitening(overlap, coupling.efficiency)) for case, overlap in pairs]
    return band_shares(cases, layout, robust)
