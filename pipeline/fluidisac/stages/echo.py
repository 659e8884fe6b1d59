"""Finds each placed target's direction and echo."""

import logging
from pathlib import Path

import numpy as np

from fluidisac.files.records import write_arrays
from fluidisac.stages.jobs.tracing import EchoJob
from fluidisac.trace.backend import sionna
from fluidisac.trace.echo import echo_gains


def run(out: Path, job: EchoJob) -> None:
    """Writes each target's position, angles, range and round-trip gain, which is 0 if it is blocked."""
    sionna(job.device)
    panel, positions = job.placed.panel, job.placed.positions
    gains = echo_gains(job.placed.scene, panel, job.frequency_hz, job.targets, positions)
    if not gains.all():
        logging.warning("blocked targets: %d of %d", np.sum(gains == 0), len(gains))
    angles = np.column_stack(panel.angles_deg(positions - panel.centre))
    ranges_m = np.linalg.norm(positions - panel.centre, axis=1)
    write_arrays(out, positions=positions, angles_deg=angles, ranges_m=ranges_m, gains=gains)
