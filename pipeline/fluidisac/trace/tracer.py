"""Traces any number of receivers in bounded memory, each with paths that do not depend on the others.

`chains` lists what can lead to a receiver, `kernels.follow` finds the paths among those, and Sionna gives their fields.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.constants import speed_of_light

from fluidisac.progress import progress
from fluidisac.scene.model import Array
from fluidisac.scene.panel import Panel
from fluidisac.trace.chains import ChainFinder
from fluidisac.trace.diffuse import Scatterer, clutter_sampling, user_sampling
from fluidisac.trace.fields import Fields, Route
from fluidisac.trace.geometry import build_geometry
from fluidisac.trace.kernels.follow import follow
from fluidisac.trace.rays import DIFFUSE, Rays, departures, distinct, join
from fluidisac.trace.settings import Tracing
from fluidisac.trace.small_faces import SmallFaces
from fluidisac.trace.world import STATION, load_world, roughen

BATCH_PATHS = 50_000  # go to Sionna together, as each call has a fixed cost


def _farther_m(first_vertices: Array, antenna: Array, centre: Array) -> Array:
    """How much longer diffuse paths are from an antenna than from the panel's centre. Their vertices stay put."""
    return np.linalg.norm(first_vertices - antenna, axis=1) - np.linalg.norm(first_vertices - centre, axis=1)


class Tracer:
    def __init__(
        self, folder: str | Path, panel: Panel, frequency_hz: float, settings: Tracing, *, radar: bool = False
    ) -> None:
        """A `radar` receives with the station's own element, and traces as finely as its range gates need."""
        self.panel, self.world = panel, load_world(folder, panel, frequency_hz)
        samplings = []
        if settings.diffuse and settings.max_depth > 0:
            roughen(self.world, settings.scattering_coefficient)
            samplings = clutter_sampling(settings) if radar else user_sampling(settings)
        self._fields = Fields(self.world, np.array(panel.orientation), radar=radar)
        self.geometry, scattering = build_geometry(self._fields.facets.corners), self._fields.facets.scattering
        self.finder = ChainFinder(self.geometry, settings)
        self._scatterers = [Scatterer(self.geometry, scattering, settings, sampling) for sampling in samplings]
        self._small_faces = SmallFaces(self.geometry, speed_of_light / frequency_hz) if radar else None

    def _smooth_routes(self, sources: Array, receiver: Array, number: int) -> Iterator[Route]:
        """The paths without diffuse scattering to the receiver of that number."""
        if sources.any():  # the cull holds for the panel's centre alone
            chains = np.unique(self.finder.chains(receiver, np.inf), axis=0)
        else:
            chains = self.finder.chains(receiver)
        for index, source in enumerate(sources):
            found = follow(self.geometry, chains, source, receiver)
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
            for route in scatterer.routes(self.finder.beams_from(receiver)):
                for index, source in enumerate(sources):
                    length_m = route.length_m + _farther_m(route.vertices[:, 0], source, np.array(STATION))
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

    def _batches(self, sources: Array, receivers: Array) -> Iterator[Rays]:
        routes, count = list[Route](), 0
        for number, receiver in enumerate(progress(receivers, len(receivers), "users")):
            own = [*self._smooth_routes(sources, receiver, number), *self._diffuse_routes(sources, receiver, number)]
            routes += own
            count += sum(len(route.source) for route in own)
            if count >= BATCH_PATHS or number == len(receivers) - 1:
                together = Route(*map(np.concatenate, zip(*routes, strict=True)))
                routes, count = [], 0
                yield distinct(self._with_fields(together, sources, receivers))

    def trace(self, receivers: Array, antennas: Array | None = None) -> Rays:
        """Paths to points (count, 3) from the panel's centre, or from each of `antennas` (count, 3)."""
        centre = self.panel.centre
        sources = np.array([STATION]) if antennas is None else antennas - centre
        rays = join(list(self._batches(sources, receivers - centre)))
        return rays._replace(vertices=rays.vertices + centre)

    def delays_from(self, antenna: Array, rays: Rays, receiver: Array) -> Array:
        """The delays from `antenna` of the paths from the panel's centre to one receiver, if none were blocked."""
        centre, scattered = self.panel.centre, (rays.interactions == DIFFUSE).any(axis=1)
        length_m = follow(self.geometry, rays.chain, antenna - centre, receiver - centre).length_m
        farther_m = _farther_m(rays.vertices[:, 0], antenna, centre)
        return np.where(scattered, rays.delay_s + farther_m / speed_of_light, length_m / speed_of_light)
