"""Fits a scheme's layouts at each of some points, on training drops."""

import logging
from pathlib import Path

import numpy as np

from fluidisac.evaluate.drops import Pool, drops, training_drops
from fluidisac.evaluate.fits import Fit, fit_folds, write_fits
from fluidisac.evaluate.settings import Point
from fluidisac.optimize.layouts import spread
from fluidisac.progress import progress
from fluidisac.settings import Section


def _unfitted(pool: Pool, point: Point) -> Fit:
    grid = spread(next(drops(pool, range(1))).problem(point.system))
    return Fit(grid if len(grid) else np.full((1, point.system.antennas, 2), np.nan), np.zeros(1), 0.0)


class Search(Section):
    scheme: str
    training_drops: int
    effort: float
    to_match: int | None  # once a design delivers the ceiling of this many antennas, its later points are left out


def run(out: Path, pool: Pool, points: list[Point], search: Search) -> None:
    training, fits, matched = training_drops(pool, search.training_drops), dict[str, Fit](), set()
    if not training[0]:
        logging.warning(
            "warning: too few users are covered to fit %s on others; it takes the widest grid", search.scheme
        )
    for point in progress(points, len(points), "points"):
        if point.design in matched:
            continue
        earlier = list(fits.values())
        fit = (
            fit_folds(search.scheme, training, point, search.effort, earlier) if training[0] else _unfitted(pool, point)
        )
        fits[point.label] = fit
        if search.to_match and fit.shares.mean() * point.system.antennas >= search.to_match:
            matched.add(point.design)
    write_fits(out, fits)
