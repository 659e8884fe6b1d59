"""Traces a block of users."""

from pathlib import Path

from fluidisac.files.records import read_arrays, write_arrays
from fluidisac.scene.panel import Panel
from fluidisac.scene.settings import Station
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer


def run(
    out: Path, scene: Path, users: Path, station: Station, frequency_hz: float, tracing: Tracing, block: tuple[int, int]
) -> None:
    places = read_arrays(users)
    positions = places["positions"][slice(*block)]
    rays = Tracer(scene, Panel(places["centre"], station), frequency_hz, tracing).trace(positions)
    write_arrays(out, centre=places["centre"], positions=positions, **rays._asdict())
