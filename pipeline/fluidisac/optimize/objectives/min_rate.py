"""The objective `min_rate`: the rate of a slot's weakest user, in bit/s/Hz."""

import numpy as np

from fluidisac.optimize.kernels.min_rate import MinRate, best_powers
from fluidisac.optimize.objectives.rates import RateSolver

SOLVER = RateSolver(MinRate(), best_powers, np.min)
