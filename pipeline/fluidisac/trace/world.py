"""A stored scene loaded into Sionna, with the base station in it."""

from pathlib import Path
from typing import Any

from fluidisac.scene.materials import check_bands
from fluidisac.scene.panel import Panel
from fluidisac.scene.store import read_scene
from fluidisac.trace.backend import sionna


def load_geometry(folder: str | Path) -> Any:
    return sionna()[2].load_scene(str(Path(folder, "scene.xml").absolute()), merge_shapes=False)


def load_world(folder: str | Path, panel: Panel, frequency_hz: float) -> Any:
    """The station sends with one element. Receivers are isotropic; both are vertically polarised."""
    check_bands([mesh.material for mesh in read_scene(folder).meshes], frequency_hz)
    rt, world = sionna()[2], load_geometry(folder)
    world.frequency = frequency_hz
    world.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern=panel.station.pattern, polarization="V")
    world.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    world.add(rt.Transmitter("station", panel.centre.tolist(), panel.orientation))
    return world
