"""Puts the station, users and targets into a scene."""

import math

import numpy as np

from fluidisac import limits
from fluidisac.errors import InputError, refuse
from fluidisac.files.notes import Notes
from fluidisac.files.points import Point, read_points
from fluidisac.scene.geography import to_metres
from fluidisac.scene.model import Array, Scene
from fluidisac.scene.rooms import Room, ground_is_a_ceiling
from fluidisac.scene.settings import Station, Targets, Users
from fluidisac.scene.survey import Survey

CLEARANCE_M = 0.5  # of sampled places from walls
BATCH = 2048
INDOORS = "set the site's key `indoors: true`"
_AROUND = CLEARANCE_M * np.array([[0, 0, 0], *([math.cos(a), math.sin(a), 0] for a in np.arange(8) * math.pi / 4)])


def _locate(points: list[Point], scene: Scene) -> Array:
    if "x" in points[0].values:
        return np.array([[point.values["x"], point.values["y"]] for point in points])
    if scene.origin is None:
        raise InputError(f"{points[0].label}: latitude and longitude need a map, or the key scene.origin")
    degrees = np.array([[point.values["longitude"], point.values["latitude"]] for point in points])
    _refuse(points, (abs(degrees) > [180, 90]).any(axis=1), "is no latitude and longitude")
    return to_metres(degrees, scene.origin)


def _refuse(points: list[Point], faulty: Array | np.bool_, cause: str) -> None:
    refuse([f"{points[index].label}: {cause}" for index in np.flatnonzero(faulty)])


def _stand(points: list[Point], scene: Scene, survey: Survey, height_m: float, advice: str = "") -> Array:
    """Listed places as (points, 3). Refuses by name those that cannot be."""
    xy = _locate(points, scene)
    ground = survey.ground_m(xy)
    _refuse(points, np.isinf(ground), "lies outside the scene: there is no ground under it")
    z = [p.values.get("z", level + p.values.get("height", height_m)) for p, level in zip(points, ground, strict=True)]
    positions = np.column_stack([xy, z])
    _refuse(points, positions[:, 2] <= ground, "is not above the ground")
    _refuse(points, survey.obstructed(positions), survey.OBSTRUCTED + advice)
    return positions


def place_station(station: Station, scene: Scene, indoors: bool) -> tuple[Array, Survey]:
    """The panel's centre, shape (3,), and the survey by which all places stand."""
    if station.position_m:
        point = Point(
            f"station.position_m {list(station.position_m)}", dict(zip("xy", station.position_m, strict=True))
        )
    else:
        point = Point("station.latitude and longitude", station.model_dump(include={"latitude", "longitude"}))
    xy = _locate([point], scene)
    if indoors:
        room = Room(scene, xy[0])
        return _stand([point], scene, room, station.height_m, "; lower station.height_m")[0], room
    survey = Survey(scene)
    if ground_is_a_ceiling(scene, survey, xy[0]):
        raise InputError(
            f"the scene looks like a room, and all would stand on its roof, at z = {survey.ground_m(xy)[0]:.1f} m; "
            f"{INDOORS} to stand them on the floor. If it is no room, name its ground with scene.ground"
        )
    roof = survey.roof_m(xy)[0]
    if station.above == "roof":
        _refuse([point], np.isinf([roof]), "has no roof under it; move it, or set station.above to ground")
        point.values["z"] = roof + station.height_m
    advice = f" whose roof is at z = {roof:.1f} m; move the base station, set station.above to roof, or {INDOORS}"
    return _stand([point], scene, survey, station.height_m, advice)[0], survey


def _sample(group: Users, station: Station, centre: Array, survey: Survey, rng: np.random.Generator) -> Array:
    """Uniform over what of the sector is open. A larger count keeps the places of a smaller one."""
    found, tried = np.zeros((0, 3)), 0
    while len(found) < group.count:
        distance = np.sqrt(rng.uniform(group.distance_m[0] ** 2, group.distance_m[1] ** 2, BATCH))
        bearing = np.radians(station.bearing_deg + group.sector_deg * rng.uniform(-0.5, 0.5, BATCH))
        xy = centre[:2] + distance[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])
        z = survey.ground_m(xy) + group.height_m
        points = np.column_stack([xy, z])
        clear = survey.is_open((points[:, None] + _AROUND).reshape(-1, 3)).reshape(BATCH, -1).all(axis=1)
        found, tried = np.vstack([found, points[clear]]), tried + BATCH
        if tried >= 10 * BATCH and len(found) < tried / 2000:
            raise InputError(
                f"{'targets' if isinstance(group, Targets) else 'users'}: the sector has almost no open ground; "
                "change distance_m, sector_deg or station.bearing_deg"
                + (", or height_m" if isinstance(survey, Room) else f"; in a room, {INDOORS}")
            )
    return found[: group.count]


def _listed(group: Users, scene: Scene, notes: Notes) -> list[Point]:
    """None, for a group that is sampled."""
    if isinstance(group, Targets) and group.positions_m:
        return [
            Point(f"targets.positions_m[{index}]", dict(zip(("x", "y", "height"), place, strict=True)))
            for index, place in enumerate(group.positions_m)
        ]
    if not group.file:
        return []
    points = read_points(group.file, limits.TARGETS if isinstance(group, Targets) else limits.SITE_USERS, notes)
    if scene.origin and np.hypot(*scene.origin) > 1 and "x" in points[0].values:
        xy = _locate(points, scene)
        if any((abs(xy - origin) < 0.1).all() for origin in (scene.origin, scene.origin[::-1])):
            raise InputError(f"{group.file}: x and y look like degrees; name those columns longitude and latitude")
    return points


def place_group(
    group: Users, station: Station, scene: Scene, *, indoors: bool = False, notes: Notes | None = None
) -> tuple[Array, Array]:
    """The station's position (3,), and those of the users or targets (count, 3)."""
    notes = Notes() if notes is None else notes
    centre, survey = place_station(station, scene, indoors)
    if not (points := _listed(group, scene, notes)):
        rng = np.random.default_rng([group.seed, isinstance(group, Targets)])
        return centre, _sample(group, station, centre, survey, rng)
    positions = _stand(points, scene, survey, group.height_m)
    _refuse(points, np.linalg.norm(positions - centre, axis=1) < 0.1, "is where the station is")
    return centre, positions
