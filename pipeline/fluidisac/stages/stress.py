"""Stresses a block of one scheme's designs."""

from pathlib import Path

import numpy as np

from fluidisac.evaluate.designs import solved_designs
from fluidisac.evaluate.drops import Pool
from fluidisac.evaluate.settings import Stress, System
from fluidisac.evaluate.stress import across_band, under_errors
from fluidisac.files.records import write_rows
from fluidisac.optimize.settings import Robustness
from fluidisac.progress import progress

STREAM = 3  # of random numbers; the drops take the lower ones


def run(
    out: Path,
    pool: Pool,
    solutions: Path,
    system: System,
    robust: Robustness | None,
    settings: Stress,
    band_hz: tuple[float, float],
    block: tuple[int, int],
) -> None:
    """`band_hz` is the carrier and the bandwidth."""
    offsets = (np.linspace(-0.5, 0.5, settings.subcarriers) * band_hz[1] * (settings.subcarriers > 1)).tolist()
    rows, designs = [], list(solved_designs(pool, [solutions], range(*block)))
    for drop, design, positions, beams in progress(designs, len(designs), "designs"):
        problem, rng = drop.problem(system), np.random.default_rng([pool.seed, STREAM, drop.index])
        for error, level, outcome in (
            *under_errors(problem, positions, beams, settings, rng),
            *across_band(problem, positions, beams, robust if design == "robust" else None, offsets, band_hz[0]),
        ):
            where = {"drop": drop.index, "target": drop.target, "design": design, "error": error, "level": float(level)}
            rows.append(where | outcome._asdict())
    write_rows(out, rows)
