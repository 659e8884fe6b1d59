"""What a raster shows on buildings, and on the open ground around them. That tells what kind of raster it is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from fluidisac.files.notes import listed, reject
from fluidisac.scene.model import Heights, PlanPoints
from fluidisac.scene.rasters.raster import Raster

Outlines = Sequence[shapely.Geometry]
LEAST_ROOF_RISE_M = 2.0  # over the ground around a building
MOST_JUDGED = 300  # buildings by which the kind of a raster is told
BARE_QUANTILE = 0.15  # of the heights around a building: the bare ground, unless trees hide nearly all of it
TILES_AGREE_M = 3.0  # two surveys of the same ground differ by less, and a surface model by a floor or more
_SQUARE = (np.mgrid[:11, :11].reshape(2, -1).T + 0.5) / 11
_ROUND = (np.arange(24) + 0.5) / 24


class Roof(NamedTuple):
    heights_m: Heights  # at points spread over a footprint, without the missing cells
    is_reached: bool  # by the raster


class Surroundings(NamedTuple):
    """The raster on rings around some buildings."""

    offsets_m: np.ndarray  # (buildings, points, 2), from each building's centroid
    heights_m: np.ndarray  # (buildings, points); NaN at missing cells and on other buildings

    def quantile(self, fraction: float) -> Heights:
        """For each building; NaN where there is no open ground."""
        known = (heights[~np.isnan(heights)] for heights in self.heights_m)
        return np.array([np.quantile(heights, fraction) if len(heights) else np.nan for heights in known])

    def bare_ground_m(self) -> Heights:
        """At each centroid, the plane under which BARE_QUANTILE of the points lie. It follows a slope, but no tree.

        That is a quantile regression, by reweighted least squares.
        """
        is_known, heights = ~np.isnan(self.heights_m), np.nan_to_num(self.heights_m)
        terms = np.concatenate([np.ones((*heights.shape, 1)), self.offsets_m], axis=-1)
        levelling = np.diag([1e-9, 1, 1])  # keeps the plane level where the points lie on one side only
        residuals = heights - np.nan_to_num(self.quantile(BARE_QUANTILE))[:, None]
        for _ in range(30):
            weights = is_known * np.where(residuals > 0, BARE_QUANTILE, 1 - BARE_QUANTILE) / (abs(residuals) + 0.05)
            weighted = (terms * weights[..., None]).mT
            planes = np.linalg.solve(weighted @ terms + levelling, weighted @ heights[..., None])
            residuals = heights - (terms @ planes)[..., 0]
        return np.where(is_known.any(axis=1), planes[:, 0, 0], np.nan)


def _on_roof(outline: shapely.Geometry) -> PlanPoints:
    """Points spread over a footprint, at least one."""
    low, high = np.reshape(outline.bounds, (2, 2))
    points = low + _SQUARE * (high - low)
    return np.vstack([points[shapely.contains_xy(outline, points)], outline.point_on_surface().coords])


def roofs(raster: Raster, outlines: Outlines) -> list[Roof]:
    """For each outline, the raster's values at points spread over it, and whether the raster reaches it."""
    groups = list(map(_on_roof, outlines))
    samples = raster.sample(np.concatenate([np.zeros((0, 2)), *groups]), smooth=False)
    ends = np.cumsum([len(points) for points in groups], dtype=int)
    parts = zip(np.split(samples.heights_m, ends)[:-1], np.split(samples.inside, ends), strict=False)
    return [Roof(heights[~np.isnan(heights)], bool(inside.any())) for heights, inside in parts]


def roof_levels_m(raster: Raster, outlines: Outlines) -> Heights:
    """The median in each outline; NaN where the raster has no value."""
    return np.array([np.median(roof.heights_m) if len(roof.heights_m) else np.nan for roof in roofs(raster, outlines)])


def surroundings(raster: Raster, outlines: Outlines, all_buildings: Outlines, rings: int) -> Surroundings:
    """The first ring is just far enough out to miss the building's own cells, and the others follow at that spacing."""
    clear_m = max(1.5 * raster.cell_m, 3.0)
    rims = shapely.boundary(shapely.buffer(np.array(outlines)[:, None], clear_m * np.arange(1, rings + 1), quad_segs=2))
    points = shapely.line_interpolate_point(rims[..., None], _ROUND, normalized=True).ravel()
    heights_m = raster.sample(xy := shapely.get_coordinates(points), smooth=False).heights_m
    heights_m[shapely.STRtree(all_buildings).query(points, predicate="dwithin", distance=clear_m / 2)[0]] = np.nan
    centroids = shapely.get_coordinates(shapely.centroid(outlines))
    return Surroundings(xy.reshape(len(outlines), -1, 2) - centroids[:, None], heights_m.reshape(len(outlines), -1))


def some_of(outlines: Outlines) -> Outlines:
    """A selection of outlines from all over the map, which is enough to tell the kind of a raster."""
    return outlines[:: math.ceil(len(outlines) / MOST_JUDGED)]


def check_tiles_agree(raster: Raster, outlines: Outlines) -> None:
    """Refuses tiles that give most buildings different values, as an elevation model and a map of its slopes do."""
    if len(raster.tiles) < 2:
        return
    heights_m = raster.sample_each_tile(shapely.get_coordinates(shapely.point_on_surface(some_of(outlines))))
    heights_m[heights_m == 0] = np.nan  # which may be a tile's padding
    spread_m = np.fmax.reduce(heights_m) - np.fmin.reduce(heights_m)
    if (disagree := spread_m > TILES_AGREE_M).sum() > np.sum(~np.isnan(spread_m)) / 2:
        names = (raster.tiles[i].path.name for i in np.flatnonzero(~np.isnan(heights_m[:, disagree]).all(1)))
        reject(
            f"the rasters {listed(names)} cover the same ground, but differ by about "
            f"{np.median(spread_m[disagree]):.0f} m; give only the right one as scene.{raster.key}, unpacked"
        )
