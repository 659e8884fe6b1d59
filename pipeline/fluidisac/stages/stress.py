"""Stresses a block of one scheme's designs."""

from pathlib import Path

import numpy as np

from fluidisac.evaluate.designs import solved_designs
from fluidisac.evaluate.drops import ERRORS, Pool
from fluidisac.evaluate.settings import Stress, System
from fluidisac.evaluate.stress import across_band, under_errors
from fluidisac.files.records import write_rows
from fluidisac.optimize.settings import Robustness
from fluidisac.progress import progress


def run(
    out: Path,
    pool: Pool,
    solutions: Path,
    system: System,
    robust: Robustness | None,
    settings: Stress,
    block: tuple[int, int],
) -> None:
    offsets = (np.linspace(-0.5, 0.5, settings.subcarriers) * pool.bandwidth_hz * (settings.subcarriers > 1)).tolist()
    rows, designs = [], list(solved_designs(pool, [solutions], range(*block)))
    for drop, design, positions, beams in progress(designs, len(designs), "designs"):
        problem, rng = drop.problem(system), pool.rng(ERRORS, drop.index)
        for error, level, outcome in (
            *under_errors(problem, positions, beams, settings, rng),
            *across_band(problem, positions, beams, robust if design == "robust" else None, offsets),
        ):
            where = {"drop": drop.index, "target": drop.target, "design": design, "error": error, "level": float(level)}
            rows.append(where | outcome._asdict())
    write_rows(out, rows)
