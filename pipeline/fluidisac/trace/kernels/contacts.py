"""Which sides of facets lie along each other, whatever their meshes and vertices."""

import numpy as np

from fluidisac.jit import inlined, kernel
from fluidisac.scene.model import Mask
from fluidisac.trace.kernels.boxes import begin, new_stack, next_on_segment
from fluidisac.trace.kernels.facets import PROBE_M, TOUCH_M, Geometry, following, height, holds
from fluidisac.trace.kernels.vectors import Vector, along_and_off, cross, dot, get, minus, norm, unit


@inlined
def _ends(g: Geometry, side: int) -> tuple[Vector, Vector]:
    return get(g.corners, side), get(g.corners, following(side))


@inlined
def _overlap_m(g: Geometry, side: int, other: int) -> float:
    """The length that two sides share."""
    (a, b), (c, d) = _ends(g, side), _ends(g, other)
    if norm(minus(b, a)) < norm(minus(d, c)):
        a, b, c, d = c, d, a, b
    first, first_off = along_and_off(a, unit(minus(b, a)), c)
    second, second_off = along_and_off(a, unit(minus(b, a)), d)
    if max(first_off, second_off) > TOUCH_M:
        return 0.0
    return min(max(first, second), norm(minus(b, a))) - max(min(first, second), 0.0)


@inlined
def _lies_in_plane(g: Geometry, facet: int, plane: int) -> bool:
    farthest = 0.0
    for corner in range(4 * facet, 4 * facet + 4):
        farthest = max(farthest, abs(height(g.planes, plane, get(g.corners, corner))))
    return farthest < TOUCH_M


@inlined
def _inwards(g: Geometry, side: int) -> Vector:
    a, b = _ends(g, side)
    return cross(get(g.planes, side // 4), minus(b, a))


@inlined
def _is_flush(g: Geometry, side: int, other: int) -> bool:
    """Whether the other side's facet continues this one's in the same plane."""
    level = _lies_in_plane(g, side // 4, other // 4) or _lies_in_plane(g, other // 4, side // 4)
    return level and dot(unit(_inwards(g, side)), unit(_inwards(g, other))) < -0.999


@inlined
def _stands_on(g: Geometry, facet: int, point: Vector) -> bool:
    return abs(height(g.planes, facet, point)) < TOUCH_M and holds(g, facet, point, -PROBE_M)


@kernel
def find_contacts(g: Geometry, pairs: np.ndarray, flat: Mask) -> int:
    """Returns the number of pairs of sides that overlap, and fills `pairs` with as many as fit: (side, other, flush).

    Marks as `flat` the sides with a flat surface along their whole length, such as a wall's foot. No wedge is there.
    """
    count, stack = 0, new_stack()
    for side in range(len(g.corners)):
        a, b = _ends(g, side)
        length = norm(minus(b, a))
        flat[side] = length <= TOUCH_M
        facet, top = next_on_segment(g.tree, stack, 0 if flat[side] else begin(g.tree, stack), a, b)
        while facet >= 0:
            flat[side] |= _stands_on(g, facet, a) and _stands_on(g, facet, b)
            for other in range(4 * facet, 4 * facet + 4):
                overlap = _overlap_m(g, side, other) if facet != side // 4 else 0.0
                if overlap > TOUCH_M:
                    flush = _is_flush(g, side, other)
                    flat[side] |= flush and overlap > length - TOUCH_M
                    if side < other and count < len(pairs):
                        pairs[count, 0], pairs[count, 1], pairs[count, 2] = side, other, flush
                    count += side < other
            facet, top = next_on_segment(g.tree, stack, top, a, b)
    return count
