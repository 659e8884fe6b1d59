"""A scene as flat convex facets, and what lies at a point or across a segment."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fluidisac.jit import inlined
from fluidisac.scene.model import Directions, Points
from fluidisac.shapes import Indices
from fluidisac.trace.kernels.boxes import Stack, Tree, begin, next_on_segment
from fluidisac.trace.kernels.vectors import Vector, cross, dot, get, minus, norm, plus

Planes = NDArray[np.floating]  # (facets, 4): the unit normal n, and n . x on the facet

TOUCH_M = 1e-3  # things that lie this close touch
PROBE_M = 3e-3  # how far from an edge its faces are looked for; boxes are larger than their facets by as much
SEAM_M = 1e-4  # a facet reaches this far past its sides, so that nothing slips between two


class Geometry(NamedTuple):
    """Corner 4 f + j is corner j of facet f, and also stands for the side from it to the next."""

    corners: Points  # four for each facet, anticlockwise about the normal; a triangle has its last corner twice
    planes: Planes
    tree: Tree
    surfaces: Indices  # for each facet, the largest of those that make one flat surface with it
    edges: Indices  # the edge that each side is part of, or -1 if it cannot diffract
    origins: Points  # a point of each edge
    directions: Directions  # along each edge


@inlined
def following(corner: int) -> int:
    """The next corner around the same facet. Each facet has four consecutive corners."""
    return (corner & ~3) | ((corner + 1) & 3)


@inlined
def height(planes: Planes, facet: int, point: Vector) -> float:
    """A point's height over a facet's plane; negative behind it."""
    return dot(get(planes, facet), point) - planes[facet, 3]


@inlined
def mirrored(planes: Planes, facet: int, point: Vector) -> Vector:
    """The image of a point in a facet's plane."""
    return plus(point, -2.0 * height(planes, facet, point), get(planes, facet))


@inlined
def holds(g: Geometry, facet: int, point: Vector, margin_m: float) -> bool:
    """Whether a point of the facet's plane lies within its sides, once they are moved out by the margin."""
    for corner in range(4 * facet, 4 * facet + 4):
        start = get(g.corners, corner)
        side = minus(get(g.corners, following(corner)), start)
        if dot(cross(side, minus(point, start)), get(g.planes, facet)) < -margin_m * norm(side):
            return False
    return True


@inlined
def facet_at(g: Geometry, surface: int, point: Vector, stack: Stack) -> int:
    """The facet of the surface that holds the point, or -1."""
    if holds(g, surface, point, 0.0):
        return surface
    facet, top = next_on_segment(g.tree, stack, begin(g.tree, stack), point, point)
    while facet >= 0 and not (g.surfaces[facet] == surface and holds(g, facet, point, SEAM_M)):
        facet, top = next_on_segment(g.tree, stack, top, point, point)
    return facet


@inlined
def is_clear(g: Geometry, a: Vector, b: Vector, stack: Stack) -> bool:
    """Whether no facet lies between two points. One whose plane touches either does not."""
    facet, top = next_on_segment(g.tree, stack, begin(g.tree, stack), a, b)
    while facet >= 0:
        before, after = height(g.planes, facet, a), height(g.planes, facet, b)
        crosses = before * after < 0.0 and min(abs(before), abs(after)) > TOUCH_M
        if crosses and holds(g, facet, plus(a, before / (before - after), minus(b, a)), SEAM_M):
            return False
        facet, top = next_on_segment(g.tree, stack, top, a, b)
    return True
