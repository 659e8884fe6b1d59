"""Puts the sectors of a network into a scene: the station's own, and its neighbours'."""

import numpy as np

from fluidisac.files.notes import Notes, sentences, warn
from fluidisac.scene.model import Scene
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.hexagonal import hexagonal_masts
from fluidisac.scene.places.neighbour import locate_neighbours, stand_neighbour
from fluidisac.scene.places.place import place_station, station_point
from fluidisac.scene.places.place_checks import check_inside_crop, is_in_town
from fluidisac.scene.places.planned_sectors import sectors_from_file
from fluidisac.scene.places.sector import Sector, are_alike, masts_of, sectors_of
from fluidisac.scene.settings import Neighbour, Neighbours, Station


def _listed(stations: list[Neighbour], scene: Scene, heights: GroundHeights) -> list[Sector]:
    sectors = []
    for index, neighbour in enumerate(stations):
        point = station_point(neighbour, f"neighbours[{index}]")
        sectors += stand_neighbour(point, neighbour, xy := locate_neighbours([point], scene), heights)
        check_inside_crop([point], xy, scene)
    return sectors


def _note_doubts(sectors: list[Sector], scene: Scene, notes: Notes) -> None:
    """Sectors that are traced as they were given, though they may not be meant so."""
    if any(are_alike(one, sectors[0], within_m=1.0) for one in sectors[1:]):
        notes.say("one of them stands at our panel and faces like it; if that is our own sector, remove it")
    is_past = ~is_in_town(np.array(list(masts_of(sectors)))[1:, :2], scene)
    notes["masts past the map's last buildings, where the land is taken to be open"] += int(is_past.sum())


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
        sectors += sectors_from_file(neighbours.file, sectors, scene, heights, notes)
    else:
        sectors += _listed(neighbours.stations or [], scene, heights)
    _note_doubts(sectors, scene, notes)
    warn(sentences(notes.counts(), neighbours.file.name if neighbours.file else "neighbours"))
    return sectors
