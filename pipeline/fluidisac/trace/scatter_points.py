"""The points at which rough surfaces scatter the station's wave, found by shooting rays from the station.

Each point stands for the patch of surface that its ray's share of the directions lights.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fluidisac.scene.model import Directions, Mask
from fluidisac.shapes import Indices
from fluidisac.trace.kernels.facets import Geometry
from fluidisac.trace.kernels.shooting import first_hits
from fluidisac.trace.rays import DIFFUSE, KINDS, REFLECTION, REFRACTION, Chains, Vertices

GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
# Distant ground takes up little elevation, so rays are densest within this sine of the horizon: a 10 m mast at 500 m.
HORIZON_SINE = 0.02


class Walk(NamedTuple):
    """Rays that have left the station and met the same number of surfaces; a row for each."""

    chain: Chains  # diffuse steps among them
    vertices: Vertices
    facets: np.ndarray  # (rays, steps)
    length_m: np.ndarray  # to the last vertex
    direction: Directions  # of the ray that arrives at the last vertex, or else leaves it
    weight: np.ndarray  # the fraction of all directions at the station that the ray stands for
    roughness: np.ndarray  # the product of the squared scattering coefficients at its diffuse steps

    def take(self, chosen: Mask | Indices) -> "Walk":
        return Walk._make(field[chosen] for field in self)

    def with_kind(self, kind: int) -> "Walk":
        """With the last step's kind of interaction set."""
        chain = self.chain.copy()
        chain[:, -1] += kind
        return self._replace(chain=chain)


def thin_out(importance: np.ndarray, most: float) -> tuple[Indices, np.ndarray]:
    """Picks about `most` of the things, evenly along their order. Returns those, and how many each then stands for.

    A sum over the picked things, so weighted, estimates the sum over all. Half of the picks go by `importance` and half
    go to all alike, as an importance is only a guess.
    """
    count = len(importance)
    if count <= most:
        return np.arange(count), np.ones(count)
    chance = np.minimum(most / 2 * (importance / importance.sum() + 1 / count), 1)
    picked = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0))
    return picked, 1 / chance[picked]


def _on_sphere(sines: np.ndarray, azimuths: np.ndarray) -> Directions:
    """Directions from the sines of their elevations, and their azimuths."""
    cosines = np.sqrt(1 - sines**2)
    return np.column_stack([cosines * np.cos(azimuths), cosines * np.sin(azimuths), sines])


def _launch(rays: int) -> Walk:
    """A Fibonacci lattice whose density falls as 1 / sin(elevation), away from the horizon."""
    stretch = math.asinh(1 / HORIZON_SINE)
    bounds = HORIZON_SINE * np.sinh(np.linspace(-stretch, stretch, rays + 1))
    direction = _on_sphere((bounds[1:] + bounds[:-1]) / 2, GOLDEN_ANGLE * np.arange(rays))
    no_steps = np.zeros((rays, 0), np.int64)
    return Walk(
        no_steps, np.zeros((rays, 0, 3)), no_steps, np.zeros(rays), direction, np.diff(bounds) / 2, np.ones(rays)
    )


def _to_next_surface(geometry: Geometry, walk: Walk) -> Walk:
    """With one more step, whose kind is not yet set. Rays that leave the scene are dropped."""
    origins = np.ascontiguousarray(walk.vertices[:, -1]) if walk.chain.shape[1] else np.zeros_like(walk.direction)
    facets, distances_m = first_hits(geometry, origins, walk.direction)
    hit = facets >= 0
    walk, facets, distances_m = walk.take(hit), facets[hit], distances_m[hit]
    vertex = origins[hit] + distances_m[:, None] * walk.direction
    return walk._replace(
        chain=np.column_stack([walk.chain, geometry.surfaces[facets] * KINDS]),
        vertices=np.concatenate([walk.vertices, vertex[:, None]], axis=1),
        facets=np.column_stack([walk.facets, facets]),
        length_m=walk.length_m + distances_m,
    )


def lit_normals(geometry: Geometry, walk: Walk) -> Directions:
    """The normal at each ray's last vertex, on the side from which the ray arrives."""
    normals = geometry.planes[walk.facets[:, -1], :3]
    return -np.sign(np.vecdot(normals, walk.direction))[:, None] * normals


def _reflected(geometry: Geometry, arrived: Walk) -> Walk:
    normals = lit_normals(geometry, arrived)
    direction = arrived.direction - 2 * np.vecdot(arrived.direction, normals)[:, None] * normals
    return arrived.with_kind(REFLECTION)._replace(direction=direction)


def _scattered_on(geometry: Geometry, scattered: Walk, rng: np.random.Generator) -> Walk:
    """Into uniformly random directions of the lit half space, as Sionna's field calculation assumes."""
    count = len(scattered.weight)
    direction = _on_sphere(rng.uniform(-1, 1, count), rng.uniform(0, math.tau, count))
    direction *= np.sign(np.vecdot(direction, lit_normals(geometry, scattered)))[:, None]
    return scattered._replace(direction=direction)


def scatter_points(
    geometry: Geometry, scattering: np.ndarray, rays: int, depth: int, *, refraction: bool
) -> Iterator[Walk]:
    """The rays whose first, second, ... `depth`-th interaction is diffuse. `scattering` is each facet's coefficient.

    At a surface a ray goes on in every way that it can. The rays are then thinned out to the first number again.
    """
    walk, rng = _launch(rays), np.random.default_rng(0)
    for step in range(1, depth + 1):
        arrived = _to_next_surface(geometry, walk)
        roughness = arrived.roughness * scattering[arrived.facets[:, -1]] ** 2
        scattered = arrived.with_kind(DIFFUSE)._replace(roughness=roughness).take(roughness > 0)
        yield scattered
        if step < depth:
            branches = [_reflected(geometry, arrived), _scattered_on(geometry, scattered, rng)]
            if refraction:
                branches.append(arrived.with_kind(REFRACTION))
            walk = Walk(*map(np.concatenate, zip(*branches, strict=True)))
            picked, stands_for = thin_out(walk.roughness, rays)
            walk = walk.take(picked)._replace(weight=walk.weight[picked] * stands_for)
