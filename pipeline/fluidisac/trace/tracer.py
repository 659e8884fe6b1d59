"""Traces any number of receivers in bounded memory, each with paths that do not depend on the others.

Sionna's PathSolver tests every ray against every receiver, and receivers share a hash table. Here its three
steps run apart: rays are shot once, with no receiver, to list chains of planes and edges; then the image
method and the field calculation run on those chains for a batch of receivers at a time.
"""

import logging
import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fluidisac.progress import progress
from fluidisac.scene.model import Array
from fluidisac.scene.panel import Panel
from fluidisac.trace.backend import sionna
from fluidisac.trace.rays import DIFFUSE, Rays, distinct, join
from fluidisac.trace.settings import Tracing
from fluidisac.trace.world import STATION, load_world

BOUNCES_PER_PASS = 4_000_000  # rays times depth
BOUNCES_PER_BATCH = 2_000_000  # chains times depth times receivers
MOST_CHAINS = 1_000_000  # of one pass
MOST_RECEIVERS = 256  # of one batch
HASH_SLOTS = 30_000_001  # a prime; two chains that share a slot lose one


class _SeeThrough:
    """A Mitsuba scene in which no shadow ray is blocked, so that every chain counts as reaching the receiver."""

    def __init__(self, scene: Any) -> None:
        self._scene = scene

    def ray_test(self, *args: Any, **kwargs: Any) -> Any:
        return sionna()[1].Bool(False)

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("_", "DRJIT")):
            raise AttributeError(name)
        return getattr(self._scene, name)


def _points(points: Array) -> Any:
    dr, mi, _ = sionna()
    result = mi.Point3f(*map(mi.Float, points.T.tolist()))  # an array's alignment would be compiled into kernels
    dr.make_opaque(result)
    return result


def _evaluate(paths: Any) -> None:
    """Else the number of paths is compiled into the next large kernel, anew for each batch."""
    paths.schedule()
    sionna()[0].eval()


class Tracer:
    def __init__(self, folder: str | Path, panel: Panel, frequency_hz: float, settings: Tracing) -> None:
        self.panel, self.settings = panel, settings
        self._depth = max(settings.max_depth, 1)
        self.world = load_world(folder, panel, frequency_hz)
        self._solver = sionna()[2].PathSolver(deterministic=True)
        for material in self.world.radio_materials.values():
            if settings.diffuse and not material.scattering_coefficient[0]:
                material.scattering_coefficient = settings.scattering_coefficient

    def _shoot(self, scene: Any, sources: Array, receivers: Array, rays: int, **options: Any) -> Any:
        """Candidates by shooting and bouncing."""
        settings = self.settings
        options = {"max_depth": settings.max_depth, "los": False, "diffuse_reflection": False, "seed": 0} | options
        candidates = self._solver._candidate_generator(
            scene,
            _points(sources),
            _points(receivers),
            samples_per_src=rays,
            max_num_paths_per_src=min(rays * options["max_depth"], MOST_CHAINS) + len(receivers),
            specular_reflection=True,
            refraction=settings.refraction,
            diffraction=settings.diffraction,
            edge_diffraction=settings.diffraction,
            **options,
        )
        _evaluate(candidates)
        candidates.shrink()
        if candidates.buffer_size > MOST_CHAINS:
            logging.warning("warning: the list of candidate paths is full; lower tracing.max_depth or the rays")
        return candidates

    @cached_property
    def _chains(self) -> list[Any]:
        """One list for each pass. Lattices of different sizes have different directions."""
        passes = math.ceil(self.settings.rays * self.settings.max_depth / BOUNCES_PER_PASS)
        generator, centre = (
            sionna()[2].path_solvers.sb_candidate_generator.SBCandidateGenerator,
            np.array([STATION]),
        )
        usual, generator.MIN_SPEC_COUNT_SIZE = (
            generator.MIN_SPEC_COUNT_SIZE,
            min(HASH_SLOTS, 30 * self.settings.rays + 1),
        )
        try:
            scene = _SeeThrough(self.world.mi_scene)
            return [
                self._shoot(scene, centre, centre, self.settings.rays // passes + 1009 * number, seed=number)
                for number in progress(range(passes), passes, "passes of rays")
            ]
        finally:
            generator.MIN_SPEC_COUNT_SIZE = usual
            sionna()[0].flush_malloc_cache()

    def _finish(self, candidates: Any, sources: Array, receivers: Array) -> Rays:
        """The candidates that are real paths, with their fields."""
        settings, ends = self.settings, {"src_positions": _points(sources), "tgt_positions": _points(receivers)}
        if not candidates.buffer_size:
            return _table(candidates, self._depth, sources, receivers)
        # Storing the directions of departure would run the whole image method twice more.
        candidates.set_k_tx = lambda *_: None
        paths = self._solver._image_method(
            self.world.mi_scene, candidates, diffraction=settings.diffraction, diffraction_lit_region=True, **ends
        )
        paths.discard_invalid()
        _evaluate(paths)
        paths = self._solver._field_calculator(
            wavelength=self.world.wavelength,
            paths=paths,
            samples_per_src=settings.diffuse_rays,  # only diffuse paths depend on it
            diffraction=settings.diffraction,
            src_orientations=_points(np.tile(self.panel.orientation, (len(sources), 1))),
            tgt_orientations=_points(np.zeros_like(receivers)),
            src_antenna_patterns=self.world.tx_array.antenna_pattern.patterns,
            tgt_antenna_patterns=self.world.rx_array.antenna_pattern.patterns,
            **ends,
        )
        paths.discard_invalid()
        return _table(paths, self._depth, sources, receivers)

    def _follow(self, chains: Any, sources: Array, receivers: Array) -> Rays:
        """Every chain from every source to every receiver."""
        dr, mi, _ = sionna()
        if not chains.buffer_size:
            return self._finish(chains, sources, receivers)
        candidates = chains.tile(len(sources) * len(receivers))
        pair = dr.arange(mi.UInt, candidates.buffer_size) // dr.opaque(mi.UInt, chains.buffer_size)
        count = dr.opaque(mi.UInt, len(sources))
        candidates._src_indices, candidates._tgt_indices = pair % count, pair // count
        _evaluate(candidates)
        return self._finish(candidates, sources, receivers)

    def _batch(self, sources: Array, receivers: Array) -> Iterator[Rays]:
        scene, centre = self.world.mi_scene, np.array([STATION])
        yield self._finish(self._shoot(scene, sources, receivers, 1, max_depth=0, los=True), sources, receivers)
        yield from (self._follow(chains, sources, receivers) for chains in self._chains)
        for index, receiver in enumerate(receivers if self.settings.diffuse else []):
            scattered = self._shoot(scene, centre, receiver[None], self.settings.diffuse_rays, diffuse_reflection=True)
            rays = self._follow(scattered, sources, receiver[None])
            yield rays._replace(receiver=rays.receiver + index).take((rays.interactions == DIFFUSE).any(axis=1))

    def trace(self, receivers: Array, antennas: Array | None = None) -> Rays:
        """Paths to points (count, 3) from the panel's centre, or from each of `antennas` (count, 3)."""
        centre, parts = self.panel.centre, []
        sources, receivers = (centre[None] if antennas is None else antennas) - centre, receivers - centre
        bounces = max([1, *(chains.buffer_size * self.settings.max_depth for chains in self._chains)])
        pairs = int(np.clip(BOUNCES_PER_BATCH // bounces, 1, MOST_RECEIVERS))
        across = min(pairs, len(sources))
        along = pairs // across
        starts = [(s, r) for r in range(0, len(receivers), along) for s in range(0, len(sources), across)]
        for s, r in progress(starts, len(starts), "batches of users"):
            rays = distinct(join(list(self._batch(sources[s : s + across], receivers[r : r + along]))))
            parts.append(
                rays._replace(source=rays.source + s, receiver=rays.receiver + r, vertices=rays.vertices + centre)
            )
        return join(parts)


def _table(paths: Any, depth: int, sources: Array, receivers: Array) -> Rays:
    count = paths.buffer_size
    interactions, vertices = np.zeros((count, depth), "u1"), np.zeros((count, depth, 3), "f4")
    if not count:
        nobody = np.zeros(0, int)
        return Rays(nobody, nobody, np.zeros(0, complex), np.zeros(0), np.zeros((0, 3)), interactions, vertices)
    used = paths.depth_dim_size
    interactions[:, :used] = paths.interaction_types.numpy()
    vertices[:, :used] = np.stack([axis.numpy() for axis in (paths.vertices_x, paths.vertices_y, paths.vertices_z)], -1)
    vertices[interactions == 0] = np.nan
    amplitude = paths.a[0][0]
    source, receiver = (indices.numpy().astype(int) for indices in (paths.source_indices, paths.target_indices))
    departure = np.where(interactions[:, :1] > 0, vertices[:, 0], receivers[receiver]) - sources[source]
    return Rays(
        source,
        receiver,
        amplitude.real.numpy().astype(float) + 1j * amplitude.imag.numpy(),
        paths.tau.numpy().astype(float),
        departure / np.linalg.norm(departure, axis=1, keepdims=True),
        interactions,
        vertices,
    )
