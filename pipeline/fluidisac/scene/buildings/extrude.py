"""Footprints into meshes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from fluidisac.scene.materials import Material
from fluidisac.scene.model import Faces, Mesh, PlanPoints, plan_area

GROUND_MARGIN_M = 200.0


@dataclass(frozen=True)
class Prism:
    footprint: shapely.Geometry  # valid, in metres
    base_m: float  # over its level; 0 if it stands on the ground
    top_m: float
    walls: str
    roof: str
    level_m: float = 0.0  # the z from which its heights count
    foot_m: float = 0.0  # the z down to which its walls reach, if it stands on the ground


def polygons(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    """Those inside any geometry, without its points and lines."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and part.area > 1e-4]


def _cap(polygon: shapely.Polygon, corners: PlanPoints) -> Faces:
    """Upward triangles, as indices into `corners`."""
    index = {corner: number for number, corner in enumerate(map(tuple, corners.tolist()))}
    triangles = shapely.get_coordinates(shapely.constrained_delaunay_triangles(polygon)).reshape(-1, 4, 2)[:, :3]
    faces = np.array([index[x, y] for x, y in triangles.reshape(-1, 2).tolist()]).reshape(-1, 3)
    return np.where(plan_area(triangles)[:, None] > 0, faces, faces[:, ::-1])


def extrude(prism: Prism) -> Iterator[Mesh]:
    """Faces point outwards and share their vertices, so that Sionna sees corners as wedges.

    A prism that stands on the ground has no floor.
    """
    bottom_m = prism.level_m + prism.base_m if prism.base_m > 0 else prism.foot_m
    for polygon in polygons(prism.footprint):
        polygon = shapely.orient_polygons(shapely.remove_repeated_points(polygon))
        rings = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(polygon)]
        corners, starts = np.concatenate(rings), np.cumsum([0, *map(len, rings)])
        count, this = len(corners), np.arange(len(corners))
        following = this + 1
        following[starts[1:] - 1] = starts[:-1]
        vertices = np.column_stack(
            [np.tile(corners, (2, 1)), np.repeat([bottom_m, prism.level_m + prism.top_m], count)]
        )
        cap = _cap(polygon, corners)
        faces: list[Faces] = [
            np.column_stack([this, following, following + count]),
            np.column_stack([this, following + count, this + count]),
        ]
        if prism.base_m > 0:
            faces.append(cap[:, ::-1])
        if prism.roof == prism.walls:
            faces.append(cap + count)
        else:
            yield Mesh(vertices[count:], cap, Material(prism.roof))
        yield Mesh(vertices, np.concatenate(faces), Material(prism.walls))


def ground_bounds(outlines: Iterable[shapely.Geometry]) -> np.ndarray:
    """West, south, east and north of a ground that reaches past the outlines and the origin."""
    return shapely.total_bounds([shapely.Point(0, 0), *outlines]) + GROUND_MARGIN_M * np.array([-1, -1, 1, 1])


def town(prisms: Sequence[Prism], ground: str | Mesh) -> list[Mesh]:
    """The buildings on their ground; for a material's name, that is flat at z = 0."""
    if isinstance(ground, str):
        west, south, east, north = ground_bounds(prism.footprint for prism in prisms)
        corners = np.array([[west, south, 0], [east, south, 0], [east, north, 0], [west, north, 0]])
        ground = Mesh(corners, np.array([[0, 1, 2], [0, 2, 3]]), Material(ground), ground=True)
    return [ground, *(mesh for prism in prisms for mesh in extrude(prism))]
