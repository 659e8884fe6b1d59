"""The kernel of `direction_crb`, as prices.py asks for it. Derived in docs/methods/sensing.md.

The rows of V are the steering vector a and its two derivatives. C is the covariance of the phase slopes across the
receive array. Up to a factor, the Fisher information is F = M_00 C + Re (the Schur complement of M_00 in M), and
1 / trace(F^-1) is the least trace(Z M) over the matrices Z = [[z, b], [b^H, Y]] with a real Y and these two conditions:

    z - trace(Y C) - b Y^-1 b^H >= 0,        2 trace(Y) - 1 - (Y_11 - Y_22)^2 - 4 Y_12^2 >= 0.

The first is the multiplier of the floor on M_00, which is therefore its reward.
"""

from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner
from fluidisac.optimize.kernels.hermitian import overlap
from fluidisac.optimize.kernels.lanes import Complex, Mask, Real, where
from fluidisac.optimize.kernels.linear import add_outer, clear, conjugate, scaled
from fluidisac.optimize.kernels.objective import Kernel
from fluidisac.optimize.kernels.prices import Prices
from fluidisac.optimize.kernels.sensing import fill_derivative, optimum, workspace
from fluidisac.shapes import Indices, Matrix, Vector

# The prices: z; Y across, up and mixed; the real parts of b; and its imaginary parts.
ENTRIES = np.array([[0, 0, 0], [1, 1, 0], [2, 2, 0], [1, 2, 0], [0, 1, 0], [0, 2, 0], [0, 1, 1], [0, 2, 1]])
CORNER, ACROSS, UP, MIXED, REAL_PARTS, IMAGINARY_PARTS = 0, 1, 2, 3, 4, 6
ON_A_LINE = 1e-8  # the determinant of F over its squared trace, for antennas within about 1e-4 of their extent of one
FIRST_ROOM = 0.3  # of the first condition, over trace(Y F)


@allocating
def price_entries(objective: Kernel, targets: int) -> tuple[Indices, int]:
    """See prices.py."""
    return ENTRIES.copy(), 2


@inner
def _centre(steering: Matrix) -> tuple[Complex, Complex]:
    """The multiples of a that its derivatives hold: j 2 pi times the antennas' mean position."""
    return overlap(steering[1], steering[0]), overlap(steering[2], steering[0])


@inner
def first_prices(objective: Kernel, prices: Prices, steering: Matrix, floor: Real) -> Real:
    """Near those that are best for beams with no direction. C is kept in `prices.scratch[1]`."""
    (first, second), y, receive = _centre(steering), prices.values, prices.scratch[1]
    across = (overlap(steering[1], steering[1]) - first * conjugate(first)).real
    up = (overlap(steering[2], steering[2]) - second * conjugate(second)).real
    mixed = (overlap(steering[1], steering[2]) - first * conjugate(second)).real
    receive[ACROSS] = objective.across + objective.same * across
    receive[UP] = objective.up + objective.same * up
    receive[MIXED] = objective.mixed + objective.same * mixed
    across, up, mixed = across + receive[ACROSS], up + receive[UP], mixed + receive[MIXED]
    trace = across + up
    across, up, mixed = across / trace, up / trace, mixed / trace
    room = across * up - mixed * mixed
    y[ACROSS], y[UP], y[MIXED] = up * up + mixed * mixed + room, across * across + mixed * mixed + room, -mixed
    for part, sign, one, other in (
        (REAL_PARTS, -1.0, first.real, second.real),
        (IMAGINARY_PARTS, 1.0, first.imag, second.imag),
    ):
        y[part], y[part + 1] = sign * (y[ACROSS] * one + y[MIXED] * other), sign * (y[MIXED] * one + y[UP] * other)
    y[CORNER], prices.rewards[0] = 0.0, floor
    fill_conditions(objective, prices)
    y[CORNER] = FIRST_ROOM * 2.0 * room * trace - prices.conditions[0]
    return where((room > ON_A_LINE) & (trace > ON_A_LINE), objective.unit, 0.0)


@inner
def _subtract_quotient(prices: Prices, part: int) -> None:
    """Takes b Y^-1 b^T from the first condition, for the real or the imaginary part of b.

    With x = Y^-1 b, it curves as the squared norm of db - dY x does in the metric Y^-1, which is a sum of two squares.
    """
    y, slopes, change = prices.values, prices.slopes[0], prices.scratch[0]
    slant = y[MIXED] / y[ACROSS]
    pivot = y[UP] - slant * y[MIXED]
    second = (y[part + 1] - slant * y[part]) / pivot
    first = y[part] / y[ACROSS] - slant * second
    prices.conditions[0] -= first * y[part] + second * y[part + 1]
    slopes[part], slopes[part + 1] = -2.0 * first, -2.0 * second
    slopes[ACROSS] += first * first
    slopes[UP] += second * second
    slopes[MIXED] += 2.0 * first * second
    clear(change)
    change[part], change[ACROSS], change[MIXED] = 1.0, -first, -second
    add_outer(prices.curvature, 2.0 * prices.multipliers[0] / y[ACROSS], change)
    change[part], change[part + 1] = -slant, 1.0
    change[ACROSS], change[UP], change[MIXED] = slant * first, -second, slant * second - first
    add_outer(prices.curvature, 2.0 * prices.multipliers[0] / pivot, change)


@inner
def fill_conditions(objective: Kernel, prices: Prices) -> None:
    """See prices.py."""
    y, receive, (on_floor, on_size) = prices.values, prices.scratch[1], (prices.slopes[0], prices.slopes[1])
    on_floor[CORNER], on_floor[ACROSS], on_floor[UP] = 1.0, -receive[ACROSS], -receive[UP]
    on_floor[MIXED] = -2.0 * receive[MIXED]
    prices.conditions[0] = y[CORNER] + on_floor[ACROSS] * y[ACROSS] + on_floor[UP] * y[UP] + on_floor[MIXED] * y[MIXED]
    _subtract_quotient(prices, REAL_PARTS)
    _subtract_quotient(prices, IMAGINARY_PARTS)

    difference, bend = y[ACROSS] - y[UP], 2.0 * prices.multipliers[1]
    prices.conditions[1] = 2.0 * (y[ACROSS] + y[UP]) - 1.0 - difference * difference - 4.0 * y[MIXED] * y[MIXED]
    on_size[ACROSS], on_size[UP], on_size[MIXED] = 2.0 - 2.0 * difference, 2.0 + 2.0 * difference, -8.0 * y[MIXED]
    prices.curvature[ACROSS, ACROSS] += bend
    prices.curvature[UP, ACROSS] -= bend
    prices.curvature[UP, UP] += bend
    prices.curvature[MIXED, MIXED] += 4.0 * bend


@inner
def are_defined(objective: Kernel, values: Vector) -> Mask:
    """Whether Y is positive definite."""
    return (values[ACROSS] > 0.0) & (values[ACROSS] * values[UP] > values[MIXED] * values[MIXED])


@inner
def add_own_derivative(objective: Kernel, prices: Prices, steering: Matrix, derivative: Matrix) -> None:
    """That of M_00 trace(Y C), where the transmitting antennas receive too. M_00 is the first multiplier."""
    (first, second), y, weight = _centre(steering), prices.values, objective.same * prices.multipliers[0]
    for m in range(steering.shape[1]):
        across, up = steering[1, m] - first * steering[0, m], steering[2, m] - second * steering[0, m]
        by_across = conjugate(scaled(across, weight * y[ACROSS]) + scaled(up, weight * y[MIXED]))
        by_up = conjugate(scaled(across, weight * y[MIXED]) + scaled(up, weight * y[UP]))
        derivative[0, m] -= first * by_across + second * by_up
        derivative[1, m] += by_across
        derivative[2, m] += by_up


class DirectionCrb(NamedTuple):
    """The kernel of the objective `direction_crb`; see objective.py and prices.py."""

    floor: float
    unit: float  # the factor from 1 / trace(F^-1) to the merit
    same: float  # 1 if the transmitting antennas receive, and else 0
    across: float  # the three entries of a fixed receive array's C, and else 0
    up: float
    mixed: float
    workspace, optimum, fill_derivative = workspace, optimum, fill_derivative  # type: ignore[misc]
    price_entries, first_prices, fill_conditions = price_entries, first_prices, fill_conditions  # type: ignore[misc]
    are_defined, add_own_derivative = are_defined, add_own_derivative  # type: ignore[misc]
