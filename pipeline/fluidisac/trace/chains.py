"""Lists the chains of surfaces and edges that can lead from the station, at the origin, to a receiver.

Beams from the station are followed once. Those from a receiver meet them at the edges.
See docs/methods/tracing.md.
"""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.errors import InputError
from fluidisac.scene.model import Point
from fluidisac.trace.kernels.beams import BEAMS, STRETCHES, Beams, grow, new_beams, new_marks
from fluidisac.trace.kernels.boxes import build_tree
from fluidisac.trace.kernels.facets import Geometry
from fluidisac.trace.kernels.path_candidates import Lighting, meet
from fluidisac.trace.kernels.sight import new_sight
from fluidisac.trace.kernels.vectors import vector
from fluidisac.trace.rays import REFLECTION, REFRACTION, Chains
from fluidisac.trace.settings import GREATER_DEPTH, Tracing

STATION_BEAMS, RECEIVER_BEAMS = 2_000_000, 200_000  # the most, which bounds memory and time
MARGIN_M = 0.02  # of the cull, well over the errors of rounding and of what counts as touching


class _Detail(NamedTuple):
    least_rays: float  # the narrowest beam, against the solid angle of one of `tracing.rays`
    depth: int  # past which each interaction makes that ten times as wide


STATION_DETAIL, RECEIVER_DETAIL = _Detail(0.01, 3), _Detail(0.1, 2)
DEEP_RECEIVER_DETAIL = _Detail(10, GREATER_DEPTH)  # deep paths with much power come through a receiver's wide beams
DEEP_REFRACTION_COARSER = 10  # refraction doubles the beams at each surface, which at that depth would be too many


def _round_cones(beams: Beams) -> np.ndarray:
    starts = beams.starts[: beams.counts[BEAMS] + 1]
    directions = beams.directions[: starts[-1]]
    axes = np.add.reduceat(directions, starts[:-1])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    cosines = np.vecdot(directions, np.repeat(axes, np.diff(starts), axis=0))
    return np.column_stack([axes, np.minimum.reduceat(cosines, starts[:-1])])


def _lighting(geometry: Geometry, beams: Beams) -> Lighting:
    order = np.argsort(beams.lit[: beams.counts[STRETCHES], 1], kind="stable")
    (beam, edge), spans = beams.lit[order].T, beams.spans[order]
    origins, directions = geometry.origins[edge], geometry.directions[edge]
    offsets = beams.apexes[beam] - origins
    along, off = np.vecdot(offsets, directions), np.linalg.norm(np.cross(offsets, directions), axis=1)
    direct = np.flatnonzero(beams.depths[beam] == 0)
    ends = origins[direct, None] + spans[direct, :, None] * directions[direct, None]
    return Lighting(
        beams=beams,
        rounds=_round_cones(beams),
        first=np.searchsorted(edge, np.arange(len(geometry.origins) + 1)),
        lit_by=np.column_stack([beam, beams.depths[beam]]),
        places=np.column_stack([spans, along, off]),
        direct=np.column_stack([direct, edge[direct]]),
        direct_tree=build_tree(ends, MARGIN_M),
    )


class ChainFinder:
    def __init__(self, geometry: Geometry, settings: Tracing, *, deep: bool = False) -> None:
        """A `deep` finder goes to the greater depth, and follows only a receiver's wide beams."""
        self._geometry, self._settings, self._sight = geometry, settings, new_sight()
        self._depth, self._detail = (GREATER_DEPTH, DEEP_RECEIVER_DETAIL) if deep else (settings.depth, RECEIVER_DETAIL)
        self._rays = settings.rays / (DEEP_REFRACTION_COARSER if deep and settings.refraction else 1)
        self._marks, steps = new_marks(geometry, self._sight), max(self._depth, 1)
        self._diffraction = settings.diffraction and self._depth > 0
        station = self._grown(np.zeros(3), self._depth, STATION_DETAIL, new_beams(STATION_BEAMS, steps))
        self._station, self._theirs = _lighting(geometry, station), new_beams(RECEIVER_BEAMS, steps)
        self._chains = np.zeros((0, steps), np.int64)

    def _grown(self, point: Point, depth: int, detail: _Detail, beams: Beams) -> Beams:
        finest = detail.least_rays * 4 * math.pi / self._rays
        least = finest * 10.0 ** np.maximum(np.arange(1, depth + 1) - detail.depth, 0)
        kinds = REFLECTION | REFRACTION * self._settings.refraction
        if not grow(self._geometry, vector(point), least, kinds, beams, self._sight, self._marks):
            fitting_depth = min(self._settings.depth, self._depth - 1)  # after a deep search, the usual depth
            raise InputError(
                f"the search for paths needs more than {len(beams.apexes):,} ray tubes, so paths would be missing; "
                f"set tracing.max_depth to {fitting_depth} or less, or lower tracing.rays"
            )
        return beams

    def beams_from(self, receiver: Point) -> Beams:
        """A receiver's beams, to one interaction less than a path may have. They hold until the next call."""
        return self._grown(receiver, self._depth - 1, self._detail, self._theirs)

    def chains(self, receiver: Point, margin_m: float = MARGIN_M) -> Chains:
        """The chains that may lead to the receiver; some may come twice. With a margin of infinity, none is culled."""
        theirs = self._grown(receiver, (self._depth - 1) * self._diffraction, self._detail, self._theirs)
        sides = self._geometry, self._station, theirs, self._diffraction
        while (count := meet(*sides, margin_m, self._sight, self._chains)) > len(self._chains):
            self._chains = np.zeros((2 * count, self._chains.shape[1]), np.int64)
        return self._chains[:count].copy()
