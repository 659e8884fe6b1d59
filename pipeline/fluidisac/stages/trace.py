"""Traces a block of users."""

from pathlib import Path

from fluidisac.files.records import write_arrays
from fluidisac.settings import Section
from fluidisac.stages.placed import Placed
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer


class Link(Section):
    """All that determines the paths from a station to its users."""

    users: Placed
    frequency_hz: float
    tracing: Tracing

    def tracer(self) -> Tracer:
        return Tracer(self.users.scene, self.users.panel, self.frequency_hz, self.tracing)


def run(out: Path, link: Link, block: tuple[int, int]) -> None:
    positions = link.users.positions[slice(*block)]
    write_arrays(out, centre=link.users.panel.centre, positions=positions, **link.tracer().trace(positions)._asdict())
