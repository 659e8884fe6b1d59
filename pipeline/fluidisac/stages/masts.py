"""Places the sectors of a network."""

from pathlib import Path

from fluidisac.files.records import write_arrays
from fluidisac.scene.places.network import place_sectors
from fluidisac.scene.places.sector import sectors_as_json
from fluidisac.scene.store import read_scene
from fluidisac.stages.jobs.scenes import MastsJob


def run(out: Path, job: MastsJob) -> None:
    """Writes all sectors, ours first."""
    sectors = place_sectors(job.station, job.neighbours, read_scene(job.scene), job.indoors)
    write_arrays(out, sectors=sectors_as_json(sectors))
