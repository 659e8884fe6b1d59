"""The ground under a map from an elevation model, and buildings on it."""

import math

import numpy as np
import shapely
from scipy.spatial import KDTree

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes
from fluidisac.scene.geography import Origin
from fluidisac.scene.materials import Material
from fluidisac.scene.model import Mesh, Points, plane_heights
from fluidisac.scene.rasters import terrain_checks
from fluidisac.scene.rasters.probes import Outlines, check_tiles_agree, roof_levels_m, some_of
from fluidisac.scene.rasters.raster import Raster, open_raster
from fluidisac.scene.rasters.simplify import simplify
from fluidisac.scene.settings import SceneSettings

MOST_SAMPLES = 500_000
WRONG_UNIT = "any height over 9,000 m counts as missing, so if it is not in metres, set scene.terrain_unit"


def _check_cover(raster: Raster, outlines: Outlines) -> None:
    middles = shapely.get_coordinates(shapely.point_on_surface(outlines))
    samples = raster.sample(middles, smooth=False)
    if outside := np.sum(~samples.inside):
        raise InputError(
            f"does not cover the map: {outside} of {len(middles)} buildings lie outside it; {raster.extent()}. "
            "Use a larger raster, or crop the map with scene.box or radius_m"
        )
    if not raster.sample(np.zeros((1, 2)), smooth=False).inside[0]:
        raise InputError(f"does not cover the origin; {raster.extent()}. Set scene.origin")
    if (missing := np.isnan(samples.heights_m).sum()) > max(len(middles) / 2, 1):
        raise InputError(f"has missing cells under {missing} of {len(middles)} buildings; {WRONG_UNIT}")


def _sampled(raster: Raster, bounds: np.ndarray, outlines: Outlines, as_is: bool, notes: Notes) -> Points:
    """The points of a grid through the origin, at half the raster's cell unless that makes too many."""
    step = max(raster.cell_m / 2, math.sqrt(np.prod(bounds[2:] - bounds[:2]) / MOST_SAMPLES))
    step = min(step, (bounds[2:] - bounds[:2]).min() / 20)
    axes = (
        step * np.arange(math.floor(low / step), math.ceil(high / step) + 1) for low, high in bounds.reshape(2, 2).T
    )
    grid, name = np.stack(np.meshgrid(*axes), axis=-1), raster.name
    samples = raster.sample(xy := grid.reshape(-1, 2), smooth=True, find_voids=not as_is)
    heights_m = samples.heights_m.reshape(grid.shape[:2])
    if not as_is:
        town_m = float(np.median(np.nan_to_num(roof_levels_m(raster, some_of(outlines)))))
        is_padding = terrain_checks.padding(heights_m, raster.cell_m / step, town_m)
        is_padding |= samples.in_void.reshape(is_padding.shape)
        heights_m = np.where(is_padding, np.nan, heights_m)
        what = f"cells of {name} that look like padding, treated as missing; scene.terrain_as_is keeps them"
        notes[what] += math.ceil(is_padding.sum() * (step / raster.cell_m) ** 2)
        terrain_checks.check_steepness(heights_m, step, raster, notes)
    known = ~np.isnan(heights_m.ravel())
    if known.sum() < max(samples.inside.sum() / 10, 9):
        raise InputError(f"has missing cells almost everywhere around the map; {WRONG_UNIT}")
    notes[f"missing cells of {name}, bridged from their neighbours"] += samples.missing_cells
    uncovered = math.ceil(100 * np.mean(~samples.inside))
    notes[f"percent of the ground around the map not covered by {name}, and left out or extended"] += uncovered
    notes.tally[f"metres between samples of {name}, which is finer"] += math.ceil(step) * (step > 2 * raster.cell_m)
    return np.column_stack([xy, heights_m.ravel()])[known]


def _first_vertices(points: Points, outlines: Outlines) -> Points:
    """The origin, and the corners of a rectangle around the points and the buildings, each as high as its nearest."""
    extremes = np.vstack([points[:, :2], shapely.total_bounds(outlines).reshape(2, 2), [0, 0]])
    (west, south), (east, north) = extremes.min(axis=0), extremes.max(axis=0)
    xy = np.array([[0, 0], [west, south], [east, south], [east, north], [west, north]])
    return np.column_stack([xy, points[KDTree(points[:, :2]).query(xy)[1], 2]])


class Terrain:
    def __init__(self, mesh: Mesh, counts: dict[str, int]) -> None:
        self.mesh, self.counts = mesh, counts
        self._triangles = mesh.triangles
        self._tree = shapely.STRtree(shapely.polygons(self._triangles[..., :2]))

    def range_under(self, outline: shapely.Geometry) -> tuple[float, float]:
        """The lowest and the highest ground, which lie at corners of the outline's pieces on the triangles."""
        near = self._tree.query(outline)
        pieces = shapely.intersection(self._tree.geometries[near], outline)
        xy, piece = shapely.get_coordinates(pieces, return_index=True)
        heights = plane_heights(self._triangles[near[piece]], xy)
        return float(heights.min()), float(heights.max())


def read_terrain(
    outlines: Outlines, bounds: np.ndarray, origin: Origin, settings: SceneSettings, notes: Notes
) -> Terrain:
    """Between `bounds`: west, south, east and north. z = 0 is the ground at the origin."""
    with open_raster("terrain", settings, origin, notes) as raster:
        check_tiles_agree(raster, outlines)
        _check_cover(raster, outlines)
        if not settings.terrain_as_is:
            terrain_checks.refuse_surface_model(raster, outlines)
        points = _sampled(raster, bounds, outlines, settings.terrain_as_is, notes)
    vertices, faces = simplify(points, _first_vertices(points, outlines), tolerance_m := settings.terrain_tolerance_m)
    origin_m = vertices[0, 2]
    mesh = Mesh(vertices - [0, 0, origin_m], faces, Material(settings.ground_material), ground=True)
    about = f"triangles of terrain (tolerance {tolerance_m:g} m; z = 0 is at {origin_m:.1f} m)"
    return Terrain(mesh, {about: len(faces)})
