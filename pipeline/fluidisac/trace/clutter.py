"""The scene's own echo: all paths from the station back to it."""

from pathlib import Path

import numpy as np

from fluidisac.scene.model import Point
from fluidisac.scene.places.panel import Panel
from fluidisac.trace.rays import Rays
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer

# The receiver's place on the panel. At the sending antenna itself, the echo of every corner would lie on a boundary.
BESIDE_M = np.array([[0.07, 0.05]])


def trace_clutter(folder: str | Path, panel: Panel, frequency_hz: float, settings: Tracing) -> tuple[Rays, Point]:
    """The paths, through the station's element both ways and with rough surfaces, and the receiver's place."""
    tracer = Tracer(folder, panel, frequency_hz, settings.model_copy(update={"diffuse": True}), radar=True)
    rays = tracer.trace(receiver := panel.points(BESIDE_M))
    return rays.take(rays.interactions[:, 0] > 0), receiver[0]
