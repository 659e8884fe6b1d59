"""What the climb and the scheduler ask of an objective's kernel.

A kernel is a named tuple whose class has the three functions `workspace`, `optimum` and `fill_derivative`. Its fields
are its settings, and if it has none, the functions lack their first argument. They work on one case, or on several in
lanes (see lanes.py). They see only channels and steering vectors, and know nothing of where the antennas are.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fluidisac.jit import allocating, method_of_first
from fluidisac.optimize.kernels.lanes import Real, zeros
from fluidisac.shapes import Channels, Matrix, PerUser, Vector

Kernel: TypeAlias = Any
Workspace: TypeAlias = Any  # a named tuple of the objective's own scratch arrays


class SlotInputs(NamedTuple):
    """All that an objective's kernel is told about a case. The caller fills it in."""

    rows: Matrix  # (users + targets, antennas): the memory of `channels` and then of `steering`
    channels: Channels  # scaled so that the power and the noise are 1
    steering: Matrix  # (targets, antennas), as in `Rows`
    sinr: PerUser  # what each user must get, if the objective has SINR targets
    weights: PerUser  # 1 unless the schedule is fair; 0 for a vacant place, whose channel is a copy of another user's
    max_sinr: float  # beyond which a user's rate rises no more


@allocating
def empty_inputs(users: int, targets: int, antennas: int, max_sinr: float, prototype: Real) -> SlotInputs:
    """`prototype` is a plain number, or one in lanes for inputs in lanes."""
    rows, vector = zeros((users + targets, antennas), complex(prototype, prototype)), zeros((2, users), prototype)
    return SlotInputs(rows, rows[:users], rows[users:], vector[0], vector[1], max_sinr)


@allocating
def inputs_of_users(channels: Channels, weights: PerUser, max_sinr: float) -> SlotInputs:
    """For one case with no radar targets."""
    return SlotInputs(channels, channels, channels[:0], np.ones(len(channels)), weights, max_sinr)


@method_of_first(allocates=True)
def workspace(objective: Kernel, slot: SlotInputs) -> Workspace:
    """Scratch arrays for cases of this size, in lanes if `slot` is."""


@method_of_first()
def optimum(objective: Kernel, w: Workspace, slot: SlotInputs, point: Vector, tolerance: float) -> Real:
    """The objective's value with the best precoder, or NaN if the solver breaks down.

    Where no precoder keeps the constraints, it lies in [-1, 0], and rises towards feasibility. `point` has a dual
    variable for each of `slot.rows`. It is kept from the last solve of a similar case, and is all 0 if there was none.
    """


@method_of_first()
def fill_derivative(objective: Kernel, w: Workspace, slot: SlotInputs, point: Vector, derivative: Matrix) -> None:
    """The derivative of the last `optimum` by `slot.rows`; if infeasible, that of log(1 + it).

    A small change d of the rows changes it by 2 Re sum(derivative * d). Rows that it does not read are left at 0.
    """
