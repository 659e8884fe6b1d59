"""Buildings' heights from a raster of heights over the ground."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes
from fluidisac.scene.model import Array
from fluidisac.scene.raster import open_raster
from fluidisac.scene.tags import TALLEST_M

LOWEST_M = 1.0  # a lower cell shows the ground
LEAST_SHARE = 0.25  # of a footprint, in which the raster must show a building
_SQUARE = (np.mgrid[:11, :11].reshape(2, -1).T + 0.5) / 11


def _probes(outline: shapely.Geometry) -> Array:
    """Points spread over a footprint, at least one."""
    low, high = np.reshape(outline.bounds, (2, 2))
    points = low + _SQUARE * (high - low)
    return np.vstack([points[shapely.contains_xy(outline, points)], outline.point_on_surface().coords])


def _height_m(cells: Array) -> float | None:
    """The median is not moved by a spire, or by the street where outline and raster disagree."""
    built = cells[(cells >= LOWEST_M) & (cells <= TALLEST_M)]
    return float(np.median(built)) if len(built) and len(built) >= LEAST_SHARE * np.sum(~np.isnan(cells)) else None


def measure(
    path: Path, outlines: Sequence[shapely.Geometry], origin: tuple[float, float], notes: Notes
) -> list[float | None]:
    """For each outline, in metres; None where the raster shows no building."""
    probes = list(map(_probes, outlines))
    with open_raster(path, origin) as raster:
        samples = raster.sample(np.concatenate([np.zeros((0, 2)), *probes]), smooth=False)
        if probes and not samples.inside.any():
            raise InputError(f"does not cover the map; {raster.extent()}")
    heights, start = list[float | None](), 0
    for points in probes:
        own = slice(start, start := start + len(points))
        heights.append(_height_m(cells := samples.heights_m[own]))
        if heights[-1] is None:
            cause = "has only missing cells" if np.isnan(cells).all() else "shows no building"
            notes[f"outlines where {path.name} {cause if samples.inside[own].any() else 'does not reach'}"] += 1
    return heights
