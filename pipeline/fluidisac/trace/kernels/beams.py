"""All beams from a point, surface after surface, and the stretches of edges that they light."""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import inlined, kernel
from fluidisac.scene.model import Directions, Points
from fluidisac.shapes import Indices
from fluidisac.trace.kernels.cones import MOST_CORNERS, Cone, copy_corners, hull, solid_angle
from fluidisac.trace.kernels.facets import TOUCH_M, Geometry, following, height, mirrored
from fluidisac.trace.kernels.sight import Sight, inverse_distance, look
from fluidisac.trace.kernels.vectors import Vector, cross, dot, get, minus, plus, put, times, unit
from fluidisac.trace.rays import KINDS, REFLECTION, REFRACTION, Chains

SLACK = 1.5  # the pieces on a surface become one beam, if that is at most this much wider than they are together
MOST_MERGED = 256  # corners
BEAMS, STRETCHES = 0, 1  # in `Beams.counts`
ROOTS = 6  # the first beams, which cover all directions: one for each face of a cube


class Beams(NamedTuple):
    """Shallow ones first. A beam holds every ray that has followed its chain, and perhaps some that were blocked."""

    counts: np.ndarray
    apexes: Points  # the point's image, for each beam
    chains: Chains
    depths: np.ndarray  # (beams,)
    starts: Indices  # (beams + 1,): where its corners begin in `directions`
    directions: Directions
    lit: np.ndarray  # (stretches, 2): a beam and an edge
    spans: np.ndarray  # (stretches, 2): from where to where along the edge


class Marks(NamedTuple):
    """Room for sorting one beam's pieces."""

    stretch_of: Indices  # the last stretch of each edge
    last_on: np.ndarray  # (facets,): 1 + the last piece on each surface, or 0
    earlier: Indices  # for each piece, the one before it on its surface, or -1
    points: Points  # the corners of the pieces that are being merged
    cone: Cone


def new_beams(room: int, depth: int) -> Beams:
    """Room for that many beams, with the ROOTS in place."""
    beams = Beams(
        counts=np.zeros(2, np.int64),
        apexes=np.zeros((room, 3)),
        chains=np.zeros((room, depth), np.int64),
        depths=np.zeros(room, np.int64),
        starts=np.zeros(room + 1, np.int64),
        directions=np.zeros((5 * room, 3)),
        lit=np.zeros((2 * room, 2), np.int64),
        spans=np.zeros((2 * room, 2)),
    )
    square = np.array([[1, -1, -1], [1, 1, -1], [1, 1, 1], [1, -1, 1]]) / np.sqrt(3)
    cube = [sign * np.roll(square, turn, 1) for turn in range(3) for sign in (1, -1)]
    beams.directions[: 4 * ROOTS] = np.concatenate(cube)
    beams.starts[: ROOTS + 1] = 4 * np.arange(ROOTS + 1)
    return beams


def new_marks(geometry: Geometry, sight: Sight) -> Marks:
    """Empty scratch arrays for cutting ray tubes into the pieces that end on one facet each."""
    return Marks(
        stretch_of=np.zeros(len(geometry.origins), np.int64),
        last_on=np.zeros(len(geometry.planes), np.int64),
        earlier=np.zeros(len(sight.facets), np.int64),
        points=np.zeros((MOST_MERGED, 3)),
        cone=np.zeros((MOST_CORNERS, 3)),
    )


@inlined
def last_surface(beams: Beams, beam: int) -> int:
    """The index of the last surface that a ray tube has met, or -1 if it comes straight from its source."""
    return beams.chains[beam, beams.depths[beam] - 1] // KINDS if beams.depths[beam] else -1


@inlined
def _light(beams: Beams, beam: int, edge: int, place: float, stretch_of: Indices) -> None:
    """Extends the beam's stretch of the edge to that place."""
    slot = stretch_of[edge]
    if not (slot < beams.counts[STRETCHES] and beams.lit[slot, 0] == beam and beams.lit[slot, 1] == edge):
        slot = stretch_of[edge] = beams.counts[STRETCHES]
        beams.counts[STRETCHES] += 1
        beams.lit[slot, 0], beams.lit[slot, 1], beams.spans[slot, 0], beams.spans[slot, 1] = beam, edge, place, place
    beams.spans[slot, 0], beams.spans[slot, 1] = min(beams.spans[slot, 0], place), max(beams.spans[slot, 1], place)


@inlined
def _light_edges(
    g: Geometry, beams: Beams, beam: int, s: Sight, piece: int, near_rad: float, stretch_of: Indices
) -> None:
    """Lights the edges along which the piece runs, or within `near_rad` of it: a sliver between may have been lost."""
    apex, facet = get(beams.apexes, beam), s.facets[piece]
    inverse = inverse_distance(g.planes, facet, apex)
    for side in range(4 * facet, 4 * facet + 4):
        edge = g.edges[side]
        if edge < 0:
            continue
        start = minus(get(g.corners, side), apex)
        wall, low, high = unit(cross(start, minus(get(g.corners, following(side)), apex))), np.inf, -np.inf
        for corner in range(s.starts[piece], s.starts[piece + 1]):
            direction = get(s.directions, corner)
            if abs(dot(direction, wall)) < near_rad + 2 * TOUCH_M * dot(inverse, direction):
                point = plus(apex, 1.0 / dot(inverse, direction), direction)
                place = dot(minus(point, get(g.origins, edge)), get(g.directions, edge))
                low, high = min(low, place), max(high, place)
        if high > low:
            _light(beams, beam, edge, low, stretch_of)
            _light(beams, beam, edge, high, stretch_of)


@inlined
def _add_children(g: Geometry, beams: Beams, parent: int, surface: int, cone: Cone, kinds: int) -> None:
    apex, normal, depth = get(beams.apexes, parent), get(g.planes, surface), beams.depths[parent]
    for kind in (REFLECTION, REFRACTION):
        if kind & kinds:
            child, turn = beams.counts[BEAMS], -2.0 if kind == REFLECTION else 0.0
            put(beams.apexes, child, mirrored(g.planes, surface, apex) if turn else apex)
            for step in range(beams.chains.shape[1]):
                beams.chains[child, step] = surface * KINDS + kind if step == depth else beams.chains[parent, step]
            for corner in range(len(cone)):
                onwards = plus(get(cone, corner), turn * dot(get(cone, corner), normal), normal)
                put(beams.directions, beams.starts[child] + corner, onwards)
            beams.depths[child], beams.starts[child + 1] = depth + 1, beams.starts[child] + len(cone)
            beams.counts[BEAMS] += 1


@inlined
def _merged(s: Sight, piece: int, inverse: Vector, m: Marks) -> int:
    """The number of corners of m.cone, around this piece and those before it on its surface; 0 if that is too loose."""
    count, together = 0, 0.0
    while piece >= 0:
        cone, piece = s.directions[s.starts[piece] : s.starts[piece + 1]], m.earlier[piece]
        if count + len(cone) > MOST_MERGED:
            return 0
        for corner in range(len(cone)):
            put(m.points, count + corner, times(1.0 / dot(inverse, get(cone, corner)), get(cone, corner)))
        count, together = count + len(cone), together + solid_angle(cone, len(cone))
    corners = hull(m.points, count, m.cone)
    return corners if 0.5 * together < solid_angle(m.cone, corners) < SLACK * together else 0


@inlined
def _spawn(g: Geometry, beams: Beams, beam: int, s: Sight, pieces: int, kinds: int, m: Marks) -> None:
    """A beam for each surface that the pieces end on, or for each piece."""
    apex = get(beams.apexes, beam)
    for piece in range(pieces):
        surface = g.surfaces[s.facets[piece]]
        m.earlier[piece], m.last_on[surface] = m.last_on[surface] - 1, piece + 1
    for index in range(pieces):
        surface = g.surfaces[s.facets[index]]
        piece, m.last_on[surface] = m.last_on[surface] - 1, 0
        if piece < 0 or abs(height(g.planes, surface, apex)) < 2 * TOUCH_M:
            continue
        corners = _merged(s, piece, inverse_distance(g.planes, surface, apex), m) if m.earlier[piece] >= 0 else 0
        if corners:
            _add_children(g, beams, beam, surface, m.cone[:corners], kinds)
            continue
        while piece >= 0:
            _add_children(g, beams, beam, surface, s.directions[s.starts[piece] : s.starts[piece + 1]], kinds)
            piece = m.earlier[piece]


@kernel
def grow(g: Geometry, point: Vector, least: np.ndarray, kinds: int, beams: Beams, s: Sight, m: Marks) -> bool:
    """Follows the beams from a point to as many surfaces as `least` has solid angles: the finest at each depth.

    `kinds` are those of the interactions at surfaces. Returns False if the last beams found no room.
    """
    beams.counts[BEAMS], beams.counts[STRETCHES], beam = ROOTS, 0, 0
    for root in range(ROOTS):
        put(beams.apexes, root, point)
    while beam < beams.counts[BEAMS] and beams.depths[beam] < len(least):
        corners = beams.starts[beam + 1] - beams.starts[beam]
        copy_corners(beams.directions, beams.starts[beam], corners, s.waiting[0], 0)
        pieces = look(g, get(beams.apexes, beam), corners, last_surface(beams, beam), least[beams.depths[beam]], s)
        count = beams.counts[BEAMS]
        if (
            pieces < 0
            or count + 2 * pieces > len(beams.apexes)
            or beams.starts[count] + 2 * s.starts[pieces] > len(beams.directions)
            or beams.counts[STRETCHES] + 4 * pieces > len(beams.lit)
        ):
            return False
        for piece in range(pieces):
            _light_edges(g, beams, beam, s, piece, math.sqrt(least[beams.depths[beam]]) / 2, m.stretch_of)
        _spawn(g, beams, beam, s, pieces, kinds, m)
        beam += 1
    return True
