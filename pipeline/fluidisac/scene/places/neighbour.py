"""Puts one neighbour into a scene."""

import numpy as np

from fluidisac.files.notes import reject
from fluidisac.files.points import ListedPoint
from fluidisac.scene.model import PlanPoints, Scene
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.locate import locate, look_like_degrees, refuse_points
from fluidisac.scene.places.place import stand
from fluidisac.scene.places.sector import Sector, sectors_of
from fluidisac.scene.settings import Neighbour


def locate_neighbours(points: list[ListedPoint], scene: Scene) -> PlanPoints:
    """Their x and y in the scene. Refuses metres that look like degrees."""
    xy = locate(points, scene)
    if "x" in points[0].values and look_like_degrees(xy, scene):
        reject(f"{points[0].label}: is in metres, but looks like degrees; give those as latitude and longitude")
    return xy


def stand_neighbour(point: ListedPoint, neighbour: Neighbour, xy: PlanPoints, heights: GroundHeights) -> list[Sector]:
    """The sectors of one neighbour, which stands at `xy` (1, 2)."""
    roof_m = heights.roof_m(xy)[0]
    if neighbour.above == "roof":
        refuse_points([point], np.isinf([roof_m]), "has no roof under it; move it, or set its `above` to ground")
        point = ListedPoint(point.label, point.values | {"z": roof_m + neighbour.height_m})
    advice = f" whose roof is at z = {roof_m:.1f} m; move it, raise it, or set its `above` to roof"
    return sectors_of(neighbour, stand([point], xy, heights, neighbour.height_m, advice)[0])
