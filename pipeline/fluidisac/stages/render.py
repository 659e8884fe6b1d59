"""Renders a site for its report."""

from pathlib import Path

from fluidisac.files.records import write_arrays
from fluidisac.stages.placed import Placed
from fluidisac.trace.render import render


def run(out: Path, users: Placed) -> None:
    write_arrays(out, **render(users.scene, users.panel, users.positions))
