"""The chains that can be paths to a receiver: the station's beams that hold it, and edges that both sides light."""

from typing import NamedTuple

import numpy as np

from fluidisac.jit import inlined, kernel
from fluidisac.shapes import Indices
from fluidisac.trace.kernels.beams import BEAMS, ROOTS, STRETCHES, Beams, last_surface
from fluidisac.trace.kernels.boxes import Tree, begin, next_in_beam
from fluidisac.trace.kernels.cones import is_within
from fluidisac.trace.kernels.facets import Geometry
from fluidisac.trace.kernels.follow import keller
from fluidisac.trace.kernels.sight import Sight, beam_walls
from fluidisac.trace.kernels.vectors import Vector, along_and_off, dot, get, minus, norm, plus
from fluidisac.trace.rays import DIFFRACTION, KINDS, Chain, Chains


class Lighting(NamedTuple):
    """The station's beams, arranged for meeting. Stretches are sorted by edge, and then by their beam's depth."""

    beams: Beams
    rounds: np.ndarray  # (beams, 4): the axis of a round cone about each, and the cosine of its half angle
    first: Indices  # (edges + 1,): where each edge's stretches begin
    lit_by: np.ndarray  # (stretches, 2): the beam, and its depth
    places: np.ndarray  # (stretches, 4): its span, and where the beam's apex is along the edge and off it
    direct: np.ndarray  # (count, 2): the stretches that the station itself sees, with their edges
    direct_tree: Tree


@inlined
def _add(out: Chains, count: int, ours: Chain, depth: int, edge: int, theirs: Chain, their_depth: int) -> int:
    """The station's chain, then the edge unless it is -1, then the receiver's chain backwards. Counts even if full."""
    if count < len(out):
        for step in range(out.shape[1]):
            out[count, step] = ours[step]
        if edge >= 0:
            out[count, depth] = edge * KINDS + DIFFRACTION
        for step in range(their_depth):
            out[count, depth + their_depth - step] = theirs[step]
    return count + 1


@inlined
def _specular(station: Lighting, receiver: Vector, margin_m: float, out: Chains) -> int:
    beams = station.beams
    count = _add(out, 0, beams.chains[0], 0, -1, beams.chains[0], 0)
    for beam in range(ROOTS, beams.counts[BEAMS]):
        offset = minus(receiver, get(beams.apexes, beam))
        if dot(offset, get(station.rounds, beam)) + 2 * margin_m >= station.rounds[beam, 3] * norm(offset):
            cone = beams.directions[beams.starts[beam] : beams.starts[beam + 1]]
            if is_within(cone, len(cone), offset, margin_m):
                count = _add(out, count, beams.chains[beam], beams.depths[beam], -1, beams.chains[0], 0)
    return count


@inlined
def _lit_place(places: np.ndarray, stretch: int, receiver: tuple[float, float], margin_m: float) -> tuple[bool, float]:
    """Whether the way from the station's image to the receiver's meets the edge within the stretch, and where."""
    place = keller((places[stretch, 2], places[stretch, 3]), receiver)
    return places[stretch, 0] - margin_m <= place <= places[stretch, 1] + margin_m, place


@inlined
def _at_seen_edges(g: Geometry, station: Lighting, theirs: Beams, margin_m: float, out: Chains, count: int) -> int:
    """The receiver's stretches are taken as whole edges, as its coarser beams may lose a sliver along one."""
    for seen in range(theirs.counts[STRETCHES]):
        beam, edge = theirs.lit[seen, 0], theirs.lit[seen, 1]
        their_chain, their_depth = theirs.chains[beam], theirs.depths[beam]
        receiver = along_and_off(get(g.origins, edge), get(g.directions, edge), get(theirs.apexes, beam))
        for stretch in range(station.first[edge], station.first[edge + 1]):
            ours, depth = station.lit_by[stretch, 0], station.lit_by[stretch, 1]
            if depth + their_depth >= out.shape[1]:
                break
            if _lit_place(station.places, stretch, receiver, margin_m)[0]:
                count = _add(out, count, station.beams.chains[ours], depth, edge, their_chain, their_depth)
    return count


@inlined
def _in_last_beam(
    g: Geometry, station: Lighting, theirs: Beams, beam: int, margin_m: float, s: Sight, out: Chains, count: int
) -> int:
    """What such a beam sees is not worked out: it can only meet the few edges that the station itself sees."""
    apex, cone = get(theirs.apexes, beam), theirs.directions[theirs.starts[beam] : theirs.starts[beam + 1]]
    near, tree = last_surface(theirs, beam), station.direct_tree
    beam_walls(g.planes, apex, cone, len(cone), near, -1, s.walls)
    found, top = next_in_beam(tree, s.stack, begin(tree, s.stack), apex, s.walls, False)
    while found >= 0:
        stretch, edge = station.direct[found, 0], station.direct[found, 1]
        origin, along = get(g.origins, edge), get(g.directions, edge)
        is_lit, place = _lit_place(station.places, stretch, along_and_off(origin, along, apex), margin_m)
        if is_lit and is_within(cone, len(cone), minus(plus(origin, place, along), apex), margin_m):
            count = _add(out, count, theirs.chains[0], 0, edge, theirs.chains[beam], theirs.depths[beam])
        found, top = next_in_beam(tree, s.stack, top, apex, s.walls, False)
    return count


@kernel
def meet(
    g: Geometry, station: Lighting, theirs: Beams, diffraction: bool, margin_m: float, s: Sight, out: Chains
) -> int:
    """Returns the number of chains to the point from which `theirs` grew, and puts as many into `out` as fit.

    A chain is culled if its path would miss a beam, or a stretch of the station's, by more than the margin.
    """
    count = _specular(station, get(theirs.apexes, 0), margin_m, out)
    if diffraction:
        count = _at_seen_edges(g, station, theirs, margin_m, out, count)
        for beam in range(theirs.counts[BEAMS]):
            if theirs.depths[beam] == out.shape[1] - 1:
                count = _in_last_beam(g, station, theirs, beam, margin_m, s, out, count)
    return count
