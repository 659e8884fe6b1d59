"""Paths with diffuse scattering, by Sionna's own shooting of rays and image method. It uses Sionna's internals.

Each receiver gets a call of its own, from the same seed, as receivers in one call would share a hash table.
"""

import logging
from typing import Any

import numpy as np

from fluidisac.scene.model import Array
from fluidisac.trace.backend import sionna
from fluidisac.trace.fields import Fields, evaluate, points
from fluidisac.trace.rays import DIFFUSE, Rays, departures
from fluidisac.trace.settings import Tracing
from fluidisac.trace.world import STATION

MOST_CANDIDATES = 1_000_000


class Scatterer:
    def __init__(self, world: Any, fields: Fields, settings: Tracing) -> None:
        self._scene, self._fields, self._settings = world.mi_scene, fields, settings
        self._solver = sionna()[2].PathSolver(deterministic=True)

    def _candidates(self, receiver: Array) -> Any:
        """From the panel's centre."""
        rays, depth = self._settings.diffuse_rays, self._settings.max_depth
        candidates = self._solver._candidate_generator(
            self._scene,
            points(np.array([STATION])),
            points(receiver[None]),
            samples_per_src=rays,
            max_num_paths_per_src=min(rays * depth, MOST_CANDIDATES) + 1,
            max_depth=depth,
            los=False,
            specular_reflection=True,
            diffuse_reflection=True,
            refraction=self._settings.refraction,
            diffraction=False,  # Sionna puts none on a diffuse path
            edge_diffraction=False,
            seed=0,
        )
        evaluate(candidates)
        candidates.shrink()
        if candidates.buffer_size > MOST_CANDIDATES:
            logging.warning("warning: the list of diffuse paths is full; lower tracing.max_depth or diffuse_rays")
        return candidates

    def _followed(self, candidates: Any, source: Array, receiver: Array) -> Any:
        paths = candidates.tile(1)
        evaluate(paths)
        paths.set_k_tx = lambda *_: None  # storing those would run the whole image method twice more
        ends = {"src_positions": points(source[None]), "tgt_positions": points(receiver[None])}
        paths = self._solver._image_method(self._scene, paths, diffraction=False, diffraction_lit_region=True, **ends)
        paths.discard_invalid()
        evaluate(paths)
        return paths

    def _table(self, paths: Any, source: Array, receiver: Array) -> Rays:
        amplitude = self._fields.of_buffer(
            paths, source[None], receiver[None], self._settings.diffuse_rays, diffraction=False
        )
        interactions, nobody = paths.interaction_types.numpy().astype("u1"), np.zeros(len(amplitude), int)
        vertices = np.stack([axis.numpy() for axis in (paths.vertices_x, paths.vertices_y, paths.vertices_z)], -1)
        vertices = np.where(interactions[..., None] > 0, vertices.astype(float), np.nan)
        departure, delay_s = departures(source, vertices, receiver), paths.tau.numpy().astype(float)
        rays = Rays(nobody, nobody, amplitude, delay_s, departure, interactions, vertices, 0 * interactions.astype(int))
        return rays.take((interactions == DIFFUSE).any(axis=1))

    def scatter(self, sources: Array, receiver: Array, number: int) -> list[Rays]:
        """To the receiver of that number. All sources use the same points of scattering."""
        candidates, parts = self._candidates(receiver), []
        for index, source in enumerate(sources if candidates.buffer_size else []):
            if (paths := self._followed(candidates, source, receiver)).buffer_size:
                rays = self._table(paths, source, receiver)
                parts.append(rays._replace(source=rays.source + index, receiver=rays.receiver + number))
        return parts
