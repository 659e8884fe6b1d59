"""Random places for users and targets."""

import math

import numpy as np

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes, reject
from fluidisac.scene.model import Mask, PlanPoints, Points, Ring, Scene
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.panel import Panel, along_bearings
from fluidisac.scene.places.place_checks import LARGER_MAP, OPEN_LAND, PAST_THE_CROP, is_inside
from fluidisac.scene.places.rooms import INDOORS, Room
from fluidisac.scene.places.walls import LinesOfSight
from fluidisac.scene.settings import Targets, Users, group_name

CLEARANCE_M = 0.5  # of sampled places from walls
BATCH = 2048
RAREST = 1 / 2000  # of the points tried; a sector in which fewer will do is refused
LEAST_ON_THE_MAP = 0.01  # of a sector
NOTICED_LOSS = 0.05  # of a sector, from which its loss at the map's edge is worth a warning
_AROUND = CLEARANCE_M * np.array([[0, 0, 0], *([math.cos(a), math.sin(a), 0] for a in np.arange(8) * math.pi / 4)])


def _in_sector(group: Users, panel: Panel, rng: np.random.Generator, reach_m: float = math.inf) -> PlanPoints:
    """BATCH points, uniform over the sector, or over the part of it that is within `reach_m`."""
    near_m, far_m = group.distance_m
    distance = np.sqrt(rng.uniform(near_m**2, np.clip(reach_m, near_m, far_m) ** 2, BATCH))
    bearings_deg = panel.station.bearing_deg + group.sector_deg * rng.uniform(-0.5, 0.5, BATCH)
    return panel.centre[:2] + distance[:, None] * along_bearings(bearings_deg)


def _mapped_area(group: Users, panel: Panel, scene: Scene, notes: Notes) -> Ring | None:
    """Where the map's buildings are known. Refuses a sector that has next to nothing there."""
    area, sector = scene.crop or scene.built_up, f"the sector of the {group_name(group)}"
    past, remedy = (PAST_THE_CROP, LARGER_MAP) if scene.crop else ("past the map's last buildings", OPEN_LAND)
    kept = is_inside(area, _in_sector(group, panel, np.random.default_rng(0))).mean()
    if kept < LEAST_ON_THE_MAP:
        reject(f"{sector} lies {past}; change station.bearing_deg or {group_name(group)}.distance_m, or {remedy}")
        return None
    if 1 - kept > NOTICED_LOSS:
        notes.say(f"{1 - kept:.0%} of {sector} lies {past}, so none is placed there; {remedy}")
    return area


def _are_clear(points: Points, heights: GroundHeights) -> Mask:
    """Whether each point has open space around it."""
    is_open = heights.is_open((points[:, None] + _AROUND).reshape(-1, 3))
    is_clear = np.asarray(is_open.reshape(-1, len(_AROUND)).all(axis=1))
    is_clear[is_clear] = ~heights.walls.are_near(points[is_clear], CLEARANCE_M)
    return is_clear


def _no_room(group: Users, heights: GroundHeights, is_hidden: bool) -> InputError:
    name = group_name(group)
    if is_hidden:
        return InputError(
            f"{name}: the station can see almost none of their sector; raise {name}.height_m or station.height_m, "
            "or change distance_m, sector_deg or station.bearing_deg"
        )
    return InputError(
        f"{name}: the sector has almost no open ground; change distance_m, sector_deg or station.bearing_deg"
        + (", or height_m" if isinstance(heights, Room) else f"; in a room, {INDOORS}")
    )


def sample(group: Users, panel: Panel, scene: Scene, heights: GroundHeights, notes: Notes) -> Points:
    """Places, uniform over the open ground that the map has in the sector.

    Targets are only placed where the station sees them. A larger count keeps the places of a smaller one.
    """
    are_targets, area = isinstance(group, Targets), _mapped_area(group, panel, scene, notes)
    sight = LinesOfSight(scene, panel.centre) if are_targets else None
    rng = np.random.default_rng([group.seed, are_targets])
    found, tried, clear = np.zeros((0, 3)), 0, 0
    while len(found) < group.count:
        xy = _in_sector(group, panel, rng, heights.reach_m)
        points = np.column_stack([xy, heights.ground_m(xy) + group.height_m])[is_inside(area, xy)]
        points = points[_are_clear(points, heights)]
        found = np.vstack([found, points[sight.reaches(points)] if sight else points])
        tried, clear = tried + BATCH, clear + len(points)
        if tried >= 10 * BATCH and len(found) < RAREST * tried:
            raise _no_room(group, heights, is_hidden=clear >= RAREST * tried)
    return found[: group.count]
