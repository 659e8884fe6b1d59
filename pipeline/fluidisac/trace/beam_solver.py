"""Our own path solver, the default. Its origin is the panel's centre, as in `world`.

`chains` lists what can lead to a receiver, `kernels.follow` finds the paths among those, and Sionna gives their fields.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from fluidisac.progress import progress
from fluidisac.scene.model import Point, Points
from fluidisac.trace.chains import ChainFinder
from fluidisac.trace.diffuse import Scatterer, samplings
from fluidisac.trace.fields import Fields, Route
from fluidisac.trace.geometry import build_geometry
from fluidisac.trace.kernels.follow import follow
from fluidisac.trace.rays import DIFFUSE, Chains, Rays, departures, distinct, extra_length_m, join, strongest_first
from fluidisac.trace.settings import Tracing
from fluidisac.trace.small_faces import SmallFaces

BATCH_PATHS = 50_000  # go to Sionna together, as each call has a fixed cost
# A user is traced deeper if its paths with the most interactions bring this share of its power, as deeper ones may too.
UNSETTLED_SHARE = 0.05
CENTRE = np.zeros((1, 3))


def _unsettled(rays: Rays, numbers: range) -> list[int]:
    """Those of the receivers with these numbers whose power may still grow with the depth, or who have no path yet."""
    power, is_deepest = abs(rays.amplitude) ** 2, rays.interactions[:, -1] > 0
    total, deepest = (np.bincount(rays.receiver, part, numbers.stop) for part in (power, power * is_deepest))
    return [number for number in numbers if deepest[number] >= UNSETTLED_SHARE * total[number]]


class BeamSolver:
    def __init__(self, world: Any, settings: Tracing, *, radar: bool) -> None:
        self._fields = Fields(world)
        self._geometry, scattering = build_geometry(self._fields.facets.corners), self._fields.facets.scattering
        self._settings, self._deepens = settings, settings.max_depth is None and not radar
        self._finder = ChainFinder(self._geometry, settings)
        self._scatterers = [Scatterer(self._geometry, scattering, settings, one) for one in samplings(settings, radar)]
        self._small_faces = SmallFaces(self._geometry, world.wavelength[0]) if radar else None

    @cached_property
    def _deep_finder(self) -> ChainFinder:
        return ChainFinder(self._geometry, self._settings, deep=True)

    def _followed(self, chains: Chains, sources: Points, receiver: Point, number: int) -> Iterator[Route]:
        """The paths along these chains to the receiver of that number."""
        for index, source in enumerate(sources):
            found = follow(self._geometry, chains, source, receiver)
            count = np.count_nonzero(real := found.real)
            route = Route(
                source=np.full(count, index),
                receiver=np.full(count, number),
                chain=chains[real],
                length_m=found.length_m[real],
                vertices=found.points[real, 1:-1],
                facets=found.facets[real],
                far_facet=found.far_facet[real],
                wedge=found.wedge[real],
                factor=np.ones(count),
            )
            yield route._replace(factor=self._small_faces.factors(route, receiver)) if self._small_faces else route

    def _diffuse_routes(self, sources: Points, receiver: Point, number: int) -> Iterator[Route]:
        """The diffuse paths to the receiver of that number. All sources use the same scatter points."""
        for scatterer in self._scatterers:
            for route in scatterer.routes(self._finder.beams_from(receiver)):
                for index, source in enumerate(sources):
                    length_m = route.length_m + extra_length_m(route.interactions, route.vertices, receiver, source)
                    yield route._replace(
                        source=route.source + index, receiver=route.receiver + number, length_m=length_m
                    )

    def _usual_routes(self, sources: Points, receiver: Point, number: int) -> list[Route]:
        """All paths to the receiver of that number, up to the depth that every receiver gets."""
        if sources.any():  # chains are culled for the panel's centre, so other antennas must try them all
            chains = np.unique(self._finder.chains(receiver, np.inf), axis=0)
        else:
            chains = self._finder.chains(receiver)
        return [*self._followed(chains, sources, receiver, number), *self._diffuse_routes(sources, receiver, number)]

    def _deep_routes(self, sources: Points, receiver: Point, number: int) -> Iterator[Route]:
        """The paths with more interactions than the usual ones. All antennas try the chains of the panel's centre."""
        chains = self._deep_finder.chains(receiver)
        return self._followed(chains[chains[:, self._settings.depth] > 0], sources, receiver, number)

    def _with_fields(self, routes: Iterable[Route], sources: Points, receivers: Points) -> Rays:
        route = Route(*map(np.concatenate, zip(*routes, strict=True)))
        interactions = route.interactions
        vertices = np.where(interactions[..., None] > 0, route.vertices, np.nan)
        rays = Rays(
            source=route.source,
            receiver=route.receiver,
            amplitude=self._fields.amplitudes(route, sources, receivers),
            delay_s=route.length_m / speed_of_light,
            departure=departures(sources[route.source], vertices, receivers[route.receiver]),
            interactions=interactions,
            vertices=vertices,
            chain=route.chain,
        )
        return distinct(rays)

    def _deepened(self, rays: Rays, sources: Points, receivers: Points, numbers: range) -> Rays:
        """With deeper paths to the receivers that need them. The panel's centre decides for all antennas."""
        from_centre = rays
        if sources.any():
            routes = (route for number in numbers for route in self._usual_routes(CENTRE, receivers[number], number))
            from_centre = self._with_fields(routes, CENTRE, receivers)
        unsettled = _unsettled(from_centre, numbers)
        deep = [route for number in unsettled for route in self._deep_routes(sources, receivers[number], number)]
        return strongest_first(join([rays, self._with_fields(deep, sources, receivers)])) if deep else rays

    def solve(self, sources: Points, receivers: Points) -> Iterator[Rays]:
        """The paths from each source to each receiver, for a few receivers at a time."""
        routes, count, first = list[Route](), 0, 0
        for number, receiver in enumerate(progress(receivers, len(receivers), "users")):
            routes += (own := self._usual_routes(sources, receiver, number))
            count += sum(len(route.source) for route in own)
            if count >= BATCH_PATHS or number == len(receivers) - 1:
                rays, numbers = self._with_fields(routes, sources, receivers), range(first, number + 1)
                routes, count, first = [], 0, numbers.stop
                yield self._deepened(rays, sources, receivers, numbers) if self._deepens else rays

    def lengths_from(self, antenna: Point, rays: Rays, receiver: Point) -> np.ndarray:
        """The lengths from `antenna` of the paths from the panel's centre to one receiver."""
        smooth_m = follow(self._geometry, rays.chain, antenna, receiver).length_m
        rough_m = rays.delay_s * speed_of_light + extra_length_m(rays.interactions, rays.vertices, receiver, antenna)
        return np.where((rays.interactions == DIFFUSE).any(axis=1), rough_m, smooth_m)
