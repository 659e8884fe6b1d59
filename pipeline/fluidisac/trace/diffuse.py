"""Paths with diffuse scattering: from the station's scatter points to a receiver, directly or by way of reflections.

The receiver's beams say which points each chain of reflections can reach, and the image method follows those paths.
Every point keeps its own weight on every such path.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fluidisac.scene.model import Points
from fluidisac.shapes import Indices
from fluidisac.trace.fields import Route
from fluidisac.trace.kernels.beams import BEAMS, Beams
from fluidisac.trace.kernels.boxes import Tree, build_tree
from fluidisac.trace.kernels.facets import Geometry
from fluidisac.trace.kernels.follow import follow
from fluidisac.trace.kernels.shooting import points_in_beams
from fluidisac.trace.rays import Chains
from fluidisac.trace.scatter_points import Walk, lit_normals, scatter_points, thin_out
from fluidisac.trace.settings import Tracing

MOST_CLUTTER_RAYS = 2_000_000  # which take about 1 GB


class Sampling(NamedTuple):
    """How finely the diffuse paths with these numbers of interactions are sampled."""

    orders: range
    rays: int
    # The most paths that are followed to a receiver, and the most that it gets. Each holds for every pair of numbers of
    # interactions up to the last scatter point and after it.
    most_candidates: float
    most_paths: float


def samplings(settings: Tracing, radar: bool) -> list[Sampling]:
    """A user's channel needs the power right from each direction, which a few thousand paths give.

    A radar needs the power right in every range gate. Most is scattered straight back, so that gets more rays.
    """
    rays, stop = settings.diffuse_rays, settings.depth + 1
    if not (settings.diffuse and settings.depth):
        return []
    if not radar:
        return [Sampling(range(1, stop), rays, most_candidates=rays / 10, most_paths=math.ceil(rays / 200))]
    return [
        Sampling(range(1, 2), min(10 * rays, MOST_CLUTTER_RAYS), most_candidates=math.inf, most_paths=math.inf),
        Sampling(range(2, stop), rays, most_candidates=rays, most_paths=rays / 4),
    ]


class _ScatterPoints:
    """The scatter points that lie the same number of interactions from the station."""

    def __init__(self, geometry: Geometry, walk: Walk) -> None:
        self.walk, self.steps = walk, walk.chain.shape[1]
        self.positions, self.normals = np.ascontiguousarray(walk.vertices[:, -1]), lit_normals(geometry, walk)
        self.phases = np.random.default_rng(self.steps).uniform(0, math.tau, len(self.positions))

    @cached_property
    def tree(self) -> Tree:
        return build_tree(self.positions[:, None], 0.0)

    def power_towards(self, points: Indices, images: Points) -> np.ndarray:
        """A guess at the power that the points send to those images of a receiver, and 0 if one lies behind."""
        offsets = images - self.positions[points]
        lambert = np.maximum(np.vecdot(offsets, self.normals[points]), 0) / np.vecdot(offsets, offsets) ** 1.5
        return (self.walk.weight * self.walk.roughness)[points] * lambert


class _Mirrors(NamedTuple):
    """The different chains by which a receiver's beams of one depth came, and the receiver's image in each."""

    chains: Chains  # towards the receiver
    images: Points
    of_beam: Indices  # the row of each beam of that depth


def _mirrors(beams: Beams, depth: int) -> _Mirrors:
    own = np.flatnonzero(beams.depths[: beams.counts[BEAMS]] == depth)
    _, first, rows = np.unique(beams.chains[own], axis=0, return_index=True, return_inverse=True)
    of_beam = np.zeros(beams.counts[BEAMS], np.int64)
    of_beam[own] = rows
    return _Mirrors(beams.chains[own[first], :depth][:, ::-1], beams.apexes[own[first]], of_beam)


def _padded(before: np.ndarray, after: np.ndarray, depth: int) -> np.ndarray:
    """Each path's steps up to its scatter point and after it, side by side, and then zeros."""
    missing = depth - before.shape[1] - after.shape[1]
    return np.concatenate([before, after, np.zeros((len(before), missing, *before.shape[2:]), before.dtype)], axis=1)


class Scatterer:
    """The scatter points of one station, and the paths from them to any receiver."""

    def __init__(self, geometry: Geometry, scattering: np.ndarray, settings: Tracing, sampling: Sampling) -> None:
        """`scattering` is each facet's scattering coefficient."""
        self._geometry, self._sampling, self._depth = geometry, sampling, settings.depth
        deepest = max(sampling.orders, default=0)
        walks = scatter_points(geometry, scattering, sampling.rays, deepest, refraction=settings.refraction)
        self._points = [_ScatterPoints(geometry, walk) for walk in walks]

    def _candidates(self, points: _ScatterPoints, beams: Beams, mirrors: _Mirrors) -> tuple[Indices, Indices]:
        """Pairs of a row of `mirrors` and a point, each once though beams may overlap."""
        count, depth = len(points.positions), mirrors.chains.shape[1]
        if not (depth and count):
            return np.zeros(count, np.int64), np.arange(count)
        beam, point = points_in_beams(self._geometry, beams, depth, points.positions, points.tree)
        pairs = np.sort(mirrors.of_beam[beam] * count + point)
        return np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], count)  # far faster than np.unique

    def _route(self, points: _ScatterPoints, beams: Beams, mirrors: _Mirrors) -> Route:
        """The candidates are thinned out before they are followed, and the paths among them once more."""
        mirror, point = self._candidates(points, beams, mirrors)
        power = points.power_towards(point, mirrors.images[mirror])
        facing = np.flatnonzero(power)
        picked, candidate_weight = thin_out(power[facing], self._sampling.most_candidates)
        tried = facing[picked]
        chains = np.ascontiguousarray(mirrors.chains[mirror[tried]])
        onwards = follow(self._geometry, chains, points.positions[point[tried]], beams.apexes[0])

        real = np.flatnonzero(onwards.real)
        picked, path_weight = thin_out((power[tried] * candidate_weight)[real], self._sampling.most_paths)
        kept = real[picked]
        walk, phases = points.walk.take(point[tried[kept]]), points.phases[point[tried[kept]]]
        return Route(
            source=np.zeros(len(kept), int),
            receiver=np.zeros(len(kept), int),
            chain=_padded(walk.chain, chains[kept], self._depth),
            length_m=walk.length_m + onwards.length_m[kept],
            vertices=_padded(walk.vertices, onwards.points[kept, 1:-1], self._depth),
            facets=_padded(walk.facets, onwards.facets[kept], self._depth),
            far_facet=onwards.far_facet[kept],
            wedge=onwards.wedge[kept],
            factor=np.sqrt(walk.weight * candidate_weight[kept] * path_weight) * np.exp(1j * phases),
        )

    def routes(self, beams: Beams) -> Iterator[Route]:
        """From the panel's centre to the receiver from which the beams grew. Both have the number 0."""
        for reflections in range(len(self._points)):
            mirrors = _mirrors(beams, reflections)
            for points in self._points:
                if points.steps + reflections in self._sampling.orders:
                    yield self._route(points, beams, mirrors)
