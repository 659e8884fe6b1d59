"""Buildings that a layer holds as solids, such as multipatches: their faces, their outline and their height."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from fluidisac.scene.model import Geometries, Heights

METRES_PER_DEGREE = 111_000.0  # near enough to tell a wall from a roof
LOWEST_M = 1.0  # a polygon whose z varies by less is flat
LEVEL_STEP = 2.0  # roofs that end within this of each other are built equally high
UPRIGHT = 0.01  # the most by which a wall leans, in metres for each metre of height


class Level(NamedTuple):
    """The part of a solid under roofs of one height."""

    outline: shapely.Geometry
    top: float
    is_flat: bool


class Solid(NamedTuple):
    """Heights are in the unit of z."""

    outline: shapely.Geometry
    bottom: float
    levels: list[Level]


def _is_wall(corners: np.ndarray) -> bool:
    """From a face's closed ring in longitude, latitude and z."""
    points = (corners - corners[0]) * [METRES_PER_DEGREE * np.cos(np.radians(corners[0, 1])), METRES_PER_DEGREE, 1]
    normal = np.cross(points[:-1], points[1:]).sum(axis=0)
    return bool(np.ptp(points[:, 2]) > 0 and abs(normal[2]) <= UPRIGHT * np.linalg.norm(normal))


def _from_above(faces: Geometries) -> shapely.Geometry:
    plans = shapely.make_valid(shapely.force_2d(faces), method="structure", keep_collapsed=False)
    return shapely.union_all(plans, grid_size=1e-3 / METRES_PER_DEGREE)


def _levels(roofs: Geometries, z_ranges: np.ndarray) -> list[Level]:
    """From faces with their lowest and highest z, shape (faces, 2). Those that end about equally high go together."""
    steps = (z_ranges[:, 1].max() - z_ranges[:, 1]) // LEVEL_STEP
    return [
        Level(_from_above(roofs[own]), z_ranges[own].max(), bool(np.ptp(z_ranges[own], axis=1).max() < LOWEST_M))
        for own in (steps == step for step in np.unique(steps))
    ]


def solids(geometry: shapely.Geometry) -> list[Solid]:
    """One for each separate building among the faces, which are in degrees. None, unless there are walls and roofs."""
    faces = shapely.get_parts(geometry)
    if len(faces := faces[~shapely.is_empty(faces)]) < 2 or not geometry.has_z:
        return []
    rings = [shapely.get_coordinates(face.exterior, include_z=True) for face in faces]
    is_wall = np.array(list(map(_is_wall, rings)))
    z_ranges = np.array([(ring[:, 2].min(), ring[:, 2].max()) for ring in rings])
    if is_wall.all() or not is_wall.any():
        return []
    found, first_corners = [], shapely.points([ring[0, :2] for ring in rings])
    for outline in shapely.get_parts(_from_above(faces[~is_wall])):
        is_own = shapely.dwithin(outline, first_corners, 0.1 / METRES_PER_DEGREE)
        bottom = z_ranges[is_own].min(initial=np.inf)
        if (is_roof := is_own & ~is_wall & (z_ranges[:, 1] >= bottom + LOWEST_M)).any():
            found.append(Solid(outline, bottom, _levels(faces[is_roof], z_ranges[is_roof])))
    return found


def ground_levels(stacked: Sequence[Solid]) -> Heights:
    """The z from which each solid's height counts: its own bottom, or that of the lowest that it stands on."""
    outlines = np.array([solid.outline for solid in stacked], object)
    bottoms = np.array([solid.bottom for solid in stacked])
    upper, lower = shapely.STRtree(outlines).query(outlines, predicate="intersects")
    upper, lower = upper[is_over := bottoms[upper] > bottoms[lower]], lower[is_over]
    stands_on = shapely.area(shapely.intersection(outlines[upper], outlines[lower])) > shapely.area(outlines[upper]) / 2
    np.minimum.at(grounds := bottoms.copy(), upper[stands_on], bottoms[lower[stands_on]])
    return grounds
