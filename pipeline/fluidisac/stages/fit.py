"""Fits a scheme at each of some points, on training drops."""

from pathlib import Path

import numpy as np

from fluidisac.evaluate.drops import Drop, training_drops
from fluidisac.evaluate.fits import Fit, fit_folds, read_fits, write_fits
from fluidisac.evaluate.settings import OperatingPoint
from fluidisac.evaluate.training import train_folds, write_trainings
from fluidisac.files.notes import warn
from fluidisac.optimize.plugins.function import UserFunction, name_of
from fluidisac.optimize.search.layouts import spread
from fluidisac.progress import progress
from fluidisac.stages.jobs.drops import FitJob


def _unfitted(point: OperatingPoint) -> Fit:
    grid = spread(point.system.array)
    return Fit(grid if len(grid) else np.full((1, point.system.antennas, 2), np.nan), np.zeros((1, 1)), 0.0)


def run(out: Path, job: FitJob) -> None:
    """Writes what the scheme learns for each fold at each operating point: layouts, or a user's arrays."""
    training = training_drops(job.source, job.training_drops)
    if not training[0]:
        instead = "runs untrained" if isinstance(job.scheme, UserFunction) else "is the unfitted grid of sparse"
        unfitted = f"too few users are covered to fit {name_of(job.scheme)} on others"
        warn([f"{unfitted}, so in drops of {job.source.users} it {instead}"])
    if isinstance(scheme := job.scheme, UserFunction):
        points = progress(job.points, len(job.points), "points")
        write_trainings(out, {point.label: train_folds(scheme, training, point, job.ports) for point in points})
    else:
        write_fits(out, _layouts(scheme, training, job))


def _layouts(scheme: str, training: list[list[Drop]], job: FitJob) -> dict[str, Fit]:
    fits, matched = dict[str, Fit](), set()
    known = [fit for path in job.earlier for _, fit in sorted(read_fits(path).items())]
    for point in progress(job.points, len(job.points), "points"):
        if point.design in matched:
            continue
        earlier = [*known, *fits.values()]
        fit = fit_folds(scheme, training, point, job.effort, earlier) if training[0] else _unfitted(point)
        fits[point.label] = fit
        if job.to_match and fit.values.mean() * point.system.antennas >= job.to_match:
            matched.add(point.design)
    return fits
