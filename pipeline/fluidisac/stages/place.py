"""Places the station with its users, or with its targets."""

from pathlib import Path

from fluidisac.files.records import write_arrays
from fluidisac.scene.place import place_group
from fluidisac.scene.settings import Station, Targets, Users
from fluidisac.scene.store import read_scene


def run(out: Path, scene: Path, station: Station, users: Users | None = None, targets: Targets | None = None) -> None:
    group = users or targets
    assert group
    centre, positions = place_group(group, station, read_scene(scene))
    write_arrays(out, centre=centre, positions=positions)
