"""A stored scene loaded into Sionna, with the base station in it.

Sionna computes in single precision, so its origin is put at the station, where precision matters most. The result is
then the same wherever the site lies. Points go into Sionna less `panel.centre`, and come out of it plus that.
"""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from fluidisac.scene.materials import check_bands
from fluidisac.scene.model import Scene
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.store import read_scene, write_scene
from fluidisac.trace.backend import sionna
from fluidisac.trace.ground import with_solid_ground

STATION = [0.0, 0.0, 0.0]


def load_geometry(scene: Scene, panel: Panel, frequency_hz: float) -> Any:
    """Materials go in as constants: Sionna would evaluate ITU ones at 3.5 GHz first, and miss their bands' edges."""
    meshes = [replace(mesh, material=mesh.material.at(frequency_hz)) for mesh in scene.meshes]
    with tempfile.TemporaryDirectory() as folder:
        write_scene(Scene([mesh for mesh in meshes if not mesh.material.is_vacuum]), Path(folder), panel.centre)
        return sionna().rt.load_scene(str(Path(folder, "scene.xml")), merge_shapes=False)


def load_world(folder: str | Path, panel: Panel, frequency_hz: float, *, radar: bool = False) -> Any:
    """The scene with the transmitter `station`, which has one element, and a `receiver`, both vertically polarised.

    A user's receiver is isotropic. A radar's has the element and the orientation with which it sends.
    """
    scene = read_scene(folder)
    check_bands([mesh.material for mesh in scene.meshes], frequency_hz)
    rt, world = sionna().rt, load_geometry(with_solid_ground(scene, panel.centre, frequency_hz), panel, frequency_hz)
    world.frequency = frequency_hz
    world.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern=panel.station.pattern, polarization="V")
    isotropic = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    world.rx_array, facing = (world.tx_array, panel.orientation) if radar else (isotropic, [0.0, 0.0, 0.0])
    world.add([rt.Transmitter("station", STATION, panel.orientation), rt.Receiver("receiver", STATION, facing)])
    return world
