"""Stresses a block of one scheme's designs."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from fluidisac.evaluate.designs import solved_designs
from fluidisac.evaluate.drops import ERRORS, Pool
from fluidisac.evaluate.settings import Stress, System
from fluidisac.evaluate.stress import Design, across_band, over_slots, under_errors
from fluidisac.files.records import write_rows
from fluidisac.optimize.settings import Robustness
from fluidisac.progress import progress
from fluidisac.settings import Section


class Solved(Section):
    """Solutions, and what they were designed for."""

    solutions: Path
    system: System
    robust: Robustness | None


def run(out: Path, pool: Pool, solved: Solved, settings: Stress, block: tuple[int, int]) -> None:
    offsets = (np.linspace(-0.5, 0.5, settings.subcarriers) * pool.bandwidth_hz * (settings.subcarriers > 1)).tolist()
    rows, designs = [], list(solved_designs(pool, [solved.solutions], range(*block)))
    for drop, kind, positions, beams, groups in progress(designs, len(designs), "designs"):
        problem, robust = drop.problem(solved.system), solved.robust if kind == "robust" else None
        rng, by_slot = pool.rng(ERRORS, drop.index), defaultdict(list)
        for group in groups:
            design = Design(problem.slot(group), positions, beams[:, group])
            for error, level, outcome in (*under_errors(design, settings, rng), *across_band(design, robust, offsets)):
                by_slot[error, level].append(outcome)
        for (error, level), outcomes in by_slot.items():
            where = {"drop": drop.index, "target": drop.target, "design": kind, "error": error, "level": float(level)}
            rows.append(where | over_slots(outcomes)._asdict())
    write_rows(out, rows)
