"""Solves a block of drops with one scheme at each of some points, and judges its layouts over the band."""

import logging
import math
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fluidisac.errors import SolverError
from fluidisac.evaluate.delivery import BandJudge, Score, carrier_value
from fluidisac.evaluate.designs import SCHEMA, as_row
from fluidisac.evaluate.drops import Drop, drops
from fluidisac.evaluate.fits import Fit, read_fits
from fluidisac.evaluate.given_layouts import GivenLayouts
from fluidisac.evaluate.settings import OperatingPoint
from fluidisac.evaluate.training import Training, read_trainings
from fluidisac.files.records import write_rows
from fluidisac.model.design import Design
from fluidisac.optimize.objectives.solver import Precoding
from fluidisac.optimize.plugins.function import ARGUMENTS, LayoutFile, UserFunction, load_function, name_of
from fluidisac.optimize.problem import Solution
from fluidisac.optimize.solve import Fitted, run_scheme
from fluidisac.optimize.task import Task
from fluidisac.progress import progress
from fluidisac.stages.jobs.drops import SolveJob

_given = cache(GivenLayouts)  # read once for each job


def _design(drop: Drop, task: Task, point: OperatingPoint, job: SolveJob, fitted: Fitted | None) -> Design:
    scheme = job.scheme
    if isinstance(scheme, LayoutFile):
        try:
            fitted, scheme = _given(scheme.file).of(drop, task.array, point.design), name_of(scheme)
        except SolverError as error:
            return Design.without_layout(task.plain_schedule, "failed", str(error))
    return run_scheme(task, scheme, job.optimiser, point.robust, drop.source.seed, fitted, with_history=False)


def _throughputs_mbps(task: Task, score: Score) -> list[float] | None:
    """Of a rate objective. Where there is no layout, nobody gets anything."""
    assert task.links.bandwidth_hz
    each = np.zeros(task.users) if score.throughputs is None else score.throughputs
    return (each * task.links.bandwidth_hz / 1e6).tolist() if task.objective.is_rate else None


def _row(job: SolveJob, drop: Drop, task: Task, point: OperatingPoint, fit: Fit | Training | None) -> dict[str, Any]:
    judge, started = BandJudge(task, drop.shift), time.process_time()
    design = _design(drop, task, point, job, fit.of_fold(drop.fold) if fit else None)
    cpu_s = math.nan if isinstance(job.scheme, LayoutFile) else time.process_time() - started  # as it ran elsewhere
    if design.status == "failed":
        logging.warning("drop %d failed, and is counted as such: %s", drop.index, design.message)
    score = judge.score_of_design(design, Precoding(point.robust, job.optimiser.solver))
    return {
        "drop": drop.index,
        "design": point.design,
        "users": drop.users,
        "groups": design.schedule.groups,
        "unserved_users": design.unserved_users,
        "target": drop.target,
        "targets": list(drop.targets),
        **score.as_row(),
        "throughputs_mbps": _throughputs_mbps(task, score),
        "fit_sd_db": fit.sd_db if fit else 0.0,
        "_cpu_s": cpu_s,
        "_antennas": point.system.antennas,
        "_has_layout": design.layout is not None,
        "_at_carrier": carrier_value(task, design),
        "_fit_cpu_s": float(fit.cpu_s) if fit else 0.0,
    } | as_row(Solution.of(task, design))


def _load_functions(job: SolveJob) -> None:
    """A library that this machine lacks must end the job, and not be cached as failed drops."""
    functions = {"scheme": job.scheme, "objective": job.source.objective, "precoder": job.source.precoder}
    for role, function in functions.items():
        if isinstance(function, UserFunction):
            load_function(function, ARGUMENTS[role])


def posed(job: SolveJob) -> Iterator[tuple[Drop, Task, OperatingPoint, Fit | Training | None]]:
    """Each drop's task at each point, with what the scheme has learnt. A fit may have left some points out."""
    _load_functions(job)
    read = read_trainings if isinstance(job.scheme, UserFunction) else read_fits
    fits, indices = read(job.fitted) if job.fitted else {}, range(*job.block)
    points = [point for point in job.points if not job.fitted or point.label in fits]
    for drop in progress(drops(job.source, indices), len(indices), "drops"):
        for point in points:
            yield drop, drop.task(point.system, job.ports), point, fits.get(point.label)


def run(out: Path, job: SolveJob) -> None:
    """Writes a row for each drop and operating point, with the scheme's solution and its score over the band."""
    _given.cache_clear()
    write_rows(out, [_row(job, *one) for one in posed(job)], SCHEMA)
