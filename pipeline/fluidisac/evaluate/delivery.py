"""The one score of all layouts: the share of the ceiling that reaches the target while every user is served."""

import contextlib

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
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
    return min(float(shares.max()), 1.0), found[shares.argmax()]


def band_shares(problem: Problem, layout: Array | None, robust: Robustness | None, shift: float) -> Array:
    """The share on one subcarrier in each equal part of the band, `shift` (0 to 1) of the way through it.

    With a random shift for each drop, the mean is that of the whole band, and no scheme knows where it is judged.
    """
    if layout is None:
        return np.zeros(SUBCARRIERS)
    cases = (Task.nominal(problem).across_band((part + shift) / SUBCARRIERS) for part in range(SUBCARRIERS))
    return np.array([held_design(case, layout, robust)[0] for case in cases])
