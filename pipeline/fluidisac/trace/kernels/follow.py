"""The image method: from a chain of surfaces and at most one edge to the path along it, if there is one.

A chain is a row of steps, with zeros after the last. A step is KINDS times its surface or edge, plus its kind.
"""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import inlined, kernel
from fluidisac.scene.model import Array
from fluidisac.trace.kernels.boxes import HEIGHT
from fluidisac.trace.kernels.facets import Geometry, facet_at, height, is_clear, mirrored
from fluidisac.trace.kernels.vectors import Vector, along_and_off, get, minus, norm, plus, put, vector
from fluidisac.trace.kernels.wedges import wedge_at
from fluidisac.trace.rays import DIFFRACTION, KINDS, REFLECTION

SHORTEST_M = 0.01  # of a path's segments, as in Sionna


class Followed(NamedTuple):
    """A row for each chain."""

    real: Array  # whether it is a path; if not, only its length means anything
    length_m: Array
    points: Array  # (chains, depth + 2, 3): the source, the vertices, the receiver, then zeros
    facets: Array  # (chains, depth); at an edge, that of the face nearer to the incident ray
    far_facet: Array  # (chains,): the edge's other face
    wedge: Array  # (chains, 2, 3): unit vectors from the edge along its near and its far face


@inlined
def keller(source: tuple[float, float], receiver: tuple[float, float]) -> float:
    """How far along an edge the shortest way between two points meets it. Each is given by `along_and_off`."""
    return (source[0] * receiver[1] + receiver[0] * source[1]) / (source[1] + receiver[1])


@inlined
def _unfold(g: Geometry, chain: Array, point: Vector, start: int, stop: int, way: int, images: Array) -> Vector:
    """The point's image through the steps range(start, stop, way). `images` gets that after each step."""
    for index in range(start, stop, way):
        if chain[index] % KINDS == REFLECTION:
            point = mirrored(g.planes, chain[index] // KINDS, point)
        put(images, index, point)
    return point


@inlined
def _fold(
    g: Geometry, chain: Array, start: int, stop: int, way: int, images: Array, row: Array, at: Array, stack: Array
) -> bool:
    """Finds the vertices of those steps, each on the way from the one before to its image, and their facets `at`."""
    for index in range(start, stop, way):
        surface, last, image = chain[index] // KINDS, get(row, index + 1 - way), get(images, index)
        here, there = height(g.planes, surface, last), height(g.planes, surface, image)
        if not here * there < 0.0:
            return False
        put(row, index + 1, plus(last, here / (here - there), minus(image, last)))
        at[index] = facet_at(g, surface, get(row, index + 1), stack)
        if at[index] < 0:
            return False
    return True


@inlined
def _is_unblocked(g: Geometry, row: Array, segments: int, first: int, stack: Array) -> bool:
    """Begins with the segment `first`, which the caller takes for the likeliest to be blocked."""
    for number in range(segments):
        a, b = get(row, (first + number) % segments), get(row, (first + number) % segments + 1)
        if norm(minus(b, a)) < SHORTEST_M or not is_clear(g, a, b, stack):
            return False
    return True


@inlined
def _follow(
    g: Geometry, chain: Array, source: Vector, receiver: Vector, out: Followed, n: int, images: Array, stack: Array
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
        return folds and _is_unblocked(g, row, steps + 1, steps, stack)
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
    ):
        return False
    previous, on_edge, onwards = get(row, turn), get(row, turn + 1), get(row, turn + 2)
    at[turn], out.far_facet[n] = wedge_at(g, on_edge, along, previous, onwards, stack, out.wedge[n])
    return at[turn] >= 0


@kernel
def _follow_all(
    g: Geometry, chains: Array, sources: Array, receiver: Vector, out: Followed, images: Array, stack: Array
) -> None:
    for n in range(len(chains)):
        source = get(sources, n if len(sources) > 1 else 0)
        out.real[n] = _follow(g, chains[n], source, receiver, out, n, images, stack)


def follow(geometry: Geometry, chains: Array, source: Array, receiver: Array) -> Followed:
    """`source` is one point (3,) for all chains, or one for each (chains, 3)."""
    count, depth = chains.shape
    out = Followed(
        real=np.zeros(count, bool),
        length_m=np.zeros(count),
        points=np.zeros((count, depth + 2, 3)),
        facets=np.zeros_like(chains),
        far_facet=np.zeros(count, np.int64),
        wedge=np.zeros((count, 2, 3)),
    )
    ends = np.array(source, float).reshape(-1, 3), vector(receiver)
    _follow_all(geometry, chains, *ends, out, np.zeros((depth, 3)), np.zeros(HEIGHT, np.int64))
    return out
