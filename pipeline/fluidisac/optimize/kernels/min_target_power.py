"""The kernel of `min_target_power`. The least of some powers is their least mean, over all weights that sum to 1.

Those weights are its prices, and the diagonal of Z; see prices.py.
"""

from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner
from fluidisac.optimize.kernels.lanes import Real
from fluidisac.optimize.kernels.linear import sum_of
from fluidisac.optimize.kernels.objective import Kernel
from fluidisac.optimize.kernels.prices import Prices
from fluidisac.optimize.kernels.sensing import fill_derivative, optimum, workspace
from fluidisac.shapes import Indices, Matrix


@allocating
def price_entries(objective: Kernel, targets: int) -> tuple[Indices, int]:
    """The conditions are each weight, and their sum less 1."""
    entries = np.zeros((targets, 3), np.int64)
    for target in range(targets):
        entries[target, 0] = entries[target, 1] = target
    return entries, targets + 1


@inner
def first_prices(objective: Kernel, prices: Prices, steering: Matrix, floor: Real) -> Real:
    """Equal weights."""
    for target in range(len(steering)):
        prices.values[target] = 1.3 / len(steering)
    return 1.0


@inner
def fill_conditions(objective: Kernel, prices: Prices) -> None:
    """All are linear."""
    for target in range(len(prices.values)):
        prices.conditions[target] = prices.values[target]
        prices.slopes[target, target] = prices.slopes[-1, target] = 1.0
    prices.conditions[-1] = sum_of(prices.values, len(prices.values)) - 1.0


@inner
def add_own_derivative(objective: Kernel, prices: Prices, steering: Matrix, derivative: Matrix) -> None:
    """No condition depends on the steering vectors."""


class MinTargetPower(NamedTuple):
    """The kernel of the objective `min_target_power`; see objective.py and prices.py."""

    floor: float = 0.0
    workspace, optimum, fill_derivative = workspace, optimum, fill_derivative  # type: ignore[misc]
    price_entries, first_prices = price_entries, first_prices  # type: ignore[misc]
    fill_conditions, add_own_derivative = fill_conditions, add_own_derivative  # type: ignore[misc]
