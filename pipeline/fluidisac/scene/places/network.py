"""Puts the sectors of a network into a scene: the station's own, and its neighbours'."""

from pathlib import Path

import numpy as np

from fluidisac import limits
from fluidisac.errors import InputError, refuse
from fluidisac.files.notes import Notes, reject, sentences, warn
from fluidisac.files.points import ListedPoint
from fluidisac.scene.model import PlanPoint, PlanPoints, Scene
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.hexagonal import hexagonal_masts
from fluidisac.scene.places.locate import locate, look_like_degrees, refuse_points
from fluidisac.scene.places.neighbour_file import neighbour_in, read_neighbours
from fluidisac.scene.places.place import place_station, stand, station_point
from fluidisac.scene.places.place_checks import check_inside_crop, is_on_the_map
from fluidisac.scene.places.rooms import Room
from fluidisac.scene.places.sector import Sector, sectors_of
from fluidisac.scene.settings import Neighbour, Neighbours, Station

SAME_MAST_M, SAME_MAST_INDOORS_M = 20.0, 1.0  # a file's row this close to the station is on our own mast
SAME_SECTOR_DEG = 60.0  # and if it faces this nearly like one of our sectors, it may be that sector


def _locate(points: list[ListedPoint], scene: Scene) -> PlanPoints:
    xy = locate(points, scene)
    if "x" in points[0].values and look_like_degrees(xy, scene):
        reject(f"{points[0].label}: is in metres, but looks like degrees; give those as latitude and longitude")
    return xy


def _stand(point: ListedPoint, neighbour: Neighbour, xy: PlanPoints, heights: GroundHeights) -> list[Sector]:
    """The sectors of one neighbour, which stands at `xy` (1, 2)."""
    roof_m = heights.roof_m(xy)[0]
    if neighbour.above == "roof":
        refuse_points([point], np.isinf([roof_m]), "has no roof under it; move it, or set its `above` to ground")
        point = ListedPoint(point.label, point.values | {"z": roof_m + neighbour.height_m})
    advice = f" whose roof is at z = {roof_m:.1f} m; move it, raise it, or set its `above` to roof"
    return sectors_of(neighbour, stand([point], xy, heights, neighbour.height_m, advice)[0])


def _listed(stations: list[Neighbour], scene: Scene, heights: GroundHeights) -> list[Sector]:
    sectors = []
    for index, neighbour in enumerate(stations):
        point = station_point(neighbour, f"neighbours[{index}]")
        sectors += _stand(point, neighbour, xy := _locate([point], scene), heights)
        check_inside_crop([point], xy, scene)
    return sectors


def _on_the_map(file: Path, scene: Scene, heights: GroundHeights, notes: Notes) -> list[tuple[ListedPoint, PlanPoint]]:
    """A planner's file may cover a whole region, so the rows outside the scene are left out."""
    rows = read_neighbours(file, notes)
    is_kept = is_on_the_map(xy := _locate(rows, scene), scene, heights)
    if not is_kept.any():
        raise InputError(f"{file}: none of its {len(rows)} rows lies in the scene; x and y must be the scene's own")
    if (count := len(np.unique(xy[is_kept], axis=0))) > limits.MASTS:
        raise InputError(f"{file}: has {count} masts in the scene, over the limit of {limits.MASTS}; keep the nearest")
    notes["rows outside the scene left out, with their interference"] += int(np.sum(~is_kept))
    return [(rows[index], xy[index]) for index in np.flatnonzero(is_kept)]


def _distinct(sectors: list[Sector], notes: Notes) -> list[Sector]:
    """A planner's file has a row for each carrier of a sector, and only one of those is ours."""
    first = dict[tuple[float, ...], Sector]()
    for sector in sectors:
        first.setdefault((*sector.centre_m[:2], sector.bearing_deg), sector)
    notes["sectors that repeat an earlier position and bearing left out"] += len(sectors) - len(first)
    return list(first.values())


def _without(ours: list[Sector], listed: list[Sector], notes: Notes) -> list[Sector]:
    """The listed sectors, less the one on our mast that is most like each of the station's own."""
    others = list(listed)
    for own in ours:
        on_our_mast = (one for one in others if one.centre_m == own.centre_m)
        apart_deg = {one: abs((one.bearing_deg - own.bearing_deg + 180) % 360 - 180) for one in on_our_mast}
        if apart_deg and min(apart_deg.values()) <= SAME_SECTOR_DEG:
            others.remove(min(apart_deg, key=apart_deg.__getitem__))
    notes["sectors left out, as they are the station's own"] += len(listed) - len(others)
    return others


def _from_file(file: Path, ours: list[Sector], scene: Scene, heights: GroundHeights, notes: Notes) -> list[Sector]:
    """The rows on our own mast stand where the station does, and by default face like it."""
    centre, same_mast_m = np.array(ours[0].centre_m), SAME_MAST_INDOORS_M if isinstance(heights, Room) else SAME_MAST_M
    sectors, faults = [], []
    for row, xy in _on_the_map(file, scene, heights, notes):
        try:
            if np.linalg.norm(xy - centre[:2]) <= same_mast_m:
                sectors += sectors_of(neighbour_in(row, xy, bearing_deg=ours[0].bearing_deg), centre)
            else:
                sectors += _stand(row, neighbour_in(row, xy), xy[None], heights)
        except InputError as error:
            faults.append(str(error))
    refuse(faults)
    return _without(ours, _distinct(sectors, notes), notes)


def place_sectors(station: Station, neighbours: Neighbours | None, scene: Scene, indoors: bool) -> list[Sector]:
    """All sectors, ours first. Tells the user what was passed over or moved."""
    (centre, heights), notes = place_station(station, scene, indoors), Notes()
    sectors = sectors_of(station, centre)
    if not neighbours:
        return sectors
    if neighbours.hexagonal:
        masts = hexagonal_masts(neighbours.hexagonal, centre, scene, heights, notes)
        sectors += [sector for mast in masts for sector in sectors_of(station, mast)]
    elif neighbours.file:
        sectors += _from_file(neighbours.file, sectors, scene, heights, notes)
    else:
        sectors += _listed(neighbours.stations or [], scene, heights)
    warn(sentences(notes.counts(), neighbours.file.name if neighbours.file else "neighbours"))
    return sectors
