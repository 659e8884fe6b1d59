"""A fitted scheme's layouts at a site: one for each fold of users, from the users of the other folds."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.evaluate.drops import FITS, Drop
from fluidisac.evaluate.settings import Point
from fluidisac.files.records import read_arrays, write_arrays
from fluidisac.optimize.scheduler import scheduled_merits
from fluidisac.optimize.schemes import load
from fluidisac.optimize.solve import design_task
from fluidisac.optimize.task import Task, merits, pack


class Fit(NamedTuple):
    layouts: Array  # (folds, antennas, 2); NaN, which is illegal, where the scheme found none
    shares: Array  # (folds,): what each layout delivers at the carrier, on the same drops of all folds
    cpu_s: float  # for each layout

    @property
    def sd_db(self) -> float:
        """How much the result depends on the training users and on the search's luck."""
        if len(self.shares) < 2 or not self.shares.any():
            return 0.0
        return float(10 / np.log(10) * self.shares.std(ddof=1) / self.shares.mean())


def _mean_shares(tasks: Sequence[Task], layouts: Array) -> Array:
    """What each of `layouts` delivers at the carrier. In cells, each has its own groups."""
    if tasks[0].problem.slot_count == 1:
        return merits(pack(tasks)._replace(pull=0.0), layouts)
    return np.mean([scheduled_merits(task, layouts, unserved_weight=0.0) for task in tasks], axis=0)


def fit_folds(
    scheme: str, training: Sequence[Sequence[Drop]], point: Point, effort: float, earlier: Sequence[Fit]
) -> Fit:
    """Each search also starts from its fold's `earlier` layouts, so a larger region keeps what a smaller one found."""
    layouts, common = np.full((len(training), point.system.antennas, 2), np.nan), list[Task]()
    started = time.process_time()
    for fold, drops in enumerate(training):
        tasks = [design_task(drop.problem(point.system), point.robust) for drop in drops]
        found = load(scheme).fit(tasks, effort, drops[0].pool.rng(FITS, fold), [fit.layouts[fold] for fit in earlier])
        layouts[fold] = found[0] if len(found) else np.nan
        common += tasks[: 1 + len(tasks) // (2 * tasks[0].problem.slot_count)]
    shares, found = np.zeros(len(layouts)), ~np.isnan(layouts).any(axis=(1, 2))
    shares[found] = _mean_shares(common, layouts[found])
    return Fit(layouts, shares, (time.process_time() - started) / len(layouts))


def write_fits(path: Path, fits: Mapping[str, Fit]) -> None:
    """`fits` are by their point's label."""
    write_arrays(
        path, **{f"{label}:{name}": part for label, fit in fits.items() for name, part in fit._asdict().items()}
    )


def read_fits(path: Path) -> dict[str, Fit]:
    arrays = read_arrays(path)
    labels = {key.partition(":")[0] for key in arrays}
    return {label: Fit(*(arrays[f"{label}:{name}"] for name in Fit._fields)) for label in labels}
