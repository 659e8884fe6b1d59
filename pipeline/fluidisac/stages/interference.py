"""Traces the masts of a network to a block of users, for their power alone."""

from pathlib import Path

from fluidisac.channel.interference import trace_interference
from fluidisac.files.records import read_arrays, write_arrays
from fluidisac.scene.places.sector import sectors_in
from fluidisac.stages.jobs.tracing import InterferenceJob


def run(out: Path, job: InterferenceJob) -> None:
    """Writes each user's interference gain, and whether its strongest sector is ours."""
    link, sectors = job.link, sectors_in(read_arrays(job.sectors))
    users = link.placed.positions[slice(*job.block)]
    write_arrays(
        out, **trace_interference(link.placed.scene, sectors, users, link.frequency_hz, link.tracing)._asdict()
    )
