"""A fitted scheme's layouts at a site: one for each fold of users, from the users of the other folds."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fluidisac.evaluate.drops import FIT_STREAM, Drop
from fluidisac.evaluate.settings import OperatingPoint
from fluidisac.files.records import read_arrays, write_arrays
from fluidisac.optimize.objectives import design_task
from fluidisac.optimize.schemes import load
from fluidisac.optimize.task import Task
from fluidisac.shapes import Layouts, Matrix

BATCHES = 20  # of the drops on which the folds' layouts are compared; they show how much of a difference is chance


class Fit(NamedTuple):
    layouts: Layouts  # for each fold; NaN, which is illegal, where the scheme found none
    values: Matrix  # (batches, folds): what each layout delivers, on the same batches of the drops of all folds
    cpu_s: float  # for each layout

    def of_fold(self, fold: int) -> Layouts:
        """The one layout for the drops of that fold."""
        return self.layouts[fold][None]

    @property
    def sd_db(self) -> float:
        """How much the result depends on the training users and on the search's luck.

        Equally good layouts would differ too, by the luck of these drops. The two-way analysis of variance takes that
        part out, as an interval has its own term for the drops.
        """
        (batches, folds), means = self.values.shape, self.values.mean(axis=0)
        if folds < 2 or not means.any():
            return 0.0
        residuals = self.values - means - self.values.mean(axis=1, keepdims=True) + means.mean()
        by_chance = np.sum(residuals**2) / (max(batches - 1, 1) * (folds - 1) * batches)
        return float(10 / np.log(10) * np.sqrt(max(means.var(ddof=1) - by_chance, 0)) / means.mean())


def fit_folds(
    scheme: str, training: Sequence[Sequence[Drop]], point: OperatingPoint, effort: float, earlier: Sequence[Fit]
) -> Fit:
    """Fits one of our schemes for each fold, on that fold's training drops.

    Each search also starts from its fold's `earlier` layouts, so a larger region keeps what a smaller one found.
    """
    layouts, common = np.full((len(training), point.system.antennas, 2), np.nan), list[Task]()
    started = time.process_time()
    for fold, drops in enumerate(training):
        tasks = [design_task(drop.task(point.system), point.robust) for drop in drops]
        known = [fit.layouts[fold] for fit in earlier]
        found = load(scheme).fit(tasks, effort, drops[0].source.rng(FIT_STREAM, fold), known)
        layouts[fold] = found[0] if len(found) else np.nan
        common += tasks[: 1 + len(tasks) // (2 * len(tasks[0].plain_schedule.slots))]
    size = max(len(common) // BATCHES, 1)
    values, found = np.zeros((len(common) // size, len(layouts))), ~np.isnan(layouts).any(axis=(1, 2))
    for batch, row in enumerate(values):
        row[found] = load(scheme).values(common[batch * size : (batch + 1) * size], layouts[found])
    return Fit(layouts, values, (time.process_time() - started) / len(layouts))


def write_fits(path: Path, fits: Mapping[str, Fit]) -> None:
    """Stores fitted layouts, which are given by their operating point's label, in one file."""
    write_arrays(
        path, **{f"{label}:{name}": part for label, fit in fits.items() for name, part in fit._asdict().items()}
    )


def read_fits(path: Path) -> dict[str, Fit]:
    """The fitted layouts that `write_fits` stored, by their operating point's label."""
    arrays = read_arrays(path)
    labels = {key.partition(":")[0] for key in arrays}
    return {label: Fit(*(arrays[f"{label}:{name}"] for name in Fit._fields)) for label in labels}
