"""From the coordinates that a user gives to the scene's x and y."""

import numpy as np
from pyproj import CRS

from fluidisac.errors import InputError, refuse
from fluidisac.files.points import ListedPoint
from fluidisac.scene import geography
from fluidisac.scene.geography import Degrees
from fluidisac.scene.model import Mask, PlanPoints, Scene

NEAR_THE_MAP_M = 1000.0  # past its edge; a place further out is no near miss, but is somewhere else
SAME_TOWN_M = 10_000.0
# Latitude and longitude of the cities that come with Sionna, whose scenes do not say where they are.
CITY_CENTRES = np.array([[48.138, 11.576], [48.874, 2.295], [43.773, 11.256], [37.801, -122.410]])
SAME_CITY_DEG = 0.02


def refuse_points(points: list[ListedPoint], faulty: Mask | np.bool_, cause: str) -> None:
    """Refuses by name those of the points that are `faulty`, if any is."""
    refuse([f"{points[index].label}: {cause}" for index in np.flatnonzero(faulty)])


def is_near_the_map(xy: PlanPoints, scene: Scene, margin_m: float = NEAR_THE_MAP_M) -> Mask:
    """Whether each point lies within that margin of the rectangle around the scene."""
    corners = scene.vertices[:, :2]
    return ((xy > corners.min(axis=0) - margin_m) & (xy < corners.max(axis=0) + margin_m)).all(axis=1)


def _projected(longitude_latitude: Degrees, scene: Scene) -> PlanPoints:
    """Degrees as the x and y of a scene that has a `crs` or an `origin`."""
    if not scene.crs:
        assert scene.origin
        return geography.to_metres(longitude_latitude, scene.origin)
    crs = CRS(scene.crs)
    zero = geography.convert(np.array([scene.origin[::-1]]), geography.DEGREES, crs) if scene.origin else 0
    metres_per_unit = crs.axis_info[0].unit_conversion_factor
    return (geography.convert(longitude_latitude, geography.DEGREES, crs) - zero) * metres_per_unit


def _are_in_town(longitude_latitude: Degrees, scene: Scene) -> Mask:
    if scene.origin or scene.crs:
        return is_near_the_map(_projected(longitude_latitude, scene), scene, SAME_TOWN_M)
    return (abs(longitude_latitude[:, None, ::-1] - CITY_CENTRES) < SAME_CITY_DEG).all(axis=-1).any(axis=1)


def look_like_degrees(xy: PlanPoints, scene: Scene) -> bool:
    """Whether most of the points would be in the scene's town, if they were degrees in either order."""
    may_be = (np.hypot(*xy.T) > 1) & (abs(xy) <= 180).all(axis=1)  # near 0, 0, metres and degrees look alike
    return any(np.mean(may_be & _are_in_town(pairs, scene)) > 0.5 for pairs in (xy, xy[:, ::-1]))


def locate(points: list[ListedPoint], scene: Scene) -> PlanPoints:
    """The x and y of the points. Refuses degrees that cannot be those of this scene."""
    if "x" in points[0].values:
        return np.array([[point.values["x"], point.values["y"]] for point in points])
    if not (scene.origin or scene.crs):
        raise InputError(f"{points[0].label}: latitude and longitude need a map, or the key scene.origin")
    degrees = np.array([[point.values["longitude"], point.values["latitude"]] for point in points])
    xy, swapped = _projected(degrees, scene), _projected(degrees[:, ::-1], scene)
    is_far = ~is_near_the_map(xy, scene)
    where = ", which is at latitude {:.4f} and longitude {:.4f}".format(*scene.origin) if scene.origin else ""
    cause = f"lies far from the map{where}; latitude and longitude seem to be swapped"
    refuse_points(points, is_far & is_near_the_map(swapped, scene), cause)
    refuse_points(points, (abs(degrees) > [180, 90]).any(axis=1), "is no latitude and longitude")
    if not scene.origin:
        cause = f"lies far from the scene in {scene.crs}; if its x and y count from a centre, give that as scene.origin"
        refuse_points(points, is_far, cause)
    return xy
