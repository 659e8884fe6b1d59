"""Checks an elevation model against what bare ground can be."""

import math

import numpy as np
from scipy import ndimage

from fluidisac.files.notes import Notes, reject
from fluidisac.scene.rasters import probes
from fluidisac.scene.rasters.raster import Raster
from fluidisac.scene.rasters.voids import CLIFF_M, ROUGHNESS, HeightGrid

LEAST_PADDING = 25  # samples with the very same height
FINE_CELL_M, FEWEST_AMONG_TREES = 10.0, 4  # for a raster in which roofs can be told from trees and hilltops
STEEPEST_SLOPE = 1.0  # of most of the ground under any town


def _rise_of_roofs_m(raster: Raster, outlines: probes.Outlines) -> float:
    """By how much the raster is typically higher under a building than around it.

    On a slope or a ridge, bare ground is as high on one side of a building as under it, so the higher sides count.
    Trees may be as high as the roofs, though. Where many buildings leave no doubt, the ground between the trees counts.
    """
    judged = probes.some_of(outlines)
    around, roofs_m = probes.surroundings(raster, judged, outlines, rings=1), probes.roof_levels_m(raster, judged)
    if not (known := ~np.isnan(roofs_m + around.quantile(0.5))).any():
        return 0.0
    over_bare_m = float(np.median((roofs_m - around.bare_ground_m())[known]))
    shows_single_roofs = known.sum() >= FEWEST_AMONG_TREES and raster.cell_m <= FINE_CELL_M
    if shows_single_roofs and over_bare_m > 2 * probes.LEAST_ROOF_RISE_M:
        return over_bare_m
    return float(np.median((roofs_m - around.quantile(0.75))[known]))


def refuse_surface_model(raster: Raster, outlines: probes.Outlines) -> None:
    """Refuses an elevation model that is higher under the buildings than around them, as it shows roofs."""
    if (rise_m := _rise_of_roofs_m(raster, outlines)) > probes.LEAST_ROOF_RISE_M:
        reject(
            f"looks like a surface model: under the buildings it is about {rise_m:.0f} m higher than around them, so "
            "they would stand on their own roofs. Give it as scene.heights, with a model of the bare ground as "
            "scene.terrain. If it is the bare ground, set scene.terrain_as_is to true"
        )


def padding(heights_m: HeightGrid, steps_per_cell: float, town_m: float) -> np.ndarray:
    """Where a grid of heights is exactly level behind a cliff, as past a clipped edge, or is blurred by such a level.

    `town_m` is the height on which most buildings stand. That is real ground however level it is, unless it is 0.
    """
    blur, found = math.ceil(2 * steps_per_cell) + 1, np.zeros(heights_m.shape, bool)
    rounded, is_known = heights_m.round(2), ~np.isnan(heights_m)
    levels, counts = np.unique(rounded[is_known], return_counts=True)
    levels, counts = levels[counts >= LEAST_PADDING], counts[counts >= LEAST_PADDING]
    # In a raster of whole metres real levels are the commonest, but padding is still the lowest or the highest.
    for level in dict.fromkeys([*levels[np.argsort(-counts)[:3]], *levels[:1], *levels[-1:]]):
        if level and abs(level - town_m) < 0.01:
            continue
        distance, is_ground = ndimage.distance_transform_cdt(rounded != level), is_known & ~found
        edge, beyond = (abs(heights_m[(distance == steps) & is_ground] - level) for steps in (blur, 2 * blur))
        if not (len(edge) and len(beyond)):
            continue
        step_m, further_m = np.quantile(edge, 0.75), np.quantile(beyond, 0.75)  # the rest of the edge may be a shore
        if step_m > CLIFF_M + ROUGHNESS * abs(further_m - step_m):
            found |= distance < blur
    return found


def check_steepness(heights_m: HeightGrid, step_m: float, raster: Raster, notes: Notes) -> None:
    """Heights in centimetres that are read as metres make cliffs of the gentlest ground."""
    slopes = np.hypot(*np.gradient(heights_m, step_m))
    if not len(slopes := slopes[~np.isnan(slopes)]) or np.median(slopes) <= STEEPEST_SLOPE:
        return
    sign = f"most of the ground in {raster.name} is steeper than 45°"
    if raster.has_unit:
        notes.say(sign)
    else:
        reject(f"{sign}, as if its heights were not in metres; set scene.terrain_unit to their unit")
