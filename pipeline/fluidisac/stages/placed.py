"""The output of `place`, as the stages that use Sionna take it."""

from functools import cached_property
from pathlib import Path

from fluidisac.files.records import read_arrays
from fluidisac.scene.model import Array
from fluidisac.scene.panel import Panel
from fluidisac.scene.settings import Station
from fluidisac.settings import Section


class Placed(Section):
    """A station in its scene, with its users or its targets."""

    scene: Path
    station: Station
    places: Path

    @cached_property
    def panel(self) -> Panel:
        return Panel(read_arrays(self.places)["centre"], self.station)

    @cached_property
    def positions(self) -> Array:
        return read_arrays(self.places)["positions"]
