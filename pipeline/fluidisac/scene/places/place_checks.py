"""Checks the station, the users and the targets against the map that they stand on."""

import numpy as np
import shapely

from fluidisac.files.notes import Notes, listed, reject
from fluidisac.files.points import ListedPoint
from fluidisac.scene.model import Heights, Mask, PlanPoints, Point, Points, Ring, Scene
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.locate import is_near_the_map
from fluidisac.scene.settings import Targets, Users, group_name

OUTSKIRTS_M = 40.0  # past the built-up area, where a place is still in town
MOST_PAST_BUILDINGS = 1 / 3  # the fraction of a group's places that may lie past the outskirts
HIGHEST_USERS_M = 300.0  # over the ground; the aerial users of 3GPP TR 36.777 fly no higher
LARGER_MAP = "enlarge scene.radius_m or scene.box, or use a larger extract if the map's file ends there"
OPEN_LAND = "if the land there is really open, set scene.radius_m to take it in"
PAST_THE_CROP = "past the map's crop, where buildings are missing"


def is_inside(area: Ring | None, points: Points | PlanPoints) -> Mask:
    """Whether each point lies in the area, seen from above. If there is no area, all do."""
    return shapely.intersects_xy(shapely.Polygon(area), points[:, :2]) if area else np.ones(len(points), bool)


def is_on_the_map(xy: PlanPoints, scene: Scene, heights: GroundHeights) -> Mask:
    """Whether each place has ground under it, and lies within any crop."""
    return np.isfinite(heights.ground_m(xy)) & is_inside(scene.crop, xy)


def check_inside_crop(points: list[ListedPoint], positions: Points | PlanPoints, scene: Scene) -> None:
    """Refuses the given places that lie past the map's crop."""
    if outside := [points[index].label for index in np.flatnonzero(~is_inside(scene.crop, positions))]:
        others = f" (so do {listed(outside[1:], 3)})" if outside[1:] else ""
        reject(f"{outside[0]}: stands {PAST_THE_CROP}{others}; move it, or {LARGER_MAP}")


def is_in_town(xy: PlanPoints, scene: Scene) -> Mask:
    """Whether each place lies among the map's buildings or near them. In a scene that is no town's map, all do."""
    if not scene.built_up:
        return np.ones(len(xy), bool)
    return shapely.dwithin(shapely.Polygon(scene.built_up), shapely.points(xy), OUTSKIRTS_M)


def check_near_buildings(positions: Points, group: Users, scene: Scene, notes: Notes) -> None:
    """Refuses users of whom many lie past the last buildings, unless a crop says that the map goes on there."""
    if (past := np.sum(~is_in_town(positions[:, :2], scene))) <= MOST_PAST_BUILDINGS * len(positions):
        return
    found = f"{past} of {len(positions)} {group_name(group)} stand past the map's last buildings"
    if scene.crop or isinstance(group, Targets):
        notes.say(f"{found}, where the land is taken to be open")
    else:
        reject(f"{found}; use a larger map, or, {OPEN_LAND}")


def check_users_heights(heights_m: Heights, users: Users) -> None:
    """Refuses a file whose heights over the ground seem to be heights over the sea."""
    if (usual_m := np.median(heights_m)) > HIGHEST_USERS_M >= users.height_m:
        reject(
            f"{users.file}: puts its users about {usual_m:.0f} m above the ground, as heights over the sea would; "
            f"rename or delete that column. If they do fly so high, set users.height_m to {usual_m:.0f}"
        )


def check_not_under_the_scene(centre: Point, scene: Scene) -> None:
    """For a scene with no ground, in which heights count from z = 0: refuses it if it lies above the station."""
    lowest_m = scene.vertices[:, 2].min()
    if centre[2] < lowest_m and is_near_the_map(centre[None, :2], scene, margin_m=0)[0]:
        reject(
            f"the scene has no ground, so heights count from z = 0, and the station would be under all of it, which "
            f"starts at z = {lowest_m:.1f} m; add a ground, or name it with scene.ground"
        )
