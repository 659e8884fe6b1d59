"""Judges a block of some schemes' designs again: with coupling, against clutter, and for their other lobes."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fluidisac.evaluate.clutter import Clutter, clutter_power_w, read_clutter
from fluidisac.evaluate.delivery import BandJudge, precoding_of
from fluidisac.evaluate.designs import design_of, rows_by_drop
from fluidisac.evaluate.drops import drops
from fluidisac.evaluate.lobes import highest_lobes
from fluidisac.files.records import read_arrays, write_rows
from fluidisac.model.design import Design
from fluidisac.model.schedule import Schedule
from fluidisac.optimize.task import Task
from fluidisac.progress import progress
from fluidisac.stages.jobs.drops import ReviewJob

SCORES = ("coupled", "transmit_lobe_db", "two_way_lobe_db", "clutter_w")  # empty where they do not apply
KEYS = {"scheme": pa.string(), "design": pa.string(), "drop": pa.int64()}
BREAKDOWNS = {"_coupled_failed_cases": pa.int64(), "_coupled_all_failed": pa.bool_(), "_coupled_fault": pa.string()}
SCHEMA = pa.schema(KEYS | dict.fromkeys(SCORES, pa.float64()) | BREAKDOWNS | {"_coupled_cases": pa.list_(pa.float64())})
Row = dict[str, Any]


def _with_coupling(solution: Row, judge: BandJudge, job: ReviewJob) -> Row:
    if not job.coupling:
        return {}
    if not solution["layout_wavelengths"]:
        return {"coupled": 0.0, "_coupled_cases": judge.score_without_layout("infeasible").by_subcarrier}
    layout, precoding = np.array(solution["layout_wavelengths"]), precoding_of(job.setting, solution["design"])
    found = judge.coupled_score(layout, Schedule.of_groups(solution["groups"]), precoding, job.pattern, job.coupling)
    return {
        "coupled": found.delivered,
        "_coupled_cases": found.by_subcarrier,
        "_coupled_failed_cases": found.failed_cases,
        "_coupled_all_failed": found.all_failed,
        "_coupled_fault": found.fault,
    }


def _at_the_carrier(design: Design, task: Task, job: ReviewJob, clutter: Clutter | None, range_m: float) -> Row:
    sent, both = highest_lobes(task, design, job.receive_array)
    clutter_w = clutter_power_w(clutter, task, range_m, job.receive_array, design) if clutter else None
    return {"transmit_lobe_db": sent.level_db, "two_way_lobe_db": both.level_db, "clutter_w": clutter_w}


def run(out: Path, job: ReviewJob) -> None:
    """Writes each stored design's value with mutual coupling, its highest lobes and its clutter power."""
    echo, targets, indices = read_clutter(job.clutter) if job.clutter else None, job.source.targets, range(*job.block)
    ranges_m = read_arrays(targets)["ranges_m"] if isinstance(targets, Path) else [np.nan] * len(targets)
    stored, rows = {scheme: rows_by_drop([path], indices.stop) for scheme, path in job.solutions.items()}, []
    for drop in progress(drops(job.source, indices), len(indices), "drops"):
        judge = BandJudge(task := drop.task(job.setting.system), drop.shift)
        solutions = [one | {"scheme": scheme} for scheme, by_drop in stored.items() for one in by_drop[drop.index]]
        for solution in solutions:
            row = {key: solution[key] for key in KEYS} | _with_coupling(solution, judge, job)
            if solution["status"] == "solved" and task.objective.is_target_power:
                row |= _at_the_carrier(design_of(solution), task, job, echo, ranges_m[drop.target])
            rows.append(row)
    write_rows(out, rows, SCHEMA)
