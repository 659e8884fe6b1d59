"""Records Algorithm 1's trace under both step rules, for a block of drops."""

import itertools
from pathlib import Path

import numpy as np

from fluidisac.evaluate.drops import drops
from fluidisac.files.records import write_rows
from fluidisac.optimize.problem import Solution
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.solve import run_scheme
from fluidisac.progress import progress
from fluidisac.stages.jobs.drops import ConvergeJob


def run(out: Path, job: ConvergeJob) -> None:
    """Writes Algorithm 1's gap to the bound at each iteration, for each drop, number of antennas and step rule."""
    rows, indices, settings = [], range(*job.block), job.settings
    for drop in progress(drops(job.source, indices), len(indices), "drops"):
        for antennas, step in itertools.product(settings.antennas, ("printed", "backtracking")):
            ao = {"start": settings.start, "step": step, "iterations": settings.iterations, "tolerance": 0}
            optimiser = Optimiser.model_validate({"solver": job.solver, "ao": ao})
            task = drop.task(job.system.model_copy(update={"antennas": antennas}))
            trace = Solution.of(task, run_scheme(task, "ao", optimiser, seed=job.source.seed)).trace_db
            if trace is not None and len(trace):
                gaps = np.pad(trace, (0, settings.iterations + 1 - len(trace)), "edge").tolist()
                rows.append(
                    {"drop": drop.index, "target": drop.target, "antennas": antennas, "step": step, "gap_db": gaps}
                )
    write_rows(out, rows)
