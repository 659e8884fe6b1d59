"""Renders a site for its report."""

from pathlib import Path

from fluidisac.files.records import write_arrays
from fluidisac.stages.jobs.tracing import RenderJob
from fluidisac.trace.backend import sionna
from fluidisac.trace.render import render


def run(out: Path, job: RenderJob) -> None:
    """Writes the arrays from which the report draws its view of the site."""
    sionna(job.device)
    write_arrays(out, **render(job.placed.scene, job.placed.panel, job.placed.positions))
