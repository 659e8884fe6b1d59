"""Buildings' heights from a raster: of heights over the ground, or of a surface model's heights over the sea."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes
from fluidisac.scene.buildings.tags import TALLEST_M
from fluidisac.scene.model import Array
from fluidisac.scene.rasters import probes
from fluidisac.scene.rasters.probes import Outlines, Roof
from fluidisac.scene.rasters.raster import Raster, open_raster
from fluidisac.scene.settings import SceneSettings

LOWEST_M = 1.0  # a lower cell shows the ground
LEAST_SHARE = 0.25  # of a footprint, in which the raster must show a building
LEVEL_M = 1.5  # open ground is within this of 0, in a raster of heights over the ground
RINGS = 3  # around a building, on which its ground is looked for
TELLING_FRACTION = 0.1  # of the buildings that must stand on raised ground, as in a coastal town with one hill
FEWEST_FOR_A_TOWN, HIGH_RISE_M = 4, 30.0  # hardly a town has so many buildings, nine in ten of them that high
PADDING_M = 100.0  # no real roof this high is exactly level with all the ground around it
UNDER_ZERO_M = 3.0  # open ground does not drop this far to exactly 0 with nothing between; padding and water do
UNDER_OTHERS_M = 30.0  # the same for any other value: more than the height of trees that hide the rest of the ground
CHUNK = 5000  # buildings whose surroundings are in memory together
CONFIRM = "set scene.heights_above to sea for a surface model, or to ground for heights over the ground"


def _height_m(cells: Array) -> float | None:
    """The median is not moved by a spire, or by the street where outline and raster disagree."""
    built = cells[(cells >= LOWEST_M) & (cells <= TALLEST_M)]
    return float(np.median(built)) if len(built) and len(built) >= LEAST_SHARE * len(cells) else None


def _is_surface_model(raster: Raster, buildings: Outlines, notes: Notes) -> bool:
    """Whether buildings rise from open ground that is nowhere at 0. Warns where the raster may be of another kind."""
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
        notes.say(
            f"{raster.name} shows open ground at about {np.median(ground_m[is_raised | is_flush]):.0f} m, and the "
            f"buildings no higher. If it is an elevation model, give it as scene.terrain; otherwise {CONFIRM}"
        )
    elif shows_something.sum() >= FEWEST_FOR_A_TOWN and np.quantile(roofs_m[shows_something], 0.1) > HIGH_RISE_M:
        notes.say(
            f"in {raster.name}, nine in ten buildings are over {HIGH_RISE_M:g} m high, as in a surface model that is "
            f"cut to the footprints; check scene.heights_unit, and {CONFIRM}"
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


def _ground_m(raster: Raster, outlines: Outlines, buildings: Outlines) -> Array:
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


def measure(
    outlines: Outlines, buildings: Outlines, origin: tuple[float, float], settings: SceneSettings, notes: Notes
) -> list[float | None]:
    """For each of `outlines`, which are among `buildings`, in metres; None where the raster shows no building."""
    with open_raster("heights", settings, origin, notes) as raster:
        if not (roofs := probes.roofs(raster, outlines)):
            return []
        if not any(roof.is_reached for roof in roofs):
            raise InputError(f"does not cover the map; {raster.extent()}")
        probes.note_disagreeing_tiles(raster, buildings, notes)
        above = settings.heights_above or ("sea" if _is_surface_model(raster, buildings, notes) else "ground")
        if above == "sea" and (padding_m := _low_padding_m(raster, outlines, buildings)):
            raster = replace(raster, padding_m=padding_m)
            roofs = probes.roofs(raster, outlines)
        roofs = _without_padding(raster, roofs, outlines, buildings)
        ground_m = _ground_m(raster, outlines, buildings) if above == "sea" else np.zeros(len(outlines))
    heights = [_height_m(roof.heights_m - level_m) for roof, level_m in zip(roofs, ground_m, strict=True)]
    for roof in (roof for roof, height_m in zip(roofs, heights, strict=True) if height_m is None):
        cause = "shows no building" if len(roof.heights_m) else "has only missing cells"
        notes[f"outlines where {raster.name} {cause if roof.is_reached else 'does not reach'}"] += 1
    return heights
