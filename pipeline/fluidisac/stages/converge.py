"""Records the objective's value at each iteration of one scheme, for a block of drops."""

from pathlib import Path

import pyarrow as pa

from fluidisac.files.notes import warn
from fluidisac.files.records import write_rows
from fluidisac.optimize.plugins.function import LayoutFile, name_of
from fluidisac.optimize.solve import run_scheme
from fluidisac.stages.jobs.drops import ConvergeJob
from fluidisac.stages.solve import posed

SCHEMA = pa.schema({"drop": pa.int64(), "target": pa.int64(), "history": pa.list_(pa.float64())})


def run(out: Path, job: ConvergeJob) -> None:
    """Writes each drop's history, which is a single 0 where the scheme fails or has no layout."""
    assert not isinstance(job.scheme, LayoutFile)
    name, rows, faults = name_of(job.scheme), [], []
    for drop, task, point, fit in posed(job):
        fitted = fit.of_fold(drop.fold) if fit else None
        design = run_scheme(task, job.scheme, job.optimiser, point.robust, drop.source.seed, fitted)
        if design.history is None and design.layout is not None:
            warn([f"{name} has no convergence curve, as it returns its layout; yield one at each iteration"])
            return write_rows(out, [], SCHEMA)
        if design.status == "failed":
            faults.append(f"with {task.array.antennas} antennas, first in drop {drop.index}: {design.message}")
        history = [] if design.history is None else design.history.tolist()
        rows.append({"drop": drop.index, "target": drop.target, "history": history or [0.0]})
    warn([f"the convergence of {name} counts 0 where it failed {fault}" for fault in faults[:1]])
    write_rows(out, rows, SCHEMA)
