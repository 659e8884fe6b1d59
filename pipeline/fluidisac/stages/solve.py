"""Solves a block of drops with one scheme at each of some points, and judges its layouts over the band."""

import logging
import time
from pathlib import Path
from typing import Any

from fluidisac.evaluate.delivery import band_shares, slot_cases
from fluidisac.evaluate.designs import SCHEMA, as_row
from fluidisac.evaluate.drops import Drop, Pool, drops
from fluidisac.evaluate.fits import Fit, read_fits
from fluidisac.evaluate.settings import Point
from fluidisac.files.records import write_rows
from fluidisac.optimize.own.function import Own, load_function
from fluidisac.optimize.problem import Problem, Solution
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.solve import run_guarded
from fluidisac.optimize.task import Task
from fluidisac.progress import progress
from fluidisac.settings import Section


class Method(Section):
    scheme: str | Own
    optimiser: Optimiser
    fitted: Path | None  # the layouts of a fitted scheme


def _share_of_served_slots(problem: Problem, solution: Solution, point: Point) -> float:
    """What a cell delivers at the carrier in its other slots, if one has no beams."""
    if solution.status == "solved" or problem.slot_count == 1 or not solution.groups:
        return 0.0
    slots = [Task.nominal(problem.slot(group)) for group in solution.groups]
    return float(band_shares(slots, solution.layout_wavelengths, point.robust).mean())


def _row(drop: Drop, point: Point, method: Method, fit: Fit | None) -> dict[str, Any]:
    problem, fitted = drop.problem(point.system), fit.layouts[drop.fold][None] if fit else None
    started = time.process_time()
    solution = run_guarded(problem, method.scheme, method.optimiser, point.robust, drop.pool.seed, fitted)
    cpu_s = time.process_time() - started
    if solution.status == "failed":
        logging.warning("drop %d failed, and is counted as such: %s", drop.index, solution.message)
    assert solution.groups is not None
    shares = band_shares(slot_cases(problem, solution.groups, drop.shift), solution.layout_wavelengths, point.robust)
    return {
        "drop": drop.index,
        "design": point.design,
        "sweep": point.sweep,
        "value": point.value,
        "users": drop.users,
        "groups": solution.groups,
        "unserved_users": solution.unserved_users,
        "target": drop.target,
        "delivered_share": shares.mean(),
        "served_share": (shares > 0).mean(),
        "fit_sd_db": fit.sd_db if fit else 0.0,
        "_cpu_s": cpu_s,
        "_share_of_served_slots": _share_of_served_slots(problem, solution, point),
        "_fit_cpu_s": float(fit.cpu_s) if fit else 0.0,
    } | as_row(solution, arrays=not point.sweep)


def run(out: Path, pool: Pool, points: list[Point], method: Method, block: tuple[int, int]) -> None:
    """A fitted scheme is solved only at the points that its fit did not leave out."""
    if isinstance(method.scheme, Own):
        load_function(method.scheme)  # a library that this machine lacks must not be cached as failed drops
    fits, indices = read_fits(method.fitted) if method.fitted else {}, range(*block)
    points = [point for point in points if not method.fitted or point.label in fits]
    rows = [
        _row(drop, point, method, fits.get(point.label))
        for drop in progress(drops(pool, indices), len(indices), "drops")
        for point in points
    ]
    write_rows(out, rows, SCHEMA)
