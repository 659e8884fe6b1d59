"""The objective `min_rate`: the rate of a slot's weakest user, in bit/s/Hz."""

import numpy as np

from fluidisac.optimize.kernels.min_rate import MinRate, best_powers
from fluidisac.optimize.objectives.directions import Gains
from fluidisac.optimize.objectives.powers import balanced
from fluidisac.optimize.objectives.rates import RateSolver
from fluidisac.optimize.task import Task
from fluidisac.shapes import Matrix, Merits


def _for_least_rate(slot: Task, gains: Gains, tolerance: float) -> tuple[Matrix, Merits]:
    powers, sinr = balanced(gains, np.ones_like(gains.own), tolerance)
    return powers, np.log1p(np.minimum(sinr, slot.demand.max_sinr)) / np.log(2)


SOLVER = RateSolver(MinRate(), best_powers, np.min, _for_least_rate)
