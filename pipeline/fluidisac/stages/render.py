"""Renders a site for its report."""

from pathlib import Path

from fluidisac.files.records import read_arrays, write_arrays
from fluidisac.scene.panel import Panel
from fluidisac.scene.settings import Station
from fluidisac.trace.render import render


def run(out: Path, scene: Path, users: Path, station: Station) -> None:
    places = read_arrays(users)
    write_arrays(out, **render(scene, Panel(places["centre"], station), places["positions"]))
