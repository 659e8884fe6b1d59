"""The tail probability of a quadratic form in complex Gaussians."""

import cmath
import math

import numpy as np

from fluidisac.jit import inner, kernel
from fluidisac.optimize.kernels.linear import abs2, conjugate, scaled
from fluidisac.shapes import Matrix, Vector

HALVINGS = 12  # of the range of the saddle point's logarithm
STEP = 0.1
NODES = np.arange(STEP / 2, 8, STEP)
HEIGHTS, SPANS = np.sinh(NODES), np.cosh(NODES)  # so the nodes are dense at the saddle point, and yet reach far
NEGLIGIBLE = 1e-8  # of the sum so far; the terms only fall from the saddle point on, so the sum ends at one this small


@inner
def _integrand(s: complex, weights: Vector, shifts: Vector, constant: float) -> complex:
    """M(s) / s, with M the moment generating function."""
    exponent, factor = scaled(s, constant), scaled(conjugate(s), 1.0 / abs2(s))
    for i in range(len(weights)):
        rest = 1.0 - scaled(s, weights[i])
        inverse = scaled(conjugate(rest), 1.0 / abs2(rest))
        exponent += scaled(inverse - 1.0, shifts[i])
        factor *= inverse
    return cmath.exp(exponent) * factor


@inner
def _saddle(weights: Vector, shifts: Vector, constant: float) -> float:
    """About where the integrand is least on the real axis, between 0 and the first pole. Its logarithm is convex."""
    mean, variance, largest = constant, 0.0, 0.0
    for i in range(len(weights)):
        mean += weights[i] * (1.0 + shifts[i])
        variance += weights[i] ** 2 * (1.0 + 2.0 * shifts[i])
        largest = max(largest, weights[i])
    pole = 1.0 / max(largest, math.sqrt(variance) / 40.0)
    low, high = 0.25 * min(pole, 1.0 / (math.sqrt(variance) + abs(mean))), 0.95 * pole
    for _ in range(HALVINGS):
        s = math.sqrt(low * high)
        slope = constant - 1.0 / s
        for i in range(len(weights)):
            inverse = 1.0 / (1.0 - s * weights[i])
            slope += weights[i] * inverse * (1.0 + shifts[i] * inverse)
        low, high = (s, high) if slope < 0.0 else (low, s)
    return low


@inner
def _probability(weights: Vector, shifts: Vector, constant: float) -> float:
    """The integral of M(s) / (2j*pi*s) up the line through its saddle point."""
    saddle = _saddle(weights, shifts, constant)
    curvature, total = saddle**-2, 0.0
    for i in range(len(weights)):
        rest = 1.0 - saddle * weights[i]
        curvature += (weights[i] / rest) ** 2 * (1.0 + 2.0 * shifts[i] / rest)
    width = curvature**-0.5
    for node in range(len(NODES)):
        term = scaled(_integrand(complex(saddle, width * HEIGHTS[node]), weights, shifts, constant), SPANS[node])
        total += term.real
        if abs(term.real) + abs(term.imag) < NEGLIGIBLE * abs(total):
            break
    return min(max(total * width * STEP / math.pi, 0.0), 1.0)


@kernel
def exceeds_zero(weights: Matrix, shifts: Matrix, constants: Vector) -> Vector:
    """For each row, P(constant + sum_i weight_i |z_i + sqrt(shift_i)|^2 > 0), with z ~ CN(0, I)."""
    found = np.zeros(len(constants))
    for row in range(len(constants)):
        found[row] = _probability(weights[row], shifts[row], constants[row])
    return found
