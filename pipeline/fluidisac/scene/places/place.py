"""Puts the station, users and targets into a scene."""

import numpy as np

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes, reject, sentences, warn
from fluidisac.files.points import ListedPoint
from fluidisac.scene.model import PlanPoint, PlanPoints, Point, Points, Scene
from fluidisac.scene.places import place_checks
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.listed import listed_points
from fluidisac.scene.places.locate import is_near_the_map, locate, look_like_degrees, refuse_points
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.rooms import INDOORS, Room, ground_is_a_ceiling
from fluidisac.scene.places.sampling import sample
from fluidisac.scene.settings import Station, Targets, Users, group_name, is_listed


def stand(
    points: list[ListedPoint], xy: PlanPoints, heights: GroundHeights, height_m: float, advice: str = ""
) -> Points:
    """Stands the listed places on the ground at `xy`. Refuses by name those that cannot be."""
    ground = heights.ground_m(xy)
    refuse_points(points, np.isinf(ground), "lies outside the scene: there is no ground under it")
    z = [p.values.get("z", level + p.values.get("height", height_m)) for p, level in zip(points, ground, strict=True)]
    positions = np.column_stack([xy, z])
    refuse_points(points, positions[:, 2] <= ground, "is not above the ground")
    refuse_points(points, heights.obstructed(positions), heights.OBSTRUCTED + advice)
    return positions


def station_point(station: Station, key: str = "station") -> ListedPoint:
    """Its position as the user gave it, under that key."""
    if station.position_m:
        x, y = station.position_m
        return ListedPoint(f"{key}.position_m {[x, y]}", {"x": x, "y": y})
    return ListedPoint(f"{key}.latitude and longitude", station.model_dump(include={"latitude", "longitude"}))


def station_xy(station: Station, scene: Scene) -> PlanPoint:
    """Where the station is on the map, whether or not it can stand there."""
    return locate([station_point(station)], scene)[0]


def check_station(station: Station, scene: Scene) -> None:
    """Refuses a station whose position in metres looks like degrees, or that stands past the map's crop."""
    point, xy = station_point(station), station_xy(station, scene)[None]
    if station.position_m and look_like_degrees(xy, scene):
        reject(
            f"{point.label}: is in metres, but looks like the latitude and longitude of the scene; for those, use "
            "station.latitude and station.longitude. If it does mean metres, move it by 1 m"
        )
    if is_near_the_map(xy, scene)[0]:  # further out, it is refused for having no ground
        place_checks.check_inside_crop([point], xy, scene)


def place_station(station: Station, scene: Scene, indoors: bool) -> tuple[Point, GroundHeights]:
    """The panel's centre, and the heights of the ground on which all places stand."""
    point, xy = station_point(station), station_xy(station, scene)[None]
    if indoors:
        room = Room(scene, xy[0], station.height_m)
        return stand([point], xy, room, station.height_m, "; lower station.height_m")[0], room
    heights = GroundHeights(scene)
    if not scene.ground_is_named and ground_is_a_ceiling(scene, heights, xy[0]):
        raise InputError(
            f"the scene looks like a room, and all would stand on its roof, at z = {heights.ground_m(xy)[0]:.1f} m; "
            f"{INDOORS} to stand them on the floor. If it is no room, name its ground with scene.ground"
        )
    roof = heights.roof_m(xy)[0]
    if station.above == "roof":
        refuse_points([point], np.isinf([roof]), "has no roof under it; move it, or set station.above to ground")
        point.values["z"] = roof + station.height_m
    advice = f" whose roof is at z = {roof:.1f} m; move the base station, set station.above to roof, or {INDOORS}"
    centre = stand([point], xy, heights, station.height_m, advice)[0]
    if not heights.has_ground:
        place_checks.check_not_under_the_scene(centre, scene)
    return centre, heights


def _place_listed(points: list[ListedPoint], group: Users, scene: Scene, heights: GroundHeights) -> Points:
    xy = locate(points, scene)
    if "x" in points[0].values and look_like_degrees(xy, scene):
        reject(
            f"{group.file}: x and y look like degrees; name those columns longitude and latitude"
            if group.file
            else "targets.positions_m: are in metres, but look like degrees; list those in targets.file, under the "
            "headings latitude, longitude and height"
        )
    positions = stand(points, xy, heights, group.height_m)
    place_checks.check_inside_crop(points, positions, scene)
    if heights.has_ground and not isinstance(group, Targets):
        place_checks.check_users_heights(positions[:, 2] - heights.ground_m(xy), group)
    return positions


def place_group(
    group: Users, station: Station, scene: Scene, *, indoors: bool = False, notes: Notes | None = None
) -> tuple[Point, Points]:
    """The station's position, and those of the users or targets."""
    notes = Notes() if notes is None else notes
    centre, heights = place_station(station, scene, indoors)
    if points := listed_points(group, notes):
        positions = _place_listed(points, group, scene, heights)
        refuse_points(points, np.linalg.norm(positions - centre, axis=1) < 0.1, "is where the station is")
    else:
        positions = sample(group, Panel(centre, station), scene, heights, notes)
    place_checks.check_near_buildings(positions, group, scene, notes)
    return centre, positions


def place_and_warn(group: Users, station: Station, scene: Scene, indoors: bool) -> tuple[Point, Points]:
    """`place_group`, which also tells the user what was passed over or looks wrong."""
    name, notes = group_name(group), Notes()
    placed = place_group(group, station, scene, indoors=indoors, notes=notes)
    if is_listed(group):
        idle = group.changed("count", "distance_m", "sector_deg", "seed")
        notes.name("keys with no effect on listed places", (f"{name}.{key}" for key in idle))
    warn(sentences(notes.counts(), group.file.name if group.file else name))
    return placed
