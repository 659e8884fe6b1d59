"""Finds each placed target's direction and echo."""

import logging
from pathlib import Path

import numpy as np

from fluidisac.files.records import read_arrays, write_arrays
from fluidisac.scene.panel import Panel
from fluidisac.scene.settings import Station, Targets
from fluidisac.trace.echo import echo_gains


def run(out: Path, scene: Path, places: Path, station: Station, frequency_hz: float, targets: Targets) -> None:
    placed = read_arrays(places)
    panel, positions = Panel(placed["centre"], station), placed["positions"]
    gains = echo_gains(scene, panel, frequency_hz, targets, positions)
    if not gains.all():
        logging.warning("%d of %d targets are blocked", np.sum(gains == 0), len(gains))
    angles = np.column_stack(panel.angles_deg(positions - panel.centre))
    write_arrays(out, positions=positions, angles_deg=angles, gains=gains)
