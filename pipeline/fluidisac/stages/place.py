"""Places the station: with its users, with its targets, or alone."""

from pathlib import Path

import numpy as np

from fluidisac.files.records import write_arrays
from fluidisac.scene.places.place import check_station, place_and_warn, place_station
from fluidisac.scene.store import read_scene
from fluidisac.stages.jobs.scenes import PlaceJob


def run(out: Path, job: PlaceJob) -> None:
    """Writes the panel's centre and the positions of the users or targets, in the scene's metres."""
    scene = read_scene(job.scene)
    check_station(job.station, scene)
    if group := job.users or job.targets:
        centre, positions = place_and_warn(group, job.station, scene, job.indoors)
    else:
        centre, positions = place_station(job.station, scene, job.indoors)[0], np.zeros((0, 3))
    write_arrays(out, centre=centre, positions=positions)
