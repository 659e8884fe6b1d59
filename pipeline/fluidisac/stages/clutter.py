"""Traces the scene's echo back to the station."""

from pathlib import Path

import numpy as np

from fluidisac.files.records import write_arrays
from fluidisac.stages.jobs.tracing import ClutterJob
from fluidisac.trace.rays import arrivals
from fluidisac.trace.tracer import trace_clutter


def run(out: Path, job: ClutterJob) -> None:
    """Writes the power gain, delay and direction cosines of each path of the scene's echo, by rising delay."""
    link, panel = job.link, job.link.placed.panel
    rays, receiver = trace_clutter(link.placed.scene, panel, link.frequency_hz, link.tracing)
    rays = rays.take(np.argsort(rays.delay_s, kind="stable"))
    ends = {"departure": rays.departure, "arrival": arrivals(panel.centre, rays.vertices, receiver)}
    cosines = {name: panel.cosines(vectors) for name, vectors in ends.items()}
    write_arrays(out, gains=abs(rays.amplitude) ** 2, delays_s=rays.delay_s, **cosines)
