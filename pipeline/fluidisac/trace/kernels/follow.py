"""The image method: from a chain of surfaces and at most one edge to the path along it, if there is one."""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import inlined, kernel
from fluidisac.scene.model import Mask, Point, Points
from fluidisac.shapes import Indices
from fluidisac.trace.kernels.boxes import Stack, new_stack
from fluidisac.trace.kernels.facets import TOUCH_M, Geometry, facet_at, height, is_clear, mirrored
from fluidisac.trace.kernels.vectors import Vector, along_and_off, cross, dot, get, minus, norm, plus, put, vector
from fluidisac.trace.kernels.wedges import wedge_at
from fluidisac.trace.rays import DIFFRACTION, KINDS, REFLECTION, REFRACTION, Chain, Chains

SHORTEST_M = 0.01  # of a path's segments, except in a corner
APART_M = 1e-6  # two vertices in a corner stay this far apart, so that the segment between them has a direction
CORNER_SINE = 0.1  # surfaces and edges that meet at a smaller sine form no corner


class Followed(NamedTuple):
    """A row for each chain."""

    real: Mask  # whether it is a path; if not, only its length means anything
    length_m: np.ndarray
    points: np.ndarray  # (chains, depth + 2, 3): the source, the vertices, the receiver, then zeros
    facets: np.ndarray  # (chains, depth); at an edge, that of the face nearer to the incident ray
    far_facet: Indices  # the edge's other face
    wedge: np.ndarray  # (chains, 2, 3): unit vectors from the edge along its near and its far face


@inlined
def keller(source: tuple[float, float], receiver: tuple[float, float]) -> float:
    """How far along an edge the shortest way between two points meets it. Each is given by `along_and_off`."""
    return (source[0] * receiver[1] + receiver[0] * source[1]) / (source[1] + receiver[1])


@inlined
def _unfold(g: Geometry, chain: Chain, point: Vector, start: int, stop: int, way: int, images: Points) -> Vector:
    """The point's image through the steps range(start, stop, way). `images` gets that after each step."""
    for index in range(start, stop, way):
        if chain[index] % KINDS == REFLECTION:
            point = mirrored(g.planes, chain[index] // KINDS, point)
        put(images, index, point)
    return point


@inlined
def _is_corner(g: Geometry, step: int, surface_step: int) -> bool:
    """Whether a path may take these two steps at one point, as where a wall, or its upright edge, meets the ground.

    So may a path through both faces of a thin pane. One that diffracts may not reflect from the wedge's own face.
    """
    normal = get(g.planes, surface_step // KINDS)
    if step % KINDS == DIFFRACTION:
        return abs(dot(get(g.directions, step // KINDS), normal)) > CORNER_SINE
    if step % KINDS == REFRACTION and surface_step % KINDS == REFRACTION:
        return step != surface_step
    return step != 0 and norm(cross(get(g.planes, step // KINDS), normal)) > CORNER_SINE


@inlined
def _fold(
    g: Geometry, chain: Chain, start: int, stop: int, way: int, images: Points, row: Points, at: Indices, stack: Stack
) -> bool:
    """Finds the vertices of those steps, each on the way from the one before to its image, and their facets `at`.

    Right in a corner, rounding decides which step comes first. So both orders pass there, and one is dropped later.
    """
    for index in range(start, stop, way):
        surface, last, image = chain[index] // KINDS, get(row, index + 1 - way), get(images, index)
        here, there = height(g.planes, surface, last), height(g.planes, surface, image)
        to_image_m = norm(minus(image, last))
        segment_m = to_image_m * here / (here - there)
        if not -TOUCH_M < segment_m < to_image_m:
            return False
        last_step = chain[index - way] if 0 <= index - way < len(chain) else 0
        if segment_m < SHORTEST_M and not _is_corner(g, last_step, chain[index]):
            return False
        put(row, index + 1, plus(last, max(segment_m, APART_M) / to_image_m, minus(image, last)))
        at[index] = facet_at(g, surface, get(row, index + 1), stack)
        if at[index] < 0:
            return False
    return True


@inlined
def _is_unblocked(g: Geometry, row: Points, segments: int, first: int, stack: Stack) -> bool:
    """Begins with the segment `first`, which the caller takes for the likeliest to be blocked."""
    if min(norm(minus(get(row, 1), get(row, 0))), norm(minus(get(row, segments), get(row, segments - 1)))) < SHORTEST_M:
        return False
    for number in range(segments):
        if not is_clear(g, get(row, (first + number) % segments), get(row, (first + number) % segments + 1), stack):
            return False
    return True


@inlined
def _near(vertex: Vector, neighbour: Vector) -> Vector:
    """The point of the segment between them that lies a few centimetres from the vertex, or else its end."""
    segment = minus(neighbour, vertex)
    return plus(vertex, min(5 * SHORTEST_M / norm(segment), 1.0), segment)


@inlined
def _slips_under_a_wall(g: Geometry, chain: Chain, steps: int, row: Points, stack: Stack) -> bool:
    """Whether the path reflects right at a wall's foot and goes on behind it, so that no segment crosses the wall."""
    for index in range(steps):
        if chain[index] % KINDS == REFLECTION:
            vertex = get(row, index + 1)
            if not is_clear(g, _near(vertex, get(row, index)), _near(vertex, get(row, index + 2)), stack):
                return True
    return False


@inlined
def _follow(
    g: Geometry, chain: Chain, source: Vector, receiver: Vector, out: Followed, n: int, images: Points, stack: Stack
) -> bool:
    steps, row, at = 0, out.points[n], out.facets[n]
    while steps < len(chain) and chain[steps]:
        steps += 1
    turn = 0  # the step that diffracts, or else the end
    while turn < steps and chain[turn] % KINDS != DIFFRACTION:
        turn += 1
    put(row, 0, source)
    put(row, steps + 1, receiver)
    image = _unfold(g, chain, source, 0, turn, 1, images)
    if turn == steps:
        out.length_m[n] = norm(minus(receiver, image))
        folds = _fold(g, chain, steps - 1, -1, -1, images, row, at, stack)
        is_free = folds and _is_unblocked(g, row, steps + 1, steps, stack)
        return is_free and not _slips_under_a_wall(g, chain, steps, row, stack)
    origin, along = get(g.origins, chain[turn] // KINDS), get(g.directions, chain[turn] // KINDS)
    before = along_and_off(origin, along, image)
    after = along_and_off(origin, along, _unfold(g, chain, receiver, steps - 1, turn, -1, images))
    out.length_m[n] = math.hypot(before[0] - after[0], before[1] + after[1])
    put(row, turn + 1, plus(origin, keller(before, after), along))
    if not (
        min(before[1], after[1]) > 0.0
        and _fold(g, chain, turn + 1, steps, 1, images, row, at, stack)
        and _fold(g, chain, turn - 1, -1, -1, images, row, at, stack)
        and _is_unblocked(g, row, steps + 1, turn + 1, stack)
        and not _slips_under_a_wall(g, chain, steps, row, stack)
    ):
        return False
    previous, on_edge, onwards = get(row, turn), get(row, turn + 1), get(row, turn + 2)
    at[turn], out.far_facet[n] = wedge_at(g, on_edge, along, previous, onwards, stack, out.wedge[n])
    return at[turn] >= 0


@kernel
def _follow_all(g: Geometry, chains: Chains, sources: Points, receiver: Vector, out: Followed) -> None:
    images, stack = np.zeros((chains.shape[1], 3)), new_stack()
    for n in range(len(chains)):
        source = get(sources, n if len(sources) > 1 else 0)
        out.real[n] = _follow(g, chains[n], source, receiver, out, n, images, stack)


def follow(geometry: Geometry, chains: Chains, source: Point | Points, receiver: Point) -> Followed:
    """`source` is one point for all chains, or one for each."""
    count, depth = chains.shape
    out = Followed(
        real=np.zeros(count, bool),
        length_m=np.zeros(count),
        points=np.zeros((count, depth + 2, 3)),
        facets=np.zeros_like(chains),
        far_facet=np.zeros(count, np.int64),
        wedge=np.zeros((count, 2, 3)),
    )
    _follow_all(geometry, chains, np.array(source, float).reshape(-1, 3), vector(receiver), out)
    return out
