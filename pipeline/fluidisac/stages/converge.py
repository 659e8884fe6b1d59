"""Records Algorithm 1's trace under both step rules, for a block of drops."""

import itertools
from pathlib import Path

import numpy as np

from fluidisac.evaluate.drops import Pool, drops
from fluidisac.evaluate.settings import Convergence, System
from fluidisac.files.records import write_rows
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.solve import run_guarded
from fluidisac.progress import progress
from fluidisac.settings import Section


class Runs(Section):
    system: System  # but for its antennas
    settings: Convergence
    solver: str


def run(out: Path, pool: Pool, runs: Runs, block: tuple[int, int]) -> None:
    rows, indices, settings = [], range(*block), runs.settings
    for drop in progress(drops(pool, indices), len(indices), "drops"):
        for antennas, step in itertools.product(settings.antennas, ("printed", "backtracking")):
            ao = {"start": settings.start, "step": step, "iterations": settings.iterations, "tolerance": 0}
            optimiser = Optimiser.model_validate({"solver": runs.solver, "ao": ao})
            problem = drop.problem(runs.system.model_copy(update={"antennas": antennas}))
            trace = run_guarded(problem, "ao", optimiser, None, pool.seed, None).trace_db
            if trace is not None and len(trace):
                gaps = np.pad(trace, (0, settings.iterations + 1 - len(trace)), "edge").tolist()
                rows.append(
                    {"drop": drop.index, "target": drop.target, "antennas": antennas, "step": step, "gap_db": gaps}
                )
    write_rows(out, rows)
