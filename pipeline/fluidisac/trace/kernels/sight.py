"""What a beam sees: it is cut into convex pieces, each of which ends on one facet.

With the apex as origin, a facet's plane is w . x = 1, and its inverse distance along the direction d is w . d. So both
"inside this facet's outline" and "nearer than that facet" are sides of planes through the apex, and clip a cone.
"""

from typing import NamedTuple

import numpy as np

from fluidisac.jit import inlined
from fluidisac.scene.model import Directions
from fluidisac.shapes import Indices
from fluidisac.trace.kernels.boxes import STACK_SIZE, WALLS, BeamWalls, Stack, begin, narrowed, new_stack, next_in_beam
from fluidisac.trace.kernels.cones import MOST_CORNERS, ON_PLANE, Cone, clip, copy_corners, frame_walls, solid_angle
from fluidisac.trace.kernels.facets import TOUCH_M, Geometry, Planes, following, height
from fluidisac.trace.kernels.vectors import ZERO, Vector, cross, dot, get, minus, put, times, unit

MOST_CUTS = 6  # a facet's four sides, and its distance against the beam's two ends
MOST_WAITING, MOST_PIECES = 20_000, 1_000_000
_TOP, _CORNERS, _FAR = range(STACK_SIZE, STACK_SIZE + 3)  # the last columns of `Sight.progress`


class Sight(NamedTuple):
    """The pieces that `look` found, and its room to work."""

    directions: Directions  # the corners of all pieces
    starts: Indices  # where each piece's begin
    facets: Indices  # on which each piece ends
    waiting: np.ndarray  # (MOST_WAITING, MOST_CORNERS, 3): parts of the beam that are yet to be followed
    progress: np.ndarray  # a row for each of those: its stack, then the stack's height, its corners and its last facet
    cones: np.ndarray  # (3, MOST_CORNERS, 3)
    walls: BeamWalls
    cuts: np.ndarray  # (MOST_CUTS, 3)
    stack: Stack


def new_sight() -> Sight:
    """Room for the most pieces. Memory that is never written to is never taken."""
    pieces = np.zeros((4 * MOST_PIECES, 3)), np.zeros(MOST_PIECES + 1, np.int64), np.zeros(MOST_PIECES, np.int64)
    waiting = np.zeros((MOST_WAITING, MOST_CORNERS, 3)), np.zeros((MOST_WAITING, STACK_SIZE + 3), np.int64)
    small = np.zeros((3, MOST_CORNERS, 3)), np.zeros((WALLS, 4)), np.zeros((MOST_CUTS, 3))
    return Sight(*pieces, *waiting, *small, new_stack())


@inlined
def inverse_distance(planes: Planes, facet: int, apex: Vector) -> Vector:
    """The vector w of the module's docstring. It is zero for the sky, whose facet is -1."""
    return times(-1.0 / height(planes, facet, apex), get(planes, facet)) if facet >= 0 else ZERO


@inlined
def beam_walls(planes: Planes, apex: Vector, cone: Cone, corners: int, near: int, far: int, walls: BeamWalls) -> None:
    """Fills `walls` with a beam's frame and the planes of the facets that it starts and ends on; -1 is none."""
    frame_walls(cone, corners, walls)
    put(walls, 4, inverse_distance(planes, near, apex))
    put(walls, 5, times(-1.0, inverse_distance(planes, far, apex)))
    walls[4, 3], walls[5, 3] = near >= 0, -1.0


@inlined
def _reach_past(g: Geometry, facet: int, plane: int, apex: Vector) -> tuple[float, float]:
    """The least and the most that a facet's corners lie past another's plane, seen from the apex."""
    least, most, sign = np.inf, -np.inf, -1.0 if height(g.planes, plane, apex) > 0.0 else 1.0
    for corner in range(4 * facet, 4 * facet + 4):
        past = sign * height(g.planes, plane, get(g.corners, corner))
        least, most = min(least, past), max(most, past)
    return least, most


@inlined
def _cuts(g: Geometry, facet: int, apex: Vector, near: int, far: int, cuts: np.ndarray) -> int:
    """The planes that bound where the facet lies between the beam's ends; none, if it does nowhere."""
    over, count = height(g.planes, facet, apex), 0
    past_near = _reach_past(g, facet, near, apex) if near >= 0 else (np.inf, np.inf)
    past_far = _reach_past(g, facet, far, apex) if far >= 0 else (-np.inf, -np.inf)
    if abs(over) < TOUCH_M or past_near[1] < TOUCH_M or past_far[0] > -TOUCH_M:
        return 0
    for corner in range(4 * facet, 4 * facet + 4):
        wall = cross(minus(get(g.corners, corner), apex), minus(get(g.corners, following(corner)), apex))
        if dot(wall, wall) > 0.0:
            put(cuts, count, unit(times(-over, wall)))
            count += 1
    own = inverse_distance(g.planes, facet, apex)
    if past_near[0] < -TOUCH_M:
        put(cuts, count, unit(minus(inverse_distance(g.planes, near, apex), own)))
        count += 1
    if past_far[1] > TOUCH_M:
        put(cuts, count, unit(minus(own, inverse_distance(g.planes, far, apex))))
        count += 1
    return count


@inlined
def _covered(cones: np.ndarray, corners: int, cuts: np.ndarray, count: int) -> int:
    """Puts the part of cones[0] that is inside all cuts into cones[1], and returns its number of corners."""
    source = 0
    for cut in range(count):
        target = 2 - (count - cut) % 2
        corners, source = clip(cones[source], corners, get(cuts, cut), cones[target]), target
        if corners < 3:
            return 0
    return corners


@inlined
def _bounds(cone: Cone, corners: int, cut: Vector) -> bool:
    touching = 0
    for corner in range(corners):
        touching += dot(get(cone, corner), cut) < 10 * ON_PLANE
    return touching > 1


@inlined
def _set_waiting(s: Sight, slot: int, corners: int, far: int, top: int) -> None:
    for level in range(top):
        s.progress[slot, level] = s.stack[level]
    s.progress[slot, _TOP], s.progress[slot, _CORNERS], s.progress[slot, _FAR] = top, corners, far


@inlined
def _resume(s: Sight, slot: int) -> tuple[int, int, int]:
    top, corners, far = s.progress[slot, _TOP], s.progress[slot, _CORNERS], s.progress[slot, _FAR]
    for level in range(top):
        s.stack[level] = s.progress[slot, level]
    copy_corners(s.waiting[slot], 0, corners, s.cones[0], 0)
    return top, corners, far


@inlined
def _halve(s: Sight, slot: int, corners: int, far: int, top: int) -> int:
    """Makes half of a cone with too many corners wait, and returns the number of the rest's."""
    cone, half = s.cones[0], corners // 2
    copy_corners(cone, half, corners - half, s.waiting[slot], 0)
    copy_corners(cone, 0, 1, s.waiting[slot], corners - half)
    _set_waiting(s, slot, corners - half + 1, far, top)
    return half + 1


@inlined
def look(g: Geometry, apex: Vector, corners: int, near: int, least: float, s: Sight) -> int:
    """Cuts the beam s.waiting[0] into pieces, from the plane of the facet `near` on. Returns their number.

    Parts with a solid angle under `least` are lost. The result is -1 if there is no room for the pieces.
    """
    cone, covered, spare, pieces, waiting = s.cones[0], s.cones[1], s.cones[2], 0, 1
    _set_waiting(s, 0, corners, -1, begin(g.tree, s.stack))
    while waiting:
        waiting -= 1
        top, corners, far = _resume(s, waiting)
        is_new = True
        while top:
            if waiting + MOST_CUTS >= MOST_WAITING:
                return -1
            if corners > MOST_CORNERS - MOST_CUTS - 1:
                corners, waiting = _halve(s, waiting, corners, far, top), waiting + 1
            if is_new:
                beam_walls(g.planes, apex, cone, corners, near, far, s.walls)
                top, is_new = narrowed(g.tree, s.stack, top, apex, s.walls), False
            facet, top = next_in_beam(g.tree, s.stack, top, apex, s.walls, True)
            cuts = _cuts(g, facet, apex, near, far, s.cuts) if facet >= 0 else 0
            inside = _covered(s.cones, corners, s.cuts, cuts) if cuts else 0
            if solid_angle(covered, inside) < least:
                continue
            for number in range(cuts):  # the rest of the cone waits, with what it had found so far
                cut = get(s.cuts, number)
                if _bounds(covered, inside, cut):
                    outside = clip(cone, corners, times(-1.0, cut), s.waiting[waiting])
                    if solid_angle(s.waiting[waiting], outside) >= least:
                        _set_waiting(s, waiting, outside, far, top)
                        waiting += 1
                    corners = clip(cone, corners, cut, spare)
                    copy_corners(spare, 0, corners, cone, 0)
            copy_corners(covered, 0, inside, cone, 0)
            corners, far, is_new = inside, facet, True
        if far >= 0:
            if pieces == MOST_PIECES or s.starts[pieces] + corners > len(s.directions):
                return -1
            copy_corners(cone, 0, corners, s.directions, s.starts[pieces])
            s.facets[pieces], s.starts[pieces + 1] = far, s.starts[pieces] + corners
            pieces += 1
    return pieces
