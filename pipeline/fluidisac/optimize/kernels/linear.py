"""Tiny dense systems, for which a call to LAPACK costs more than the arithmetic."""

import math

from fluidisac.jit import inlined, inner
from fluidisac.optimize.kernels.lanes import Complex, Mask, Real, mantissa_and_exponent, multiply_add, where
from fluidisac.shapes import Matrix, Vector

_ATANH = tuple(2 / power for power in range(19, 0, -2))  # the series of 2 atanh(s) / s, by falling powers of s^2


@inner
def factor(a: Matrix, n: int) -> None:
    """LU of a[:n, :n] in place, with the pivots inverted. No pivoting: for definite and M-matrices."""
    for k in range(n):
        a[k, k] = 1.0 / a[k, k]
        for i in range(k + 1, n):
            a[i, k] *= a[k, k]
            for j in range(k + 1, n):
                a[i, j] -= a[i, k] * a[k, j]


@inner
def solve(lu: Matrix, x: Vector, n: int) -> None:
    """Replace x[:n] by A^-1 x."""
    for i in range(n):
        for j in range(i):
            x[i] -= lu[i, j] * x[j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            x[i] -= lu[i, j] * x[j]
        x[i] *= lu[i, i]


@inner
def solve_transposed(lu: Matrix, x: Vector, n: int) -> None:
    """Replace x[:n] by A^-T x."""
    for i in range(n):
        for j in range(i):
            x[i] -= lu[j, i] * x[j]
        x[i] *= lu[i, i]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            x[i] -= lu[j, i] * x[j]


@inner
def clear(x: Vector) -> None:
    """x[:] = 0, also in lanes."""
    for i in range(len(x)):
        x[i] = 0.0


@inner
def copy(source: Vector, target: Vector) -> None:
    """target[:] = source, for vectors."""
    for i in range(len(source)):
        target[i] = source[i]


@inner
def copy_where(condition: Mask, source: Vector, target: Vector) -> None:
    """`copy`, in the lanes where the condition holds."""
    for i in range(len(source)):
        target[i] = where(condition, source[i], target[i])


@inner
def sum_of(x: Vector, n: int) -> Real:
    """The sum of x[:n]."""
    total = 0.0
    for i in range(n):
        total += x[i]
    return total


@inner
def dot(a: Vector, b: Vector) -> Real:
    """The sum of a[i] * b[i] over the length of `a`, for real vectors."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner
def add_outer(matrix: Matrix, weight: Real, x: Vector) -> None:
    """Adds weight * x x^T to the lower half of a real matrix."""
    for i in range(len(x)):
        weighted = weight * x[i]
        for j in range(i + 1):
            matrix[i, j] = multiply_add(weighted, x[j], matrix[i, j])


@inner
def abs2(z: Complex) -> Real:
    """The squared magnitude of a complex number."""
    return z.real * z.real + z.imag * z.imag


@inner
def conjugate(z: Complex) -> Complex:
    """The complex conjugate, also of a number in lanes."""
    return complex(z.real, -z.imag)


@inlined
def logarithm(x: Real) -> Real:
    """The natural logarithm of a positive number or of NaN, to the last digit or two. Unlike libm's, it vectorises."""
    mantissa, exponent = mantissa_and_exponent(x)
    s, series = (mantissa - 1.0) / (mantissa + 1.0), 0.0 * x
    for coefficient in _ATANH:
        series = multiply_add(series, s * s, coefficient)
    return multiply_add(exponent, math.log(2.0), s * series)


@inlined
def scaled(z: Complex, factor: Real) -> Complex:
    """z * factor, without turning the real factor into a complex number first."""
    return complex(z.real * factor, z.imag * factor)


@inlined
def add_product(total: Complex, a: Complex, b: Complex) -> Complex:
    """total + a * b for complex numbers, in four instructions and not eight."""
    real = multiply_add(a.real, b.real, multiply_add(-a.imag, b.imag, total.real))
    return complex(real, multiply_add(a.real, b.imag, multiply_add(a.imag, b.real, total.imag)))
