"""Tiny complex matrices, for one case or in lanes."""

import math

from fluidisac.jit import inner
from fluidisac.optimize.kernels.lanes import Complex, Mask, Real, where
from fluidisac.optimize.kernels.linear import add_product, clear, conjugate, copy, scaled
from fluidisac.shapes import Matrix, Vector

LEAST_REST = 1e-20  # of a row's squared norm, outside the span of the earlier rows. Less than that is rounding.


@inner
def overlap(first: Vector, second: Vector) -> Complex:
    """first @ second^H."""
    total = 0j
    for m in range(len(first)):
        total = add_product(total, first[m], conjugate(second[m]))
    return total


@inner
def fill_overlaps(left: Matrix, right: Matrix, product: Matrix, is_hermitian: bool) -> None:
    """product = left @ right^H. If that is known to be Hermitian, it takes half the work."""
    for i in range(len(left)):
        for j in range(i + 1 if is_hermitian else len(right)):
            total = 0j
            for m in range(left.shape[1]):
                total = add_product(total, left[i, m], conjugate(right[j, m]))
            product[i, j] = total
            if is_hermitian:
                product[j, i] = conjugate(total)


@inner
def fill_sum(first: Matrix, factor: Real, second: Matrix, total: Matrix) -> None:
    """total = first + factor * second. It may be one of them."""
    for i in range(len(first)):
        for j in range(first.shape[1]):
            total[i, j] = first[i, j] + scaled(second[i, j], factor)


@inner
def decompose(a: Matrix) -> Mask:
    """Whether a Hermitian matrix is positive definite. If so, it is the sum of c c^H / c[k] over its new columns c.

    Column k counts from its diagonal entry c[k] down.
    """
    is_definite = a[0, 0].real > 0.0
    for k in range(len(a) - 1):
        inverse = -1.0 / a[k, k].real
        for i in range(k + 1, len(a)):
            factor = scaled(a[i, k], inverse)
            for j in range(k + 1, i + 1):
                a[i, j] = add_product(a[i, j], factor, conjugate(a[j, k]))
        is_definite &= a[k + 1, k + 1].real > 0.0
    return is_definite


@inner
def fill_inverse_root(a: Matrix, lower: Matrix, upper: Matrix) -> None:
    """For a positive definite matrix, which is spoilt: its inverse is upper @ lower, and upper = lower^H."""
    decompose(a)
    for i in range(len(a)):
        inverse = 1.0 / math.sqrt(a[i, i].real)
        for j in range(len(a)):
            total = (1.0 if i == j else 0.0) + 0j
            for k in range(j, i):
                total -= scaled(a[i, k], lower[k, k].real) * lower[k, j]
            lower[i, j] = scaled(total, inverse)
            upper[j, i] = conjugate(lower[i, j])


@inner
def fill_span(rows: Matrix, coordinates: Matrix, basis: Matrix) -> None:
    """rows = coordinates @ basis, where the rows of `basis` are orthonormal or 0, and no more than those of `rows`.

    Where the antennas are no more than the rows, they are the basis.
    """
    if len(basis) == rows.shape[1]:
        fill_sum(rows, 0.0, rows, coordinates)
        for m in range(len(basis)):
            basis[m, m] = 1.0
        return
    for i in range(len(rows)):
        copy(rows[i], basis[i])
        clear(coordinates[i])
        for _ in range(2):  # one pass of Gram-Schmidt leaves nearly parallel rows far from orthogonal
            for j in range(i):
                along = overlap(basis[i], basis[j])
                coordinates[i, j] += along
                for m in range(rows.shape[1]):
                    basis[i, m] -= along * basis[j, m]
        rest = overlap(basis[i], basis[i]).real
        inverse = where(rest > LEAST_REST * overlap(rows[i], rows[i]).real, 1.0 / math.sqrt(rest), 0.0)
        coordinates[i, i] = rest * inverse
        for m in range(rows.shape[1]):
            basis[i, m] = scaled(basis[i, m], inverse)


@inner
def fill_at_antennas(beam: Vector, basis: Matrix, at_antennas: Vector) -> None:
    """The beam that does at the antennas what `beam` does in the coordinates of `fill_span`."""
    for m in range(basis.shape[1]):
        total = 0j
        for j in range(len(basis)):
            total = add_product(total, beam[j], conjugate(basis[j, m]))
        at_antennas[m] = total
