"""The tail probability of a quadratic form in complex Gaussians."""

import cmath
import math

import numpy as np

from fluidisac.jit import inner, kernel
from fluidisac.shapes import Vector

CANDIDATES, NODES, STEP = 40, 160, 0.05
NEGLIGIBLE = 1e-10  # of the sum so far; the terms only fall from the saddle point on, so the sum ends at one this small


@inner
def _integrand(s: complex, weights: Vector, shifts: Vector, constant: float) -> tuple[complex, complex]:
    """M(s) / s = exp(exponent) / product, with M the moment generating function."""
    exponent, product = s * constant, s
    for i in range(len(weights)):
        rest = 1.0 - s * weights[i]
        exponent += shifts[i] * (1.0 / rest - 1.0)
        product *= rest
    return exponent, product


@inner
def _saddle(weights: Vector, shifts: Vector, constant: float) -> float:
    """About where the integrand is least on the real axis, between 0 and the first pole."""
    mean, variance, largest = constant, 0.0, 0.0
    for i in range(len(weights)):
        mean += weights[i] * (1.0 + shifts[i])
        variance += weights[i] ** 2 * (1.0 + 2.0 * shifts[i])
        largest = max(largest, weights[i])
    pole = 1.0 / max(largest, math.sqrt(variance) / 40.0)
    low = min(pole, 1.0 / (math.sqrt(variance) + abs(mean)))
    best, least = low, np.inf
    for index in range(CANDIDATES):
        s = low / 4.0 * (3.8 * pole / low) ** (index / (CANDIDATES - 1))
        exponent, product = _integrand(complex(s, 0.0), weights, shifts, constant)
        height = exponent.real - math.log(product.real)
        if height < least:
            best, least = s, height
    return best


@kernel
def exceeds_zero(weights: Vector, shifts: Vector, constant: float) -> float:
    """P(constant + sum_i weight_i |z_i + sqrt(shift_i)|^2 > 0), with z ~ CN(0, I).

    The integral of M(s) / (2j*pi*s) up the line through its saddle point.
    """
    saddle = _saddle(weights, shifts, constant)
    curvature, total = saddle**-2, 0.0
    for i in range(len(weights)):
        rest = 1.0 - saddle * weights[i]
        curvature += (weights[i] / rest) ** 2 * (1.0 + 2.0 * shifts[i] / rest)
    width = curvature**-0.5
    for index in range(NODES):
        node = (index + 0.5) * STEP
        s = complex(saddle, width * math.sinh(node))
        exponent, product = _integrand(s, weights, shifts, constant)
        term = cmath.exp(exponent) / product * (width * math.cosh(node))
        total += term.real
        if abs(term.real) + abs(term.imag) < NEGLIGIBLE * abs(total):
            break
    return min(max(total * STEP / math.pi, 0.0), 1.0)
