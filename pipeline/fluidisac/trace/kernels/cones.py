"""Convex cones of directions, each as the unit vectors of its corners, in order, in the first rows of an array."""

import math

import numpy as np
from numpy.typing import NDArray

from fluidisac.jit import inlined
from fluidisac.scene.model import Directions, Points
from fluidisac.trace.kernels.boxes import BeamWalls
from fluidisac.trace.kernels.vectors import ZERO, Vector, cross, dot, get, minus, norm, plus, put, times, unit

Cone = NDArray[np.floating]  # (up to MOST_CORNERS, 3)

MOST_CORNERS = 24
ON_PLANE = 1e-9  # radians


@inlined
def copy_corners(source: Directions, start: int, count: int, target: Directions, to: int) -> None:
    """Copies `count` rows of `source`, from the row `start` on, into `target` from the row `to` on."""
    for corner in range(count):
        put(target, to + corner, get(source, start + corner))


@inlined
def clip(cone: Cone, count: int, normal: Vector, out: Cone) -> int:
    """Puts into `out` the part on the side to which a unit normal points, and returns its number of corners."""
    kept, last = 0, get(cone, count - 1)
    before = dot(last, normal)
    for corner in range(count):
        this = get(cone, corner)
        now = dot(this, normal)
        if min(before, now) < -ON_PLANE and max(before, now) > ON_PLANE:
            put(out, kept, unit(plus(last, before / (before - now), minus(this, last))))
            kept += 1
        if now >= -ON_PLANE:
            put(out, kept, this)
            kept += 1
        last, before = this, now
    return kept


@inlined
def solid_angle(cone: Cone, count: int) -> float:
    """The cone's solid angle: exact for narrow cones, and too small for wide ones."""
    total = 0.0
    for corner in range(2, count):
        total += dot(get(cone, 0), cross(get(cone, corner - 1), get(cone, corner)))
    return abs(total) / 2


@inlined
def corner_sum(cone: Cone, count: int) -> Vector:
    total = ZERO
    for corner in range(count):
        total = plus(total, 1.0, get(cone, corner))
    return total


@inlined
def frame_walls(cone: Cone, count: int, walls: BeamWalls) -> None:
    """Four walls, of the upright rectangle around the cone. The cone's own sides would let many more boxes pass."""
    ahead = unit(corner_sum(cone, count))
    right = unit(cross(ahead, (0.0, 0.0, 1.0) if abs(ahead[2]) < 0.99 else (1.0, 0.0, 0.0)))
    for number, across in enumerate((right, cross(right, ahead))):
        least, most = np.inf, -np.inf
        for corner in range(count):
            slope = dot(get(cone, corner), across) / max(dot(get(cone, corner), ahead), 1e-9)
            least, most = min(least, slope), max(most, slope)
        put(walls, 2 * number, plus(across, -least, ahead))
        put(walls, 2 * number + 1, minus(times(most, ahead), across))
        walls[2 * number, 3] = walls[2 * number + 1, 3] = 0.0


@inlined
def is_within(cone: Cone, count: int, offset: Vector, margin_m: float) -> bool:
    """Whether the point at that offset from the apex is in the cone, or nearly. Very short sides are left out."""
    inside, last = corner_sum(cone, count), get(cone, count - 1)
    for corner in range(count):
        normal, last = cross(last, get(cone, corner)), get(cone, corner)
        size = math.copysign(norm(normal), dot(normal, inside))
        if abs(size) > 1e-7 and dot(normal, offset) / size < -margin_m:
            return False
    return True


@inlined
def hull(points: Points, count: int, out: Cone) -> int:
    """The cone around points of one plane, given from the apex, by gift wrapping; 0 if it has too many corners."""
    first = 0
    for index in range(count):  # the farthest from any of them is a corner
        if norm(minus(get(points, index), get(points, 0))) > norm(minus(get(points, first), get(points, 0))):
            first = index
    this = get(points, first)
    for corners in range(MOST_CORNERS // 2):
        put(out, corners, unit(this))
        best, wall = this, ZERO
        for index in range(count):
            point = get(points, index)
            side, length = dot(wall, point) / norm(point), norm(minus(point, this))
            if length > 1e-5 and (side < -ON_PLANE or (side < ON_PLANE and length > norm(minus(best, this)))):
                best, wall = point, unit(cross(this, point))
        this = best
        if norm(minus(this, get(points, first))) <= 1e-5:
            return corners + 1
    return 0
