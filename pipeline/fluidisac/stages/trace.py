"""Traces a block of users."""

from pathlib import Path

from fluidisac.files.records import write_arrays
from fluidisac.stages.jobs.tracing import Link, TraceJob
from fluidisac.trace.tracer import Tracer


def tracer_for(link: Link) -> Tracer:
    """The tracer for a link's scene, panel, carrier and tracing settings."""
    return Tracer(link.placed.scene, link.placed.panel, link.frequency_hz, link.tracing)


def run(out: Path, job: TraceJob) -> None:
    """Writes the traced paths of a block of users, with their positions and the panel's centre."""
    centre, positions = job.link.placed.panel.centre, job.link.placed.positions[slice(*job.block)]
    write_arrays(out, centre=centre, positions=positions, **tracer_for(job.link).trace(positions)._asdict())
