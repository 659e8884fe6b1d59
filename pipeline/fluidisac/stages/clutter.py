"""Traces the scene's echo back to the station."""

from pathlib import Path

import numpy as np

from fluidisac.files.records import write_arrays
from fluidisac.stages.placed import Placed
from fluidisac.trace.clutter import trace_clutter
from fluidisac.trace.rays import arrivals
from fluidisac.trace.settings import Tracing


def run(out: Path, placed: Placed, frequency_hz: float, tracing: Tracing) -> None:
    panel = placed.panel
    rays, receiver = trace_clutter(placed.scene, panel, frequency_hz, tracing)
    rays = rays.take(np.argsort(rays.delay_s, kind="stable"))
    ends = {"departure": rays.departure, "arrival": arrivals(panel.centre, rays.vertices, receiver)}
    cosines = {name: panel.cosines(vectors) for name, vectors in ends.items()}
    write_arrays(out, gains=abs(rays.amplitude) ** 2, delays_s=rays.delay_s, **cosines)
