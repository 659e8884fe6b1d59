"""Sionna's public path solver, unchanged and with its own materials. Its origin is the panel's centre, as in `world`.

Each pair of an antenna and a receiver gets a call of its own. Those in one call would share a hash table, and lose each
other's paths.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from fluidisac.progress import progress
from fluidisac.scene.model import Point, Points
from fluidisac.trace.backend import sionna
from fluidisac.trace.rays import DIFFUSE, Rays, departures, extra_length_m, join, strongest_first
from fluidisac.trace.settings import Tracing

DEFAULT_ROOM = 1_000_000  # Sionna's `max_num_paths_per_src`


def _table(paths: Any, source: Point, receiver: Point, depth: int) -> Rays:
    """From Sionna's `Paths` between one antenna and one receiver, which both get the number 0."""
    valid = paths.valid.numpy().ravel()
    interactions, vertices = np.zeros((valid.sum(), depth), "u1"), np.zeros((valid.sum(), depth, 3))
    if valid.any():
        interactions[:] = paths.interactions.numpy()[:, 0, 0, valid].T
        vertices[:] = paths.vertices.numpy()[:, 0, 0, valid].transpose(1, 0, 2)
    vertices[interactions == 0] = np.nan
    real, imaginary, delay_s = (values.numpy().ravel()[valid].astype(float) for values in (*paths.a, paths.tau))
    return Rays(
        source=np.zeros(len(real), int),
        receiver=np.zeros(len(real), int),
        amplitude=real + 1j * imaginary,
        delay_s=delay_s,
        departure=departures(source, vertices, receiver),
        interactions=interactions,
        vertices=vertices,
        chain=interactions.astype(int),
    )


class SionnaSolver:
    def __init__(self, world: Any, settings: Tracing) -> None:
        self._world, self._settings, self._solver = world, settings, sionna().rt.PathSolver(deterministic=True)

    def _call(self, rays: int, room: int, **interactions: bool) -> Any:
        limits = {"max_depth": self._settings.depth, "max_num_paths_per_src": max(room, DEFAULT_ROOM)}
        return self._solver(
            self._world, samples_per_src=rays, refraction=self._settings.refraction, **limits, **interactions
        )

    def _between(self, source: Point, receiver: Point) -> Iterator[Rays]:
        """The diffuse paths come from a second call, as they have their own number of rays."""
        settings, depth = self._settings, max(self._settings.depth, 1)
        self._world.transmitters["station"].position = source.tolist()
        self._world.receivers["receiver"].position = receiver.tolist()
        edges = {"diffraction": settings.diffraction, "edge_diffraction": settings.diffraction}
        smooth = self._call(settings.rays, room=settings.rays, **edges)
        yield _table(smooth, source, receiver, depth)
        if settings.diffuse:
            room = settings.diffuse_rays * depth + 1  # a ray may give a path at each interaction, so none is cut off
            paths = self._call(settings.diffuse_rays, room, diffuse_reflection=True)
            rough = _table(paths, source, receiver, depth)
            yield rough.take((rough.interactions == DIFFUSE).any(axis=1))

    def solve(self, sources: Points, receivers: Points) -> Iterator[Rays]:
        """The paths from each source to each receiver, for one receiver at a time."""
        for number, receiver in enumerate(progress(receivers, len(receivers), "users")):
            parts = [
                rays._replace(source=rays.source + index, receiver=rays.receiver + number)
                for index, source in enumerate(sources)
                for rays in self._between(source, receiver)
            ]
            yield strongest_first(join(parts))

    def lengths_from(self, antenna: Point, rays: Rays, receiver: Point) -> np.ndarray:
        """The lengths from `antenna` of the paths from the panel's centre to one receiver."""
        return rays.delay_s * speed_of_light + extra_length_m(rays.interactions, rays.vertices, receiver, antenna)
