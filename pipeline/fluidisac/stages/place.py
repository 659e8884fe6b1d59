"""Places the station: with its users, with its targets, or alone."""

from pathlib import Path

import numpy as np

from fluidisac.files.notes import Notes, sentences, warn
from fluidisac.files.records import write_arrays
from fluidisac.scene.place import place_group, place_station
from fluidisac.scene.settings import Station, Targets, Users
from fluidisac.scene.store import read_scene
from fluidisac.settings import Section


class Where(Section):
    scene: Path
    station: Station
    indoors: bool


def run(out: Path, where: Where, users: Users | None = None, targets: Targets | None = None) -> None:
    group, name, notes = users or targets, "users" if users else "targets", Notes()
    if not group:
        centre = place_station(where.station, read_scene(where.scene), where.indoors)[0]
        write_arrays(out, centre=centre, positions=np.zeros((0, 3)), warnings=np.array([], str))
        return
    centre, positions = place_group(group, where.station, read_scene(where.scene), indoors=where.indoors, notes=notes)
    if group.file or (targets and targets.positions_m):
        idle = group.changed("count", "distance_m", "sector_deg", "seed")
        notes.name("keys with no effect on listed places", (f"{name}.{key}" for key in idle))
    warn(warnings := sentences(notes.counts(), group.file.name if group.file else name))
    write_arrays(out, centre=centre, positions=positions, warnings=np.array(warnings, str))
