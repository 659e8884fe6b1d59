"""Traces any number of receivers in bounded memory, each with paths that do not depend on the others."""

from pathlib import Path

import numpy as np
from scipy.constants import speed_of_light

from fluidisac.scene.model import Point, Points
from fluidisac.scene.places.panel import Panel
from fluidisac.trace.backend import sionna
from fluidisac.trace.beam_solver import CENTRE, BeamSolver
from fluidisac.trace.rays import Rays, join
from fluidisac.trace.settings import Tracing
from fluidisac.trace.sionna_solver import SionnaSolver
from fluidisac.trace.world import load_world

# The radar's receiver on the panel. At the sending antenna itself, the echo of every corner would lie on a boundary.
BESIDE_M = np.array([[0.07, 0.05]])


class Tracer:
    def __init__(
        self, folder: str | Path, panel: Panel, frequency_hz: float, settings: Tracing, *, radar: bool = False
    ) -> None:
        """For a `radar`, the receivers have the station's own element and orientation."""
        sionna(settings.device)
        world = load_world(folder, panel, frequency_hz, radar=radar)
        smooth = [material for material in world.radio_materials.values() if not material.scattering_coefficient[0]]
        if settings.diffuse:
            for material in smooth:
                material.scattering_coefficient = settings.scattering_coefficient
        elif settings.diffuse is None:
            settings = settings.model_copy(update={"diffuse": len(smooth) < len(world.radio_materials)})
        self.panel, is_ours = panel, settings.solver == "fluidisac"
        self._solver = BeamSolver(world, settings, radar=radar) if is_ours else SionnaSolver(world, settings)

    def trace(self, receivers: Points, antennas: Points | None = None) -> Rays:
        """Paths to the receivers from the panel's centre, or from each of `antennas`."""
        centre = self.panel.centre
        sources = CENTRE if antennas is None else antennas - centre
        rays = join(list(self._solver.solve(sources, receivers - centre)))
        return rays._replace(vertices=rays.vertices + centre)

    def delays_from(self, antenna: Point, rays: Rays, receiver: Point) -> np.ndarray:
        """The delays from `antenna` of the paths from the panel's centre to one receiver, if none were blocked."""
        centre = self.panel.centre
        rays = rays._replace(vertices=rays.vertices - centre)
        return self._solver.lengths_from(antenna - centre, rays, receiver - centre) / speed_of_light


def trace_clutter(folder: str | Path, panel: Panel, frequency_hz: float, settings: Tracing) -> tuple[Rays, Point]:
    """The scene's own echo: all paths from the station back to it, with rough surfaces, and the receiver's place."""
    tracer = Tracer(folder, panel, frequency_hz, settings.model_copy(update={"diffuse": True}), radar=True)
    rays = tracer.trace(receiver := panel.points(BESIDE_M))
    return rays.take(rays.interactions[:, 0] > 0), receiver[0]
