"""The arguments of the stages that use Sionna."""

from functools import cached_property
from pathlib import Path

from fluidisac.files.records import read_arrays
from fluidisac.scene.model import Points
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.settings import Station, Targets
from fluidisac.settings import Section
from fluidisac.stages.jobs import Arguments, Block
from fluidisac.trace.settings import Device, Tracing


class Placed(Section):
    """A station in its scene, with its users or its targets."""

    scene: Path
    station: Station
    places: Path

    @cached_property
    def panel(self) -> Panel:
        return Panel(read_arrays(self.places)["centre"], self.station)

    @cached_property
    def positions(self) -> Points:
        return read_arrays(self.places)["positions"]


class Link(Section):
    """All that determines the paths from a station to its users, or back to itself."""

    placed: Placed
    frequency_hz: float
    tracing: Tracing


class TraceJob(Arguments):
    link: Link
    block: Block


class InterferenceJob(Arguments):
    link: Link
    sectors: Path
    block: Block


class ClutterJob(Arguments):
    link: Link


class EchoJob(Arguments):
    placed: Placed
    frequency_hz: float
    targets: Targets
    device: Device = "auto"


class RenderJob(Arguments):
    placed: Placed
    device: Device = "auto"
