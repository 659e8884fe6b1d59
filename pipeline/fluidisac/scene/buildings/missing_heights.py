"""Heights for the buildings of a map that have none, from the buildings around them."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from fluidisac.files.notes import reject
from fluidisac.scene.model import Heights
from fluidisac.scene.settings import SceneSettings

NEIGHBOURS = 5  # enough that a tower or two do not move their median, and few enough to follow a district
MOST_FOR_EACH_KNOWN = 10  # buildings; where fewer are known, they are mostly landmarks, and unlike the rest
PREVIEW_M = 12.0  # only drawn, as a run refuses a map with no known height


def _too_few(known: int, total: int, settings: SceneSettings) -> str:
    raster = "a raster that covers them" if settings.heights else "a raster of heights"
    return (
        f"only {known} of {total} buildings have a height or a number of floors, which is too few to estimate the "
        f"rest. Set scene.default_height_m to a typical height, or give {raster} as scene.heights. In a GIS layer, "
        "scene.height_field or scene.levels_field can name the field that holds them"
    )


def typical_heights_m(outlines: Sequence[shapely.Geometry], known_m: Heights, settings: SceneSettings) -> Heights:
    """For each building, `default_height_m`, or else the median of the nearest known heights.

    `known_m` is NaN where a height is missing.
    """
    if settings.default_height_m:
        return np.full(len(outlines), settings.default_height_m)
    is_known = ~np.isnan(known_m)
    if (known := int(is_known.sum())) * MOST_FOR_EACH_KNOWN < len(outlines):
        reject(_too_few(known, len(outlines), settings))
    if not known:
        return np.full(len(outlines), PREVIEW_M)
    middles = shapely.get_coordinates(shapely.centroid(outlines))
    nearest = KDTree(middles[is_known]).query(middles, range(1, min(NEIGHBOURS, known) + 1))[1]
    return np.median(known_m[is_known][nearest], axis=1)
