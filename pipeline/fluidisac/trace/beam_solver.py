"""Our own path solver, the default. Its origin is the panel's centre, as in `world`.

`chains` lists what can lead to a receiver, `kernels.follow` finds the paths among those, and Sionna gives their fields.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from fluidisac.progress import progress
from fluidisac.scene.model import Array
from fluidisac.trace.chains import ChainFinder
from fluidisac.trace.diffuse import Scatterer, clutter_sampling, user_sampling
from fluidisac.trace.fields import Fields, Route
from fluidisac.trace.geometry import build_geometry
from fluidisac.trace.kernels.follow import follow
from fluidisac.trace.rays import DIFFUSE, Rays, departures, distinct, extra_length_m
from fluidisac.trace.settings import Tracing
from fluidisac.trace.small_faces import SmallFaces

BATCH_PATHS = 50_000  # go to Sionna together, as each call has a fixed cost


class BeamSolver:
    def __init__(self, world: Any, orientation: Array, settings: Tracing, *, radar: bool) -> None:
        samplings = clutter_sampling(settings) if radar else user_sampling(settings)
        if not (settings.diffuse and settings.max_depth):
            samplings = []
        self._fields = Fields(world, orientation, radar=radar)
        self._geometry, scattering = build_geometry(self._fields.facets.corners), self._fields.facets.scattering
        self._finder = ChainFinder(self._geometry, settings)
        self._scatterers = [Scatterer(self._geometry, scattering, settings, sampling) for sampling in samplings]
        self._small_faces = SmallFaces(self._geometry, world.wavelength[0]) if radar else None

    def _non_diffuse_routes(self, sources: Array, receiver: Array, number: int) -> Iterator[Route]:
        """The paths without diffuse scattering to the receiver of that number."""
        if sources.any():  # chains are culled for the panel's centre, so other antennas must try them all
            chains = np.unique(self._finder.chains(receiver, np.inf), axis=0)
        else:
            chains = self._finder.chains(receiver)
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

    def _diffuse_routes(self, sources: Array, receiver: Array, number: int) -> Iterator[Route]:
        """The diffuse paths to the receiver of that number. All sources use the same scatter points."""
        for scatterer in self._scatterers:
            for route in scatterer.routes(self._finder.beams_from(receiver)):
                for index, source in enumerate(sources):
                    length_m = route.length_m + extra_length_m(route.interactions, route.vertices, receiver, source)
                    yield route._replace(
                        source=route.source + index, receiver=route.receiver + number, length_m=length_m
                    )

    def _with_fields(self, route: Route, sources: Array, receivers: Array) -> Rays:
        interactions = route.interactions
        vertices = np.where(interactions[..., None] > 0, route.vertices, np.nan)
        return Rays(
            source=route.source,
            receiver=route.receiver,
            amplitude=self._fields.amplitudes(route, sources, receivers),
            delay_s=route.length_m / speed_of_light,
            departure=departures(sources[route.source], vertices, receivers[route.receiver]),
            interactions=interactions,
            vertices=vertices,
            chain=route.chain,
        )

    def solve(self, sources: Array, receivers: Array) -> Iterator[Rays]:
        """The paths between points (count, 3), for a few receivers at a time."""
        routes, count = list[Route](), 0
        for number, receiver in enumerate(progress(receivers, len(receivers), "users")):
            own = [
                *self._non_diffuse_routes(sources, receiver, number),
                *self._diffuse_routes(sources, receiver, number),
            ]
            routes += own
            count += sum(len(route.source) for route in own)
            if count >= BATCH_PATHS or number == len(receivers) - 1:
                together = Route(*map(np.concatenate, zip(*routes, strict=True)))
                routes, count = [], 0
                yield distinct(self._with_fields(together, sources, receivers))

    def lengths_from(self, antenna: Array, rays: Rays, receiver: Array) -> Array:
        """The lengths from `antenna` of the paths from the panel's centre to one receiver."""
        smooth_m = follow(self._geometry, rays.chain, antenna, receiver).length_m
        rough_m = rays.delay_s * speed_of_light + extra_length_m(rays.interactions, rays.vertices, receiver, antenna)
        return np.where((rays.interactions == DIFFUSE).any(axis=1), rough_m, smooth_m)
