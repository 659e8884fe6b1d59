"""Weakens the radar echo of faces that are smaller than a Fresnel zone.

A ray reflects as from an endless plane, and diffracts as at an endless edge. A face of width w gives only the fraction
w / sqrt(wavelength L) of that field, where L = s s' / (s + s') for the path's lengths before and after it. Applied to
both sides of a plate of area A, this turns the mirror's cross-section into physical optics' 4 pi A^2 / wavelength^2.

Each flat surface is taken for a rectangle of its own area and length. A path takes the factor of its smallest face.
"""

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import shapely

from fluidisac.scene.model import Directions, Point, Points
from fluidisac.shapes import Indices
from fluidisac.trace.fields import Route
from fluidisac.trace.geometry import facet_normals
from fluidisac.trace.kernels.facets import Geometry
from fluidisac.trace.rays import DIFFRACTION, KINDS, REFLECTION, Chain

PARALLEL = 0.1  # faces that meet at a smaller sine than this form no corner


class _Path(NamedTuple):
    """One path, with a row for each of its vertices."""

    chain: Chain
    vertices: Points
    arriving: Directions
    leaving: Directions
    zones_m: np.ndarray  # sqrt(wavelength L)


def _path(chain: Chain, vertices: Points, receiver: Point, wavelength_m: float) -> _Path:
    """From the panel's centre, which is the origin."""
    vertices = vertices[chain > 0]
    segments = np.diff(np.vstack([np.zeros(3), vertices, receiver]), axis=0)
    lengths_m = np.linalg.norm(segments, axis=1)
    directions, before_m = segments / lengths_m[:, None], np.cumsum(lengths_m)[:-1]
    zones_m = np.sqrt(wavelength_m * before_m * (1 - before_m / lengths_m.sum()))
    return _Path(chain[chain > 0], vertices, directions[:-1], directions[1:], zones_m)


def _rectangle(geometry: Geometry, surface: int) -> np.ndarray:
    """The sides (2, 3) of a rectangle with the surface's length and area."""
    corners = geometry.corners.reshape(-1, 4, 3)[geometry.surfaces == surface]
    area = np.linalg.norm(facet_normals(corners), axis=1).sum() / 2
    axes = np.linalg.svd(geometry.planes[surface, None, :3])[2][1:]  # two that span the plane
    envelope = shapely.oriented_envelope(shapely.multipoints(corners.reshape(-1, 3) @ axes.T))
    long_side = max(np.diff(shapely.get_coordinates(envelope), axis=0), key=np.linalg.norm) @ axes
    return np.array([long_side, np.cross(geometry.planes[surface, :3], long_side) * area / (long_side @ long_side)])


class SmallFaces:
    """The amplitude factors of paths in one scene."""

    def __init__(self, geometry: Geometry, wavelength_m: float) -> None:
        self._geometry, self._wavelength_m = geometry, wavelength_m
        self._sides = cache(partial(_rectangle, geometry))

    def _mirror_sides(self, way: _Path, step: int) -> np.ndarray:
        """The sides of a reflecting face. In a corner, the face's image in its neighbour doubles one of them."""
        sides, normals = self._sides(way.chain[step] // KINDS).copy(), self._geometry.planes[:, :3]
        is_near = np.linalg.norm(way.vertices - way.vertices[step], axis=1) < way.zones_m[step]
        for neighbour in np.unique(way.chain[is_near & (way.chain % KINDS == REFLECTION)]) // KINDS:
            fold = np.cross(normals[way.chain[step] // KINDS], normals[neighbour])
            if np.linalg.norm(fold) > PARALLEL:
                sides[np.argmin(abs(sides @ fold) / np.linalg.norm(sides, axis=1))] *= 2
        return sides

    def _reflection_factor(self, way: _Path, step: int) -> float:
        """From the face's length and width as the ray sees them."""
        seen = np.cross(self._mirror_sides(way, step), way.arriving[step]) / way.zones_m[step]
        length = np.linalg.norm(seen, axis=1).max()
        return float(min(length, 1) * min(np.linalg.norm(np.cross(*seen)) / length, 1))

    def _edge_factor(
        self, way: _Path, step: int, surfaces: Indices, wedge: Directions, paths: set[tuple[int, ...]]
    ) -> float:
        """The amplitude factor of a diffraction, set by the wedge's face that is closer to specular reflection.

        The rays from a narrow face's two edges nearly cancel, but their powers will be added. In units of one such ray
        their sum has the power (2 width)^2 + phase^2, for the face's width in zones and the phase across it, and each
        gets half of that. They get none if the face's own reflection is among the `paths`, as that holds all its echo.
        """
        edge, zone_m = self._geometry.directions[way.chain[step] // KINDS], way.zones_m[step]
        path_slopes = abs(wedge @ (way.leaving[step] - way.arriving[step]))  # metres of path for a metre of each face
        face = np.argmin(path_slopes)
        sides, rays = self._sides(surfaces[face]), np.array([way.arriving[step], way.leaving[step]])
        length_m = abs(sides @ edge).sum()
        width_m = np.linalg.norm(np.cross(*sides)) / length_m
        sin_edge = np.linalg.norm(np.cross(edge, rays[0]))
        length = length_m * sin_edge / zone_m
        width = width_m * abs(rays @ np.cross(edge, wedge[face])).mean() / sin_edge / zone_m
        mirrored = (*way.chain[:step], surfaces[face] * KINDS + REFLECTION, *way.chain[step + 1 :])
        if width < 1 and mirrored in paths:
            return 0.0
        phase_across = math.tau / self._wavelength_m * width_m * path_slopes[face]
        return float(min(length, 1) * min(math.sqrt(2 * width**2 + phase_across**2 / 2), 1))

    def factors(self, route: Route, receiver: Point) -> np.ndarray:
        """The factor on the amplitude of each of one receiver's paths, none of which is diffuse."""
        ways = [_path(*row, receiver, self._wavelength_m) for row in zip(route.chain, route.vertices, strict=True)]
        paths, factors = {tuple(way.chain) for way in ways}, np.ones(len(ways))
        for path, way in enumerate(ways):
            for step in np.flatnonzero(way.chain % KINDS == REFLECTION).tolist():
                factors[path] = min(factors[path], self._reflection_factor(way, step))
            for step in np.flatnonzero(way.chain % KINDS == DIFFRACTION).tolist():
                surfaces = self._geometry.surfaces[[route.facets[path, step], route.far_facet[path]]]
                factors[path] = min(factors[path], self._edge_factor(way, step, surfaces, route.wedge[path], paths))
        return factors
