"""Buildings' heights from a raster: of heights over the ground, or of a surface model's heights over the sea."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes, reject
from fluidisac.scene.buildings.height_checks import FEWEST_FOR_A_TOWN, HIGH_RISE_M, TOWER_M, Unit
from fluidisac.scene.buildings.prisms import Footprint
from fluidisac.scene.buildings.tags import TALLEST_M, height_is_given
from fluidisac.scene.geography import Origin
from fluidisac.scene.model import Heights
from fluidisac.scene.rasters import probes
from fluidisac.scene.rasters.probes import Outlines, Roof
from fluidisac.scene.rasters.raster import Raster, open_raster
from fluidisac.scene.settings import SceneSettings

LOWEST_M = 1.0  # a lower cell shows the ground
LEAST_SHARE = 0.25  # of a footprint, in which the raster must show a building
LEVEL_M = 1.5  # open ground is within this of 0, in a raster of heights over the ground
RINGS = 3  # around a building, on which its ground is looked for
TELLING_FRACTION = 0.1  # of the buildings that must stand on raised ground, as in a coastal town with one hill
PADDING_M = 100.0  # no real roof this high is exactly level with all the ground around it
UNDER_ZERO_M = 3.0  # open ground does not drop this far to exactly 0 with nothing between; padding and water do
UNDER_OTHERS_M = 30.0  # the same for any other value: more than the height of trees that hide the rest of the ground
CHUNK = 5000  # buildings whose surroundings are in memory together
CONFIRM = "set scene.heights_above to sea for a surface model, or to ground for heights over the ground"


def _height_m(cells: Heights) -> float | None:
    """The median is not moved by a spire, or by the street where outline and raster disagree."""
    built = cells[(cells >= LOWEST_M) & (cells <= TALLEST_M)]
    return float(np.median(built)) if len(built) and len(built) >= LEAST_SHARE * len(cells) else None


def _is_surface_model(raster: Raster, buildings: Outlines, notes: Notes) -> bool:
    """Whether buildings rise from open ground that is nowhere at 0. Refuses one in which they do not rise at all."""
    judged = probes.some_of(buildings)
    around, roofs_m = probes.surroundings(raster, judged, buildings, RINGS), probes.roof_levels_m(raster, judged)
    ground_m, shows_something = around.bare_ground_m(), abs(roofs_m) >= LOWEST_M
    is_judged = shows_something & ~np.isnan(ground_m)
    is_raised = is_judged & ~(abs(around.heights_m) <= LEVEL_M).any(axis=1)
    stands_on_it = is_raised & (roofs_m - ground_m > probes.LEAST_ROOF_RISE_M)
    if stands_on_it.sum() > max(TELLING_FRACTION * is_judged.sum(), is_raised.sum() / 2):
        notes.say(
            f"{raster.name} shows open ground at about {np.median(ground_m[stands_on_it]):.0f} m, so it is taken as a "
            f"surface model, and heights count from the ground around each building; {CONFIRM}"
        )
        return True
    # In the low parts of an elevation model some ground is near 0, but the outlines still do not rise from it.
    is_flush = is_judged & (roofs_m - ground_m < np.minimum(ground_m, probes.LEAST_ROOF_RISE_M))
    is_mostly_flush = is_flush.sum() >= FEWEST_FOR_A_TOWN and is_flush.sum() > is_judged.sum() / 2
    if is_raised.sum() > 0.8 * np.sum(~np.isnan(ground_m)) or is_mostly_flush:
        reject(
            f"{raster.name} shows open ground at about {np.median(ground_m[is_raised | is_flush]):.0f} m, and the "
            f"buildings no higher. If it is an elevation model, give it as scene.terrain; otherwise {CONFIRM}"
        )
    return False


def _surroundings(raster: Raster, outlines: Outlines, buildings: Outlines) -> Iterator[probes.Surroundings]:
    """The raster around the outlines, CHUNK of them at a time."""
    for start in range(0, len(outlines), CHUNK):
        yield probes.surroundings(raster, outlines[start : start + CHUNK], buildings, RINGS)


def _low_padding_m(raster: Raster, outlines: Outlines, buildings: Outlines) -> tuple[float, ...]:
    """The values of a surface model that lie far under all other ground around some building, such as 0 or -99.

    A value that makes up most of the ground around the buildings that rise from it is real, however level it is.
    """
    rings_m = np.concatenate([around.heights_m for around in _surroundings(raster, outlines, buildings)])
    lowest_m = np.fmin.reduce(rings_m, axis=1)
    steps_m = np.fmin.reduce(np.where(rings_m > lowest_m[:, None], rings_m, np.nan), axis=1) - lowest_m
    suspects = np.unique(lowest_m[steps_m > np.where(lowest_m == 0, UNDER_ZERO_M, UNDER_OTHERS_M)])
    roofs_m = probes.roof_levels_m(raster, outlines) if len(suspects) else np.zeros(0)

    def is_the_ground(level_m: float) -> bool:
        ground_m = rings_m[roofs_m > level_m]
        return bool(np.sum(ground_m == level_m) > np.sum(~np.isnan(ground_m)) / 2)

    return tuple(level_m for level_m in suspects.tolist() if not is_the_ground(level_m))


def _ground_m(raster: Raster, outlines: Outlines, buildings: Outlines) -> Heights:
    """Under each outline. One with no open ground beside it takes that of its nearest neighbour."""
    ground_m = np.concatenate([around.bare_ground_m() for around in _surroundings(raster, outlines, buildings)])
    middles, known = shapely.get_coordinates(shapely.centroid(outlines)), ~np.isnan(ground_m)
    if not known.any():
        raise InputError("has no open ground between the buildings to count their heights from")
    return ground_m[known][KDTree(middles[known]).query(middles)[1]]


def _without_padding(raster: Raster, roofs: list[Roof], outlines: Outlines, buildings: Outlines) -> list[Roof]:
    """A raster of whole numbers is often filled with its largest, such as 255, and does not declare it."""
    suspects = [index for index, roof in enumerate(roofs) if len(roof.heights_m) and not np.ptp(roof.heights_m)]
    if not (suspects := [index for index in suspects if roofs[index].heights_m[0] > PADDING_M]):
        return roofs
    levels_m = probes.surroundings(raster, [outlines[index] for index in suspects], buildings, 1).quantile(0.5)
    padded = {index for index, level_m in zip(suspects, levels_m, strict=True) if level_m == roofs[index].heights_m[0]}
    return [Roof(np.zeros(0), True) if index in padded else roof for index, roof in enumerate(roofs)]


def _check_scale(raster: Raster, cells_m: Heights) -> None:
    """Refuses a raster with no unit if most roofs are too high for any building, as they would all be passed over."""
    if not raster.has_unit and np.sum(cells_m > TALLEST_M) > np.sum(cells_m >= LOWEST_M) / 2:
        reject(f"most roofs in {raster.name} are over {TALLEST_M:g}; set scene.heights_unit to its unit, such as cm")


def measure(
    footprints: list[Footprint], origin: Origin, settings: SceneSettings, notes: Notes
) -> tuple[list[Footprint], float | None]:
    """The footprints, with the raster's height for each that has none of its own; and a limit for `check_heights`."""
    buildings = [footprint.outline for footprint in footprints]
    lacking = [index for index, footprint in enumerate(footprints) if not height_is_given(footprint.tags)]
    outlines = [buildings[index] for index in lacking]
    with open_raster("heights", settings, origin, notes) as raster:
        if not (roofs := probes.roofs(raster, outlines)):
            return footprints, None
        if not any(roof.is_reached for roof in roofs):
            raise InputError(f"does not cover the map; {raster.extent()}")
        probes.check_tiles_agree(raster, buildings)
        above = settings.heights_above or ("sea" if _is_surface_model(raster, buildings, notes) else "ground")
        if above == "sea" and (padding_m := _low_padding_m(raster, outlines, buildings)):
            raster = replace(raster, padding_m=padding_m)
            roofs = probes.roofs(raster, outlines)
        roofs = _without_padding(raster, roofs, outlines, buildings)
        ground_m = _ground_m(raster, outlines, buildings) if above == "sea" else np.zeros(len(outlines))
        cells = [roof.heights_m - level_m for roof, level_m in zip(roofs, ground_m, strict=True)]
        _check_scale(raster, np.concatenate(cells))
    unit = Unit.NAMED if settings.heights_unit else Unit.DECLARED if raster.has_unit else Unit.UNDECLARED
    measured = footprints.copy()
    for index, roof, height_m in zip(lacking, roofs, map(_height_m, cells), strict=True):
        measured[index] = replace(footprints[index], measured_m=height_m, unit=unit)
        if height_m is None:
            cause = "shows no building" if len(roof.heights_m) else "has only missing cells"
            notes[f"outlines where {raster.name} {cause if roof.is_reached else 'does not reach'}"] += 1
    # Without raised ground to show it, a surface model that is cut to the footprints looks like a high-rise town.
    return measured, None if settings.heights_above else TOWER_M if above == "sea" else HIGH_RISE_M
