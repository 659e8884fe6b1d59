"""Heights from a GeoTIFF in any coordinate system, at points of the scene."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
from scipy import ndimage

from fluidisac.errors import InputError, naming, needing_extra
from fluidisac.scene import geography
from fluidisac.scene.model import Array

MOST_CELLS = 40_000_000  # in memory; a larger window is read coarser
PLAUSIBLE_M = (-500, 9000)  # any other value marks a missing cell, declared or not


class Samples(NamedTuple):
    heights_m: Array  # NaN outside the raster, and at missing cells
    inside: Array
    missing_cells: int  # under the points


@dataclass(frozen=True, eq=False)
class Raster:
    file: Any  # rasterio's
    crs: pyproj.CRS
    origin: tuple[float, float]

    def _cells(self, xy: Array) -> Array:
        """Rows and columns, shape (points, 2), counted from the raster's corner."""
        to_cells = np.array(~self.file.transform).reshape(3, 3)[1::-1]
        with np.errstate(invalid="ignore"):
            return geography.from_metres(xy, self.origin, self.crs) @ to_cells[:, :2].T + to_cells[:, 2]

    @property
    def cell_m(self) -> float:
        """The shorter side of a cell at the origin."""
        cells = self._cells(np.array([[0, 0], [1.0, 0], [0, 1.0]]))
        return 1 / np.linalg.norm(cells[1:] - cells[0], 2) if np.isfinite(cells).all() else math.inf

    @property
    def _unit_m(self) -> float:
        vertical = [axis.unit_conversion_factor for axis in self.crs.axis_info if axis.direction == "up"]
        unit = (self.file.units[0] or "").lower()
        return 0.3048 if any(word in unit for word in ("ft", "foot", "feet")) else vertical[0] if vertical else 1.0

    def _read(self, low: Array, high: Array) -> Array:
        """The window between two corners."""
        shape = np.ceil((high - low) / max(math.sqrt(np.prod(high - low) / MOST_CELLS), 1)).astype(int)
        window = tuple(zip(low.tolist(), high.tolist(), strict=True))
        cells = self.file.read(1, window=window, out_shape=tuple(shape), masked=True)
        with np.errstate(over="ignore"):
            heights = (cells.astype("f4").filled(np.nan) * self.file.scales[0] + self.file.offsets[0]) * self._unit_m
        return np.where((heights > PLAUSIBLE_M[0]) & (heights < PLAUSIBLE_M[1]), heights, np.nan)

    def sample(self, xy: Array, *, smooth: bool) -> Samples:
        """At points (points, 2): the height of the cell under each, or if `smooth` the bilinear one."""
        cells, heights = self._cells(xy), np.full(len(xy), np.nan)
        inside = ((cells >= 0) & (cells < self.file.shape)).all(axis=1)
        if not inside.any():
            return Samples(heights, inside, 0)
        low = np.maximum(cells[inside].min(axis=0).astype(int) - 1, 0)
        high = np.minimum(cells[inside].max(axis=0).astype(int) + 2, self.file.shape)
        window = self._read(low, high)
        places = ((cells[inside] - low) * window.shape / (high - low)).T
        under = np.ravel_multi_index(tuple(places.astype(int)), window.shape, mode="clip")
        heights[inside] = own = window.ravel()[under]
        if smooth:
            between = ndimage.map_coordinates(window, places - 0.5, order=1, mode="nearest")
            heights[inside] = np.where(np.isnan(between), own, between)
        return Samples(heights, inside, len(np.unique(under[np.isnan(own)])))

    def extent(self) -> str:
        """For messages."""
        west, south, east, north = self.file.bounds
        corners = geography.convert(np.array([[west, south], [east, north]]), self.crs, geography.DEGREES)
        (west, south), (east, north) = np.sort(corners, axis=0)
        return f"it spans latitudes {south:.4f} to {north:.4f} and longitudes {west:.4f} to {east:.4f}"


@contextmanager
def open_raster(path: Path, origin: tuple[float, float]) -> Iterator[Raster]:
    """Errors inside are given the file's name."""
    with naming(path):
        with needing_extra("gis"):
            import rasterio
        try:
            with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
                file = rasterio.open(path.absolute(), driver="GTiff")
            with file:
                crs = geography.known_crs(file.crs and file.crs.to_wkt(version="WKT2_2019"))
                if file.transform.is_identity or file.transform.is_degenerate:
                    raise InputError("does not say where its cells lie")
                if file.count > 2:
                    raise InputError(f"has {file.count} bands, as a picture does; heights are one band of numbers")
                yield Raster(file, crs, origin)
        except rasterio.errors.RasterioError as error:
            raise InputError(f"is damaged, or no GeoTIFF: {error.__cause__ or error}") from None
