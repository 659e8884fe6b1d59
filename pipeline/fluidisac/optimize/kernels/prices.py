"""What the solver of sensing.py asks of an objective that is a concave function of M = V R V^H.

V is `SlotInputs.steering`, and R the covariance of all beams. Such a function is the least of trace(Z M) over a convex
set of Hermitian matrices Z. An objective describes that set by real variables, its prices, each of which is a part of
an entry of Z; and by concave conditions on them, which must not be negative. See docs/methods/sensing.md.

Its kernel has a field `floor`, the three functions of sensing.py, and the four below.
"""

from typing import NamedTuple

from fluidisac.jit import method_of_first
from fluidisac.optimize.kernels.lanes import Real
from fluidisac.optimize.kernels.objective import Kernel
from fluidisac.shapes import Indices, Matrix, Vector


class Prices(NamedTuple):
    """The objective's own part of the solver's arrays."""

    values: Vector
    conditions: Vector
    rewards: Vector  # the dual's value falls by each condition times its reward, which is usually 0
    slopes: Matrix  # (conditions, prices)
    multipliers: Vector  # of the conditions, with their rewards
    curvature: Matrix  # (prices, prices): the lower half of the Hessian of -multipliers @ conditions
    constants: Vector  # (prices,): for what `first_prices` finds out about the case
    scratch: Vector  # (prices,)


@method_of_first(allocates=True)
def price_entries(objective: Kernel, targets: int) -> tuple[Indices, int]:
    """For each price: its row and column in Z, and 1 if it is the imaginary part. And the number of conditions."""
    raise NotImplementedError


@method_of_first()
def first_prices(objective: Kernel, prices: Prices, steering: Matrix, floor: Real) -> Real:
    """Fills `values` so that all conditions are positive, and `rewards`.

    Returns the factor that makes a merit of the dual's value; or 0, if no beams give the objective a value.
    """


@method_of_first()
def fill_conditions(objective: Kernel, prices: Prices) -> None:
    """Fills `conditions` and `slopes`, and adds to `curvature`. A condition that is not defined is -inf."""


@method_of_first()
def add_own_derivative(objective: Kernel, prices: Prices, steering: Matrix, derivative: Matrix) -> None:
    """Adds the derivative of -multipliers @ conditions by `steering`, for conditions that depend on it."""
