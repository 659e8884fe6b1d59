"""Traces any number of receivers in bounded memory, each with paths that do not depend on the others.

`chains` lists what can lead to a receiver, `kernels.follow` finds the paths among those, and Sionna gives their fields.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.constants import speed_of_light

from fluidisac.progress import progress
from fluidisac.scene.model import Array
from fluidisac.scene.panel import Panel
from fluidisac.trace.chains import ChainFinder
from fluidisac.trace.diffuse import Scatterer
from fluidisac.trace.fields import Fields, Route
from fluidisac.trace.geometry import build_geometry
from fluidisac.trace.kernels.follow import follow
from fluidisac.trace.rays import DIFFUSE, KINDS, Rays, departures, distinct, join
from fluidisac.trace.settings import Tracing
from fluidisac.trace.world import STATION, load_world, roughen

BATCH_PATHS = 50_000  # go to Sionna together, as each call has a fixed cost


class _Found(NamedTuple):
    """Paths without fields; a row for each."""

    source: Array
    receiver: Array
    chain: Array
    length_m: Array
    points: Array
    facets: Array
    far_facet: Array
    wedge: Array


class Tracer:
    def __init__(
        self, folder: str | Path, panel: Panel, frequency_hz: float, settings: Tracing, *, radar: bool = False
    ) -> None:
        self.panel, self.world = panel, load_world(folder, panel, frequency_hz)
        scatters = settings.diffuse and settings.max_depth > 0
        if scatters:
            roughen(self.world, settings.scattering_coefficient)
        self._fields = Fields(self.world, np.array(panel.orientation), radar=radar)
        self.geometry = build_geometry(self._fields.facets.corners)
        self.finder = ChainFinder(self.geometry, settings)
        self._scatterer = Scatterer(self.world, self._fields, settings) if scatters else None

    def _found(self, sources: Array, receiver: Array, number: int) -> Iterator[_Found]:
        if sources.any():  # the cull holds for the panel's centre alone
            chains = np.unique(self.finder.chains(receiver, np.inf), axis=0)
        else:
            chains = self.finder.chains(receiver)
        for index, source in enumerate(sources):
            real, *followed = follow(self.geometry, chains, source, receiver)
            ends = np.full(real.sum(), index), np.full(real.sum(), number)
            yield _Found(*ends, *(part[real] for part in (chains, *followed)))

    def _with_fields(self, found: _Found, sources: Array, receivers: Array) -> Rays:
        interactions = (found.chain % KINDS).astype("u1")
        ends, edge = (found.source, found.receiver), (found.far_facet, found.wedge)
        route = Route(*ends, interactions, found.points[:, 1:-1], found.facets, *edge)
        vertices = np.where(interactions[..., None] > 0, route.vertices, np.nan)
        return Rays(
            source=found.source,
            receiver=found.receiver,
            amplitude=self._fields.of_route(route, sources, receivers),
            delay_s=found.length_m / speed_of_light,
            departure=departures(sources[found.source], vertices, receivers[found.receiver]),
            interactions=interactions,
            vertices=vertices,
            chain=found.chain,
        )

    def _batches(self, sources: Array, receivers: Array) -> Iterator[Rays]:
        found, scattered, count = list[_Found](), list[Rays](), 0
        for number, receiver in enumerate(progress(receivers, len(receivers), "users")):
            found += self._found(sources, receiver, number)
            count += sum(len(part.source) for part in found[-len(sources) :])
            if self._scatterer:
                scattered += self._scatterer.scatter(sources, receiver, number)
            if count >= BATCH_PATHS or scattered or number == len(receivers) - 1:
                together = _Found(*map(np.concatenate, zip(*found, strict=True)))
                yield distinct(join([self._with_fields(together, sources, receivers), *scattered]))
                found, scattered, count = [], [], 0

    def trace(self, receivers: Array, antennas: Array | None = None) -> Rays:
        """Paths to points (count, 3) from the panel's centre, or from each of `antennas` (count, 3)."""
        centre = self.panel.centre
        sources = np.array([STATION]) if antennas is None else antennas - centre
        rays = join(list(self._batches(sources, receivers - centre)))
        return rays._replace(vertices=rays.vertices + centre)

    def delays_from(self, antenna: Array, rays: Rays, receiver: Array) -> Array:
        """The delays from `antenna` of the paths from the panel's centre to one receiver, if none were blocked."""
        centre, first = self.panel.centre, rays.vertices[:, 0]
        length_m = follow(self.geometry, rays.chain, antenna - centre, receiver - centre).length_m
        farther_m = np.linalg.norm(first - antenna, axis=1) - np.linalg.norm(first - centre, axis=1)
        scattered = (rays.interactions == DIFFUSE).any(axis=1)
        return np.where(scattered, rays.delay_s + farther_m / speed_of_light, length_m / speed_of_light)
