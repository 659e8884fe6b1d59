"""From the rows of a planner's file to the sectors that interfere: not ours, not repeated, and in the scene."""

import itertools
import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from fluidisac import limits
from fluidisac.errors import InputError, refuse
from fluidisac.files.notes import Notes, reject
from fluidisac.files.points import ListedPoint
from fluidisac.scene.model import PlanPoint, Scene
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.neighbour import locate_neighbours, stand_neighbour
from fluidisac.scene.places.neighbour_file import (
    check_one_carrier,
    check_plausible,
    lines_of,
    neighbour_in,
    read_neighbours,
)
from fluidisac.scene.places.place_checks import is_on_the_map
from fluidisac.scene.places.rooms import Room
from fluidisac.scene.places.sector import SAME_SECTOR_DEG, Sector, are_alike, sectors_of, turn_between_deg

SAME_MAST_M, SAME_MAST_INDOORS_M = 20.0, 1.0  # a file's row this close to the station is on our own mast
OUR_SECTOR_DEG = 60.0  # and if it faces this nearly like one of our sectors, it may be that sector


def _on_the_map(file: Path, scene: Scene, heights: GroundHeights, notes: Notes) -> list[tuple[ListedPoint, PlanPoint]]:
    """A planner's file may cover a whole region, so the rows outside the scene are left out."""
    rows = read_neighbours(file, notes)
    is_kept = is_on_the_map(xy := locate_neighbours(rows, scene), scene, heights)
    if not is_kept.any():
        raise InputError(
            f"{file}: none of its {len(rows)} rows lies in the scene; x and y must be the scene's own, so give "
            "latitude and longitude in place of UTM"
        )
    if (count := len(np.unique(xy[is_kept], axis=0))) > limits.MASTS:
        raise InputError(f"{file}: has {count} masts in the scene, over the limit of {limits.MASTS}; keep the nearest")
    check_one_carrier(list(itertools.compress(rows, is_kept)), file)
    outside = lines_of(itertools.compress(rows, ~is_kept), file)
    notes.name("rows outside the scene left out, with their interference", outside)
    return [(rows[index], xy[index]) for index in np.flatnonzero(is_kept)]


def _distinct(sectors: list[Sector], same_mast_m: float, notes: Notes) -> list[Sector]:
    """A planner's file may have a row for each carrier of a sector, and only one of those is ours."""
    first = list[Sector]()
    for sector in sectors:
        if not any(are_alike(sector, earlier, same_mast_m) for earlier in first):
            first.append(sector)
    notes["sectors that repeat an earlier position and bearing left out"] += len(sectors) - len(first)
    return first


def _without(ours: list[Sector], listed: list[Sector], notes: Notes) -> list[Sector]:
    """The listed sectors, less those on our mast that stand for the station's own."""
    others = list(listed)
    for own in ours:
        apart_deg = {one: turn_between_deg(one, own) for one in others if one.centre_m == own.centre_m}
        least_deg = min([*apart_deg.values(), OUR_SECTOR_DEG])
        others = [one for one in others if apart_deg.get(one, math.inf) > max(least_deg, SAME_SECTOR_DEG)]
    left_out = len(listed) - len(others)
    notes["sectors left out, as they are the station's own, which keep the config's bearings"] += left_out
    return others


def _check_not_ours(sectors: list[Sector], ours: Sector, same_mast_m: float, file: Path) -> None:
    """Our own sector, listed a little too far from the station, would drown all our users."""
    near = [one for one in sectors if are_alike(one, ours, 2 * same_mast_m)]
    if near and all(one.centre_m != ours.centre_m for one in sectors):
        reject(
            f"{file}: has a sector {math.dist(near[0].centre_m[:2], ours.centre_m[:2]):.0f} m from the station that "
            "faces like ours, and may be ours; move the station there or remove that row, or, if it is another "
            "mast, list the neighbours in the config"
        )


def sectors_from_file(
    file: Path, ours: list[Sector], scene: Scene, heights: GroundHeights, notes: Notes
) -> list[Sector]:
    """The rows on our own mast stand where the station does, and by default face like it."""
    centre, is_outdoors = np.array(ours[0].centre_m), not isinstance(heights, Room)
    same_mast_m, rows = SAME_MAST_M if is_outdoors else SAME_MAST_INDOORS_M, _on_the_map(file, scene, heights, notes)
    bearings, sectors, faults = defaultdict(set), [], []
    for row, xy in rows:
        bearings[tuple(xy)].add(row.details.get("bearing_deg"))
    for row, xy in rows:
        is_ours = np.linalg.norm(xy - centre[:2]) <= same_mast_m
        defaults = {"bearing_deg": ours[0].bearing_deg} if is_ours else {}
        try:
            neighbour = neighbour_in(row, xy, is_whole_mast=len(bearings[tuple(xy)]) == 1, **defaults)
            if is_outdoors:
                check_plausible(neighbour, row.label)
            sectors += sectors_of(neighbour, centre) if is_ours else stand_neighbour(row, neighbour, xy[None], heights)
        except InputError as error:
            faults.append(str(error))
    refuse(faults)
    _check_not_ours(sectors, ours[0], same_mast_m, file)
    return _without(ours, _distinct(sectors, same_mast_m, notes), notes)
