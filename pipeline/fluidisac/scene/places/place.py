"""Puts the station, users and targets into a scene."""

import math

import numpy as np

from fluidisac import limits
from fluidisac.errors import InputError, refuse
from fluidisac.files.notes import Notes, sentences, warn
from fluidisac.files.points import Point, read_points
from fluidisac.scene.geography import to_metres
from fluidisac.scene.model import Array, Ring, Scene
from fluidisac.scene.places import place_checks
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.rooms import Room, ground_is_a_ceiling
from fluidisac.scene.settings import Station, Targets, Users, group_name, is_listed

CLEARANCE_M = 0.5  # of sampled places from walls
BATCH = 2048
LEAST_IN_CROP = 0.01  # of a sector; with less, places are sampled all over it, and counted in a warning
INDOORS = "set the site's key `indoors: true`"
_AROUND = CLEARANCE_M * np.array([[0, 0, 0], *([math.cos(a), math.sin(a), 0] for a in np.arange(8) * math.pi / 4)])


def _locate(points: list[Point], scene: Scene) -> Array:
    if "x" in points[0].values:
        return np.array([[point.values["x"], point.values["y"]] for point in points])
    if scene.origin is None:
        raise InputError(f"{points[0].label}: latitude and longitude need a map, or the key scene.origin")
    degrees = np.array([[point.values["longitude"], point.values["latitude"]] for point in points])
    xy, swapped = (to_metres(pairs, scene.origin) for pairs in (degrees, degrees[:, ::-1]))
    _refuse(
        points,
        place_checks.is_near_the_map(swapped, scene) & ~place_checks.is_near_the_map(xy, scene),
        "lies far from the map, which is at latitude {:.4f} and longitude {:.4f}; ".format(*scene.origin)
        + "latitude and longitude seem to be swapped",
    )
    _refuse(points, (abs(degrees) > [180, 90]).any(axis=1), "is no latitude and longitude")
    return xy


def _refuse(points: list[Point], faulty: Array | np.bool_, cause: str) -> None:
    refuse([f"{points[index].label}: {cause}" for index in np.flatnonzero(faulty)])


def _stand(points: list[Point], scene: Scene, heights: GroundHeights, height_m: float, advice: str = "") -> Array:
    """Listed places as (points, 3). Refuses by name those that cannot be."""
    xy = _locate(points, scene)
    ground = heights.ground_m(xy)
    _refuse(points, np.isinf(ground), "lies outside the scene: there is no ground under it")
    z = [p.values.get("z", level + p.values.get("height", height_m)) for p, level in zip(points, ground, strict=True)]
    positions = np.column_stack([xy, z])
    _refuse(points, positions[:, 2] <= ground, "is not above the ground")
    _refuse(points, heights.obstructed(positions), heights.OBSTRUCTED + advice)
    return positions


def station_xy(station: Station, scene: Scene) -> Array:
    """Where the station is on the map, shape (2,), whether or not it can stand there."""
    return _locate([_station_point(station)], scene)[0]


def _station_point(station: Station) -> Point:
    if station.position_m:
        return Point(f"station.position_m {list(station.position_m)}", dict(zip("xy", station.position_m, strict=True)))
    return Point("station.latitude and longitude", station.model_dump(include={"latitude", "longitude"}))


def station_warnings(station: Station, scene: Scene) -> list[str]:
    """Warnings about a station whose position looks like degrees, or lies past the map's crop."""
    xy, notes = station_xy(station, scene), Notes()
    if station.position_m and place_checks.look_like_degrees(xy[None], scene):
        notes.say(
            f"station.position_m {list(station.position_m)} is taken as metres, but looks like the map's latitude and "
            "longitude; for those, use station.latitude and station.longitude"
        )
    if (
        scene.crop and GroundHeights(scene).ground_m(xy[None])[0] > -np.inf
    ):  # further out, it is refused for another cause
        place_checks.note_station(xy, scene, notes)
    return sentences(notes.counts())


def place_station(station: Station, scene: Scene, indoors: bool) -> tuple[Array, GroundHeights]:
    """The panel's centre, shape (3,), and the heights of the ground on which all places stand."""
    point, xy = _station_point(station), station_xy(station, scene)[None]
    if indoors:
        room = Room(scene, xy[0])
        return _stand([point], scene, room, station.height_m, "; lower station.height_m")[0], room
    heights = GroundHeights(scene)
    if ground_is_a_ceiling(scene, heights, xy[0]):
        raise InputError(
            f"the scene looks like a room, and all would stand on its roof, at z = {heights.ground_m(xy)[0]:.1f} m; "
            f"{INDOORS} to stand them on the floor. If it is no room, name its ground with scene.ground"
        )
    roof = heights.roof_m(xy)[0]
    if station.above == "roof":
        _refuse([point], np.isinf([roof]), "has no roof under it; move it, or set station.above to ground")
        point.values["z"] = roof + station.height_m
    advice = f" whose roof is at z = {roof:.1f} m; move the base station, set station.above to roof, or {INDOORS}"
    return _stand([point], scene, heights, station.height_m, advice)[0], heights


def _in_sector(group: Users, station: Station, centre: Array, rng: np.random.Generator) -> Array:
    """BATCH points (BATCH, 2), uniform over the sector."""
    distance = np.sqrt(rng.uniform(group.distance_m[0] ** 2, group.distance_m[1] ** 2, BATCH))
    bearing = np.radians(station.bearing_deg + group.sector_deg * rng.uniform(-0.5, 0.5, BATCH))
    return centre[:2] + distance[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])


def _sample(group: Users, station: Station, centre: Array, heights: GroundHeights, crop: Ring | None) -> Array:
    """Uniform over what of the sector is open and inside the crop. A larger count keeps the places of a smaller one."""
    found, tried, rng = np.zeros((0, 3)), 0, np.random.default_rng([group.seed, isinstance(group, Targets)])
    while len(found) < group.count:
        xy = _in_sector(group, station, centre, rng)
        points = np.column_stack([xy, heights.ground_m(xy) + group.height_m])
        clear = heights.is_open((points[:, None] + _AROUND).reshape(-1, 3)).reshape(BATCH, -1).all(axis=1)
        found, tried = np.vstack([found, points[clear & place_checks.is_inside(crop, xy)]]), tried + BATCH
        if tried >= 10 * BATCH and len(found) < tried / 2000:
            raise InputError(
                f"{group_name(group)}: the sector has almost no open ground; "
                "change distance_m, sector_deg or station.bearing_deg"
                + (", or height_m" if isinstance(heights, Room) else f"; in a room, {INDOORS}")
            )
    return found[: group.count]


def _crop_to_sample(group: Users, station: Station, centre: Array, scene: Scene, notes: Notes) -> Ring | None:
    """The scene's, unless it leaves next to nothing of the sector."""
    kept = place_checks.is_inside(scene.crop, _in_sector(group, station, centre, np.random.default_rng(0))).mean()
    if kept < LEAST_IN_CROP:
        return None
    place_checks.note_cropped_sector(1 - kept, group_name(group), notes)
    return scene.crop


def _listed(group: Users, scene: Scene, notes: Notes) -> list[Point]:
    """None, for a group that is sampled."""
    if isinstance(group, Targets) and group.positions_m:
        if place_checks.look_like_degrees(np.array(group.positions_m)[:, :2], scene):
            notes.say("positions_m are taken as metres, but look like degrees; list those in targets.file")
        return [
            Point(f"targets.positions_m[{index}]", dict(zip(("x", "y", "height"), place, strict=True)))
            for index, place in enumerate(group.positions_m)
        ]
    if not group.file:
        return []
    points = read_points(group.file, limits.TARGETS if isinstance(group, Targets) else limits.SITE_USERS, notes)
    if "x" in points[0].values and place_checks.look_like_degrees(_locate(points, scene), scene):
        raise InputError(f"{group.file}: x and y look like degrees; name those columns longitude and latitude")
    return points


def place_group(
    group: Users, station: Station, scene: Scene, *, indoors: bool = False, notes: Notes | None = None
) -> tuple[Array, Array]:
    """The station's position (3,), and those of the users or targets (count, 3)."""
    notes = Notes() if notes is None else notes
    centre, heights = place_station(station, scene, indoors)
    if points := _listed(group, scene, notes):
        positions = _stand(points, scene, heights, group.height_m)
        _refuse(points, np.linalg.norm(positions - centre, axis=1) < 0.1, "is where the station is")
    else:
        positions = _sample(group, station, centre, heights, _crop_to_sample(group, station, centre, scene, notes))
    place_checks.note_group(positions, group_name(group), scene, notes)
    return centre, positions


def place_and_warn(group: Users, station: Station, scene: Scene, indoors: bool) -> tuple[Array, Array]:
    """`place_group`, which also tells the user what was passed over or looks wrong."""
    name, notes = group_name(group), Notes()
    placed = place_group(group, station, scene, indoors=indoors, notes=notes)
    if is_listed(group):
        idle = group.changed("count", "distance_m", "sector_deg", "seed")
        notes.name("keys with no effect on listed places", (f"{name}.{key}" for key in idle))
    warn(sentences(notes.counts(), group.file.name if group.file else name))
    return placed
