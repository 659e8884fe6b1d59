"""Small towns and rasters of known surfaces."""

import json
from functools import cache

import numpy as np
import pyproj
import rasterio
from fluidisac.scene.places.ground_height import GroundHeights
from helpers import LATITUDE, LONGITUDE, degrees, feature, square

SCENE = f"+proj=aeqd +lat_0={LATITUDE} +lon_0={LONGITUDE} +datum=WGS84"


def hills(x, y):
    """A slope to the north, and a ridge 100 m east of the origin."""
    return 520 + 0.1 * y + 30 * np.exp(-(((x - 100) / 25) ** 2))


@cache
def _from_scene(crs):
    return pyproj.Transformer.from_crs(SCENE, crs, always_xy=True)


def write_raster(path, surface=hills, crs="EPSG:25832", half_m=320, cells=160, unit=None, **profile):
    forward = _from_scene(crs)
    west, south, east, north = forward.transform_bounds(-half_m, -half_m, half_m, half_m)
    step = np.array([east - west, south - north]) / cells
    centres = np.meshgrid(*([west, north] + step * (np.arange(cells)[:, None] + 0.5)).T)
    transform = rasterio.Affine(step[0], 0, west, 0, step[1], north)
    profile = {"width": cells, "height": cells, "count": 1, "dtype": "float32", "crs": crs} | profile
    with rasterio.open(path, "w", transform=transform, **profile) as file:
        file.write(surface(*forward.transform(*centres, direction="INVERSE")), 1)
        file.units = [unit] * profile["count"]
    return path


def write_map(folder, *houses):
    houses = houses or [(square(-60, 40), {"height": 15}), (square(60, -80, 30), {"height": 20})]
    features = [feature([degrees(outline)], tags) for outline, tags in houses]
    (folder / "town.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return folder / "town.geojson"


def slope_of(scene):
    """Of its ground, to the north."""
    south, north = GroundHeights(scene).ground_m(np.array([[0, -150], [0, 150]]))
    return (north - south) / 300
