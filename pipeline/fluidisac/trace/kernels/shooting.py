"""Searches for diffuse scattering: where rays first hit the scene, and which of those points lie in a beam."""

import numpy as np

from fluidisac.jit import inlined, kernel
from fluidisac.scene.model import Directions, Points
from fluidisac.shapes import Indices
from fluidisac.trace.kernels.beams import BEAMS, Beams, last_surface
from fluidisac.trace.kernels.boxes import WALLS, Stack, Tree, begin, new_stack, next_in_beam, next_on_segment
from fluidisac.trace.kernels.cones import is_within
from fluidisac.trace.kernels.facets import SEAM_M, TOUCH_M, Geometry, Planes, height, holds
from fluidisac.trace.kernels.sight import beam_walls
from fluidisac.trace.kernels.vectors import Vector, dot, get, minus, plus

FARTHEST_M = 1e6  # past any scene


@inlined
def _first_hit(g: Geometry, origin: Vector, direction: Vector, stack: Stack) -> tuple[int, float]:
    nearest, distance_m, end = -1, FARTHEST_M, plus(origin, FARTHEST_M, direction)
    facet, top = next_on_segment(g.tree, stack, begin(g.tree, stack), origin, end)
    while facet >= 0:
        over_m = height(g.planes, facet, origin)
        along_m = -over_m / dot(get(g.planes, facet), direction)
        is_ahead = abs(over_m) > TOUCH_M and 0.0 < along_m < distance_m
        if is_ahead and holds(g, facet, plus(origin, along_m, direction), SEAM_M):
            nearest, distance_m, end = facet, along_m, plus(origin, along_m, direction)
        facet, top = next_on_segment(g.tree, stack, top, origin, end)
    return nearest, distance_m


@kernel
def first_hits(g: Geometry, origins: Points, directions: Directions) -> tuple[Indices, np.ndarray]:
    """The first facet that each ray hits, or -1, and its distance. A ray may start on a facet."""
    facets, distances_m, stack = np.zeros(len(origins), np.int64), np.zeros(len(origins)), new_stack()
    for ray in range(len(origins)):
        facets[ray], distances_m[ray] = _first_hit(g, get(origins, ray), get(directions, ray), stack)
    return facets, distances_m


@kernel
def _points_in_beams(planes: Planes, beams: Beams, depth: int, points: Points, tree: Tree, out: np.ndarray) -> int:
    """Returns the number of pairs, and puts as many into `out` as fit."""
    count, walls, stack = 0, np.zeros((WALLS, 4)), new_stack()
    for beam in range(beams.counts[BEAMS]):
        if beams.depths[beam] != depth:
            continue
        apex, cone = get(beams.apexes, beam), beams.directions[beams.starts[beam] : beams.starts[beam + 1]]
        beam_walls(planes, apex, cone, len(cone), last_surface(beams, beam), -1, walls)
        point, top = next_in_beam(tree, stack, begin(tree, stack), apex, walls, False)
        while point >= 0:
            if is_within(cone, len(cone), minus(get(points, point), apex), 0.0):
                if count < len(out):
                    out[count, 0], out[count, 1] = beam, point
                count += 1
            point, top = next_in_beam(tree, stack, top, apex, walls, False)
    return count


def points_in_beams(g: Geometry, beams: Beams, depth: int, points: Points, tree: Tree) -> tuple[Indices, Indices]:
    """All pairs of a beam of that depth and a point inside it, blocked or not. `tree` holds the points."""
    search, room = (g.planes, beams, depth, points, tree), 4 * len(points)
    while (count := _points_in_beams(*search, pairs := np.zeros((room, 2), np.int64))) > room:
        room = count
    return pairs[:count, 0], pairs[:count, 1]
