"""The kernel of `direction_crb`, as prices.py asks for it. Derived in docs/methods/sensing.md.

The rows of V are the steering vector a and its two derivatives. C is the covariance of the phase slopes across the
receive array. Up to a factor, the Fisher information is F = M_00 C + Re (the Schur complement of M_00 in M), and
1 / trace(F^-1) is the least trace(Z M) over the matrices Z = [[z, b], [b^H, Y]] with a real Y and these conditions:

    z - trace(Y C) - b Y^-1 b^H >= 0,        2 trace(Y) - 1 - (Y_11 - Y_22)^2 - 4 Y_12^2 >= 0.

The first is the multiplier of the floor on M_00, which is therefore its reward. The second makes Y positive definite.
"""

from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner
from fluidisac.optimize.kernels.hermitian import overlap
from fluidisac.optimize.kernels.lanes import Complex, Real, where
from fluidisac.optimize.kernels.linear import abs2, add_outer, clear, conjugate, scaled
from fluidisac.optimize.kernels.objective import Kernel
from fluidisac.optimize.kernels.prices import Prices
from fluidisac.optimize.kernels.sensing import fill_derivative, optimum, workspace
from fluidisac.shapes import Indices, Matrix

# The prices: z; Y across, up and mixed; the real parts of b; and its imaginary parts.
ENTRIES = np.array([[0, 0, 0], [1, 1, 0], [2, 2, 0], [1, 2, 0], [0, 1, 0], [0, 2, 0], [0, 1, 1], [0, 2, 1]])
CORNER, ACROSS, UP, MIXED, REAL_PARTS, IMAGINARY_PARTS = 0, 1, 2, 3, 4, 6
ON_A_LINE = 1e-8  # det(F) / trace(F)^2 for antennas that leave a line by about 1e-4 of its length
FIRST_ROOM = 0.6  # the first condition at the start, over 1 / trace(F^-1)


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
    """Near those that are best for beams with no direction, whose Y is a multiple of F^-2. The constants are C."""
    (first, second), y, receive = _centre(steering), prices.values, prices.constants
    across = overlap(steering[1], steering[1]).real - abs2(first)
    up = overlap(steering[2], steering[2]).real - abs2(second)
    mixed = (overlap(steering[1], steering[2]) - first * conjugate(second)).real
    receive[ACROSS] = objective.across + objective.same * across
    receive[UP] = objective.up + objective.same * up
    receive[MIXED] = objective.mixed + objective.same * mixed
    across, up, mixed = across + receive[ACROSS], up + receive[UP], mixed + receive[MIXED]
    trace = across + up
    accuracy, size = (across * up - mixed * mixed) / trace, 1.0 / (trace * trace)
    y[ACROSS] = size * (up * up + mixed * mixed) + accuracy / trace  # the last term takes Y inside its set
    y[UP] = size * (across * across + mixed * mixed) + accuracy / trace
    y[MIXED] = -size * mixed * trace
    for column, (one, other) in enumerate(((y[ACROSS], y[MIXED]), (y[MIXED], y[UP]))):
        centring = scaled(first, one) + scaled(second, other)  # with this b, only the centred derivatives count
        y[REAL_PARTS + column], y[IMAGINARY_PARTS + column] = -centring.real, centring.imag
    y[CORNER], prices.rewards[0] = 0.0, floor
    fill_conditions(objective, prices)
    y[CORNER] = FIRST_ROOM * accuracy - prices.conditions[0]
    return where(accuracy > ON_A_LINE * max(trace, 1.0), objective.unit, 0.0)


@inner
def _subtract_quotient(prices: Prices, part: int, slant: Real, pivot: Real) -> None:
    """Takes b Y^-1 b^T from the first condition, for the real or the imaginary part of b.

    With x = Y^-1 b, it curves as the squared norm of db - dY x does in the metric Y^-1, which is a sum of two squares.
    """
    y, slopes, change = prices.values, prices.slopes[0], prices.scratch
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
def _fill_size_condition(prices: Prices) -> None:
    """The second condition, which is quadratic."""
    y, slopes, bend = prices.values, prices.slopes[1], 2.0 * prices.multipliers[1]
    difference = y[ACROSS] - y[UP]
    prices.conditions[1] = 2.0 * (y[ACROSS] + y[UP]) - 1.0 - difference * difference - 4.0 * y[MIXED] * y[MIXED]
    slopes[ACROSS], slopes[UP], slopes[MIXED] = 2.0 - 2.0 * difference, 2.0 + 2.0 * difference, -8.0 * y[MIXED]
    prices.curvature[ACROSS, ACROSS] += bend
    prices.curvature[UP, ACROSS] -= bend
    prices.curvature[UP, UP] += bend
    prices.curvature[MIXED, MIXED] += 4.0 * bend


@inner
def fill_conditions(objective: Kernel, prices: Prices) -> None:
    """See prices.py. `slant` and `pivot` are those of Gaussian elimination on Y."""
    y, receive, slopes = prices.values, prices.constants, prices.slopes[0]
    slopes[CORNER], slopes[ACROSS], slopes[UP], slopes[MIXED] = 1.0, -receive[ACROSS], -receive[UP], -2 * receive[MIXED]
    prices.conditions[0] = y[CORNER] + slopes[ACROSS] * y[ACROSS] + slopes[UP] * y[UP] + slopes[MIXED] * y[MIXED]
    slant = y[MIXED] / y[ACROSS]
    pivot = y[UP] - slant * y[MIXED]
    _subtract_quotient(prices, REAL_PARTS, slant, pivot)
    _subtract_quotient(prices, IMAGINARY_PARTS, slant, pivot)
    _fill_size_condition(prices)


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
    price_entries, first_prices = price_entries, first_prices  # type: ignore[misc]
    fill_conditions, add_own_derivative = fill_conditions, add_own_derivative  # type: ignore[misc]
