"""What the climb and the scheduler ask of an objective's kernel.

A kernel is an empty named tuple whose class has these two functions, without their first argument. Both work on one
case, or on several in lanes (see lanes.py).
"""

from typing import Any, TypeAlias

from fluidisac.channel.model import Array
from fluidisac.jit import method_of_first
from fluidisac.optimize.kernels.dual import Work
from fluidisac.optimize.kernels.lanes import Mask, Real

Kernel: TypeAlias = Any


@method_of_first
def optimum(objective: Kernel, w: Work, sinr: Array, point: Array, tolerance: float) -> Real:
    """The objective's value with the best precoder for the channels `w.rows`, or NaN if the solver breaks down.

    Where no precoder keeps the constraints, it lies in [-1, 0], and rises towards feasibility. `point` has a number for
    each user and one more, and is kept from the case's last solve. Its last number is 0 if there was none.
    """


@method_of_first
def add_gradient(
    objective: Kernel, w: Work, point: Array, scale: Real, is_solved: Mask, slopes: Array, gradient: Array
) -> None:
    """Adds `scale` times the derivative of the last `optimum` by the positions; if infeasible, that of log(1 + it).

    `slopes` are the derivatives of `w.rows` by the positions.
    """
