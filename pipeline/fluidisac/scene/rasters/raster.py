"""Heights from the tiles of a raster, in any coordinate system and unit, at points of the scene."""

import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pyproj
from scipy import ndimage

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.headings import METRES
from fluidisac.files.notes import Notes, reject
from fluidisac.scene import geography
from fluidisac.scene.geography import Coordinates, Origin
from fluidisac.scene.model import Heights, Mask, PlanPoints
from fluidisac.scene.rasters.raster_files import allowed_drivers, declared_units, open_file, reading, unpacked
from fluidisac.scene.rasters.units import declared_unit_m
from fluidisac.scene.rasters.voids import HeightGrid, small_voids
from fluidisac.scene.settings import SceneSettings

MOST_CELLS = 40_000_000  # in memory; a larger window is read coarser
PLAUSIBLE_M = (-500, 9000)  # any other value marks a missing cell, declared or not
Key = Literal["terrain", "heights"]


class Samples(NamedTuple):
    heights_m: Heights  # NaN outside the raster, and at missing cells
    inside: Mask
    missing_cells: int  # under the points
    in_void: Mask  # for each point, whether it has no height because it lies in a small void


@dataclass(frozen=True, eq=False)
class _Tile:
    path: Path
    file: Any  # rasterio's
    crs: pyproj.CRS
    unit_m: float | None  # None if neither the file nor the user gives one; it is then read as metres

    def cells(self, points: Coordinates) -> np.ndarray:
        """Rows and columns from the tile's corner, shape (points, 2), of points in its coordinate system."""
        to_cells = np.array(~self.file.transform).reshape(3, 3)[1::-1]
        with np.errstate(invalid="ignore"):
            if self.crs.is_geographic:  # its longitudes may run from 0 to 360, or across the antimeridian
                west = min(self.file.bounds.left, self.file.bounds.right)
                points = np.column_stack([west + (points[:, 0] - west) % 360, points[:, 1]])
            return points @ to_cells[:, :2].T + to_cells[:, 2]

    def _read(self, low: np.ndarray, high: np.ndarray) -> HeightGrid:
        """The window between two corners."""
        shape = np.ceil((high - low) / max(math.sqrt(np.prod(high - low) / MOST_CELLS), 1)).astype(int)
        window = tuple(zip(low.tolist(), high.tolist(), strict=True))
        with reading(self.path):
            cells = self.file.read(1, window=window, out_shape=tuple(shape), masked=True)
        with np.errstate(over="ignore"):
            values = cells.astype("f4").filled(np.nan) * self.file.scales[0] + self.file.offsets[0]
            heights = values * (self.unit_m or 1.0)
        return np.where((heights > PLAUSIBLE_M[0]) & (heights < PLAUSIBLE_M[1]), heights, np.nan)

    def sample(self, points: Coordinates, smooth: bool, one_of_many: bool = False, find_voids: bool = False) -> Samples:
        """The zeros of one of many tiles may be its padding, so they are not blended with their neighbours."""
        cells, heights = self.cells(points), np.full(len(points), np.nan)
        inside = ((cells >= 0) & (cells < self.file.shape)).all(axis=1)
        in_void = np.zeros(len(points), bool)
        if not inside.any():
            return Samples(heights, inside, 0, in_void)
        rim = 3 if find_voids else 1  # cells: one to blend with, and two more by which to judge that one
        low = np.maximum(cells[inside].min(axis=0).astype(int) - rim, 0)
        high = np.minimum(cells[inside].max(axis=0).astype(int) + rim + 1, self.file.shape)
        window = self._read(low, high)
        places = ((cells[inside] - low) * window.shape / (high - low)).T
        under = np.ravel_multi_index(tuple(places.astype(int)), window.shape, mode="clip")
        if find_voids:
            is_void = small_voids(window)
            window[is_void], in_void[inside] = np.nan, is_void.ravel()[under]
        heights[inside] = own = window.ravel()[under]
        if smooth:
            blended = np.where(window == 0, np.nan, window) if one_of_many else window
            between = ndimage.map_coordinates(blended, places - 0.5, order=1, mode="nearest")
            heights[inside] = np.where(np.isnan(between), own, between)
        return Samples(heights, inside, len(np.unique(under[np.isnan(own)])), in_void)


@dataclass(frozen=True, eq=False)
class Raster:
    tiles: list[_Tile]
    origin: Origin
    key: Key
    name: str  # for warnings
    padding_m: tuple[float, ...] = ()  # values that mark a missing cell, though no file declares them

    @property
    def has_unit(self) -> bool:
        """Whether the files or the user give the unit of the heights."""
        return all(tile.unit_m for tile in self.tiles)

    @property
    def cell_m(self) -> float:
        """The shorter side of the first tile's cells, at the origin."""
        tile = self.tiles[0]
        cells = tile.cells(geography.from_metres(np.array([[0, 0], [1.0, 0], [0, 1.0]]), self.origin, tile.crs))
        return 1 / np.linalg.norm(cells[1:] - cells[0], 2) if np.isfinite(cells).all() else math.inf

    def _in_each_system(self, xy: PlanPoints) -> dict[pyproj.CRS, Coordinates]:
        return {crs: geography.from_metres(xy, self.origin, crs) for crs in {tile.crs for tile in self.tiles}}

    def sample(self, xy: PlanPoints, *, smooth: bool, find_voids: bool = False) -> Samples:
        """The height of the cell under each point, or if `smooth` the bilinear one.

        Where tiles overlap, the first that has a value counts, but a 0 may be its padding and gives way to a later one.
        With `find_voids`, small voids in bare ground have no height either.
        """
        converted = self._in_each_system(xy)
        heights, inside = np.full(len(xy), np.nan), np.zeros(len(xy), bool)
        in_void = np.zeros(len(xy), bool)
        for tile in self.tiles:
            lacking = np.isnan(heights) | (heights == 0)
            own = tile.sample(converted[tile.crs][lacking], smooth, len(self.tiles) > 1, find_voids)
            heights[lacking] = np.where(np.isnan(own.heights_m), heights[lacking], own.heights_m)
            inside[lacking] |= own.inside
            in_void[lacking] |= own.in_void
        unfilled = inside & np.isnan(heights)
        missing_cells = sum(tile.sample(converted[tile.crs][unfilled], False).missing_cells for tile in self.tiles)
        heights[np.isin(heights, self.padding_m)] = np.nan
        return Samples(heights, inside, missing_cells, in_void & unfilled)

    def sample_each_tile(self, xy: PlanPoints) -> np.ndarray:
        """The height of the cell under each point in every tile, shape (tiles, points); NaN where a tile has none."""
        converted = self._in_each_system(xy)
        return np.array([tile.sample(converted[tile.crs], smooth=False).heights_m for tile in self.tiles])

    def extent(self) -> str:
        """For messages."""
        opposite = ((np.reshape(tile.file.bounds, (2, 2)), tile.crs) for tile in self.tiles)
        corners = np.vstack([geography.convert(points, crs, geography.DEGREES) for points, crs in opposite])
        (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
        return f"it spans latitudes {south:.4f} to {north:.4f} and longitudes {west:.4f} to {east:.4f}"


def _common_unit_m(declared: set[str], crs: pyproj.CRS, key: Key) -> float | None:
    """The one unit of a raster's sources in metres; None if neither they nor its coordinate system declare one."""
    units_m = [declared_unit_m(text, key) or geography.vertical_unit_m(crs) for text in sorted(declared)]
    if not np.allclose([unit_m or 1.0 for unit_m in units_m], units_m[0] or 1.0):
        names = ", ".join(repr(text) if text else "none" for text in sorted(declared))
        raise InputError(
            f"joins tiles that declare different units ({names}); list the tiles themselves in scene.{key}, so that "
            f"each is converted, or set scene.{key}_unit if they are all in one unit"
        )
    return next(filter(None, units_m), None)


def _check_shape(file: Any) -> None:
    if not file.count:
        raise InputError("holds several rasters or none; save the one of heights with gdal_translate")
    if file.count > 2:
        raise InputError(f"has {file.count} bands, as a picture does; heights are one band of numbers")
    if math.prod(file.block_shapes[0]) * np.dtype(file.dtypes[0]).itemsize > limits.MAP_BYTES:
        raise InputError(f"unpacks in blocks over the limit of {limits.MAP_BYTES / 2**20:g} MB; save it in tiles")
    if file.transform.is_identity or file.transform.is_degenerate:
        raise InputError("does not say where its cells lie")


def _tile(path: Path, file: Any, key: Key, settings: SceneSettings) -> _Tile:
    with reading(path):
        _check_shape(file)
        declared = getattr(settings, f"{key}_crs") or (file.crs and file.crs.to_wkt(version="WKT2_2019"))
        crs = geography.known_crs(declared, f"scene.{key}_crs")
        unit_m = METRES.get(getattr(settings, f"{key}_unit")) or _common_unit_m(declared_units(path, file), crs, key)
    return _Tile(path, file, crs, unit_m)


def _check_systems(raster: Raster, settings: SceneSettings, notes: Notes) -> None:
    for tile in {tile.crs: tile for tile in raster.tiles}.values():
        middle, key = np.reshape(tile.file.bounds, (2, 2)).mean(axis=0), f"{raster.key}_crs"
        geography.check_datum(tile.crs, middle, raster.name, key, getattr(settings, key) is not None, notes)
    if any(tile.unit_m is None and geography.is_in_feet(tile.crs) for tile in raster.tiles):
        reject(f"the heights have no unit, and the coordinates are feet; set scene.{raster.key}_unit to ft or m")


@contextmanager
def open_raster(key: Key, settings: SceneSettings, origin: Origin, notes: Notes) -> Iterator[Raster]:
    """The one that a setting names. An error inside that names none of its tiles is given the first one's name."""
    given: list[Path] = getattr(settings, key)
    name = given[0].name + (f" and {len(given) - 1} more" if len(given) > 1 else "")
    with tempfile.TemporaryDirectory() as scratch:
        try:
            with allowed_drivers(), ExitStack() as opened:
                paths = [tile for path in given for tile in unpacked(path, Path(tempfile.mkdtemp(dir=scratch)))]
                files = [opened.enter_context(open_file(path)) for path in paths]
                tiles = [_tile(*pair, key, settings) for pair in zip(paths, files, strict=True)]
                _check_systems(raster := Raster(tiles, origin, key, name), settings, notes)
                yield raster
        except InputError as error:
            message = re.sub(re.escape(scratch) + r"\S*/", "", str(error))
            is_named = message.startswith(tuple(f"{path}:" for path in given))
            raise InputError(message if is_named else f"{given[0].parent / name}: {message}") from None
