"""The objective `sum_rate`: the sum of the rates of a slot's users, in bit/s/Hz."""

import numpy as np

from fluidisac.optimize.kernels.sum_rate import SumRate, best_powers
from fluidisac.optimize.objectives.rate_powers import for_weighted_sum
from fluidisac.optimize.objectives.rates import RateSolver

SOLVER = RateSolver(SumRate(), best_powers, np.sum, for_weighted_sum)
