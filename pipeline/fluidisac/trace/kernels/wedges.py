"""The wedge at a point of an edge, from all the faces that meet there.

So a wall and a roof make a wedge whatever their meshes, and a wall's foot or the seam of two flush walls makes none.
"""

import math

from fluidisac.jit import inlined
from fluidisac.scene.model import Directions
from fluidisac.trace.kernels.boxes import Stack, begin, next_on_segment
from fluidisac.trace.kernels.facets import PROBE_M, SEAM_M, TOUCH_M, Geometry, height, holds
from fluidisac.trace.kernels.vectors import Vector, cross, dot, get, minus, plus, put, times, unit

FLAT = 1e-3  # radians: a wedge must open by this much more than a plane
GRAZING = 2e-5  # radians: a ray this close to a face runs in it


@inlined
def wedge_at(
    g: Geometry, point: Vector, along: Vector, before: Vector, after: Vector, stack: Stack, out: Directions
) -> tuple[int, int]:
    """The wedge's two facets, first the one nearer to the ray from `before`; -1 if none sends that ray to `after`.

    `out` (2, 3) gets the unit vectors that point from the edge along those two faces.
    """
    y = unit(cross(along, minus(before, point)))
    x = cross(y, along)  # angles about the edge count from here, towards the source
    first, last, first_facet, last_facet = math.tau, 0.0, -1, -1
    facet, top = next_on_segment(g.tree, stack, begin(g.tree, stack), point, point)
    while facet >= 0:
        normal = get(g.planes, facet)
        if abs(height(g.planes, facet, point)) < TOUCH_M and abs(dot(normal, along)) < 0.01:
            for sign in (1.0, -1.0):
                face = times(sign, cross(normal, along))
                if holds(g, facet, plus(point, PROBE_M, face), SEAM_M):
                    angle = math.atan2(dot(face, y), dot(face, x)) % math.tau
                    if angle < first:
                        first, first_facet = angle, facet
                    if angle > last:
                        last, last_facet = angle, facet
        facet, top = next_on_segment(g.tree, stack, top, point, point)
    opening, onwards = first + math.tau - last, minus(after, point)
    leaving = math.atan2(dot(onwards, y), dot(onwards, x)) % math.tau
    is_open = min(first, math.tau - last) > GRAZING and not first - GRAZING <= leaving <= last + GRAZING
    if first_facet < 0 or opening < math.pi + FLAT or not is_open:
        return -1, -1
    first_is_nearer = first < math.tau - last
    for row, angle in enumerate((first, last) if first_is_nearer else (last, first)):
        put(out, row, plus(times(math.cos(angle), x), math.sin(angle), y))
    return (first_facet, last_facet) if first_is_nearer else (last_facet, first_facet)
