"""A fitted scheme's layouts at a site: one for each fold of users, from the users of the other folds."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fluidisac.evaluate.drops import FIT_STREAM, Drop
from fluidisac.evaluate.settings import OperatingPoint
from fluidisac.files.records import read_arrays, write_arrays
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.objectives import design_task
from fluidisac.optimize.schedulers.scheduling import scheduled_merits
from fluidisac.optimize.schemes import load
from fluidisac.shapes import Layouts, Vector


class Fit(NamedTuple):
    layouts: Layouts  # for each fold; NaN, which is illegal, where the scheme found none
    values: Vector  # what each layout delivers at the carrier, on the same drops of all folds
    cpu_s: float  # for each layout

    def of_fold(self, fold: int) -> Layouts:
        """The one layout for the drops of that fold."""
        return self.layouts[fold][None]

    @property
    def sd_db(self) -> float:
        """How much the result depends on the training users and on the search's luck."""
        if len(self.values) < 2 or not self.values.any():
            return 0.0
        return float(10 / np.log(10) * self.values.std(ddof=1) / self.values.mean())


def fit_folds(
    scheme: str, training: Sequence[Sequence[Drop]], point: OperatingPoint, effort: float, earlier: Sequence[Fit]
) -> Fit:
    """Fits one of our schemes for each fold, on that fold's training drops.

    Each search also starts from its fold's `earlier` layouts, so a larger region keeps what a smaller one found.
    """
    layouts, common = np.full((len(training), point.system.antennas, 2), np.nan), list[Case]()
    started = time.process_time()
    for fold, drops in enumerate(training):
        tasks = [design_task(drop.task(point.system, power_w=point.power_w), point.robust) for drop in drops]
        known = [fit.layouts[fold] for fit in earlier]
        found = load(scheme).fit(tasks, effort, drops[0].source.rng(FIT_STREAM, fold), known)
        layouts[fold] = found[0] if len(found) else np.nan
        common += map(Case, tasks[: 1 + len(tasks) // (2 * len(tasks[0].plain_schedule.slots))])
    values, found = np.zeros(len(layouts)), ~np.isnan(layouts).any(axis=(1, 2))
    values[found] = scheduled_merits(common, layouts[found], unserved_weight=0.0)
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
