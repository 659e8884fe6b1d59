"""Vectors as tuples of three floats, which compiled code keeps in registers."""

import math

import numpy as np

from fluidisac.jit import inlined
from fluidisac.scene.model import Point

Vector = tuple[float, float, float]
ZERO = (0.0, 0.0, 0.0)


def vector(point: Point) -> Vector:
    """An array of three numbers as a tuple, which is how the kernels take a vector."""
    return float(point[0]), float(point[1]), float(point[2])


@inlined
def get(rows: np.ndarray, row: int) -> Vector:
    """The first three numbers of a row, as a vector."""
    at = np.uint64(row)  # which spares the test for a negative index
    return rows[at, 0], rows[at, 1], rows[at, 2]


@inlined
def put(rows: np.ndarray, row: int, a: Vector) -> None:
    """Writes a vector into the first three numbers of a row."""
    at = np.uint64(row)
    rows[at, 0], rows[at, 1], rows[at, 2] = a


@inlined
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor * b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    """The difference a - b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def times(factor: float, a: Vector) -> Vector:
    """A vector scaled by a number."""
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    """The scalar product of two vectors."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    """The vector product a x b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def norm(a: Vector) -> float:
    """The length of a vector."""
    return math.sqrt(dot(a, a))


@inlined
def unit(a: Vector) -> Vector:
    """The vector scaled to length 1. Zero stays zero."""
    return times(1.0 / (norm(a) + 1e-300), a)


@inlined
def along_and_off(origin: Vector, direction: Vector, point: Vector) -> tuple[float, float]:
    """How far along a line a point lies, and how far off it. `direction` has length 1."""
    offset = minus(point, origin)
    return dot(offset, direction), norm(cross(offset, direction))
