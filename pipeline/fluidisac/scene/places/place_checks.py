"""Checks the station, the users and the targets against the map that they stand on."""

import numpy as np
import shapely

from fluidisac.files.notes import Notes
from fluidisac.scene.model import Array, Ring, Scene

NOTICED_FRACTION = 0.05  # of a sector, from which its loss to the crop is worth a warning
MOST_PAST_BUILDINGS = 1 / 3  # the fraction of a group's places that may lie past the last buildings
NEAR_THE_MAP_M = 1000.0  # past its edge; a place further out is no near miss, but is somewhere else
PAST_THE_CROP = "past the map's crop, on ground that may really be built up; enlarge scene.radius_m or scene.box"


def is_inside(area: Ring | None, points: Array) -> Array:
    """For points (points, 2 or 3). No area holds them all."""
    return shapely.intersects_xy(shapely.Polygon(area), points[:, :2]) if area else np.ones(len(points), bool)


def look_like_degrees(xy: Array, scene: Scene) -> bool:
    """Whether all of x and y, in either order, are near the latitude and longitude of the scene."""
    if not scene.origin or np.hypot(*scene.origin) <= 1:
        return False
    return any((abs(xy - origin) < 0.1).all() for origin in (scene.origin, scene.origin[::-1]))


def is_near_the_map(xy: Array, scene: Scene) -> Array:
    """For points (points, 2), whether each lies within NEAR_THE_MAP_M of the rectangle around the scene."""
    corners = np.vstack([mesh.vertices[:, :2] for mesh in scene.meshes])
    return ((xy > corners.min(axis=0) - NEAR_THE_MAP_M) & (xy < corners.max(axis=0) + NEAR_THE_MAP_M)).all(axis=1)


def note_station(centre: Array, scene: Scene, notes: Notes) -> None:
    """Warns if the station, whose position is `centre`, stands outside the map's crop."""
    if not is_inside(scene.crop, centre[None])[0]:
        notes.say(f"the station stands {PAST_THE_CROP}")


def note_group(positions: Array, name: str, scene: Scene, notes: Notes) -> None:
    """Counts the places that lie past the crop or past the last buildings. `name` is `users` or `targets`."""
    in_crop = is_inside(scene.crop, positions)
    notes[f"of {len(positions)} {name} stand {PAST_THE_CROP}"] += int(np.sum(~in_crop))
    if (past := int(np.sum(in_crop & ~is_inside(scene.built_up, positions)))) > MOST_PAST_BUILDINGS * len(positions):
        notes[f"of {len(positions)} {name} stand past the map's last buildings; check that it does not end there"] += (
            past
        )


def note_cropped_sector(lost_fraction: float, name: str, notes: Notes) -> None:
    """Warns if the crop takes a noticeable fraction of the sector of the users or targets."""
    if lost_fraction > NOTICED_FRACTION:
        notes.say(
            f"{lost_fraction:.0%} of the sector of the {name} lies past the map's crop, and none is placed there; "
            "enlarge scene.radius_m or scene.box"
        )
