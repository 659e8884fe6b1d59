"""Finds each placed target's direction and echo."""

import logging
from pathlib import Path

import numpy as np

from fluidisac.files.records import write_arrays
from fluidisac.scene.settings import Targets
from fluidisac.stages.placed import Placed
from fluidisac.trace.echo import echo_gains


def run(out: Path, placed: Placed, targets: Targets, frequency_hz: float) -> None:
    panel, positions = placed.panel, placed.positions
    gains = echo_gains(placed.scene, panel, frequency_hz, targets, positions)
    if not gains.all():
        logging.warning("blocked targets: %d of %d", np.sum(gains == 0), len(gains))
    angles = np.column_stack(panel.angles_deg(positions - panel.centre))
    ranges_m = np.linalg.norm(positions - panel.centre, axis=1)
    write_arrays(out, positions=positions, angles_deg=angles, ranges_m=ranges_m, gains=gains)
