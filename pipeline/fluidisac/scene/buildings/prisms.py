"""Gives each building of a map, and each of its parts, its heights and materials."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from fluidisac.files.notes import Notes, reject
from fluidisac.scene.buildings import tags
from fluidisac.scene.buildings.extrude import Prism, polygons
from fluidisac.scene.buildings.height_checks import Built, Unit
from fluidisac.scene.model import Heights
from fluidisac.scene.rasters.terrain import Terrain
from fluidisac.scene.settings import SceneSettings

SLIVER_M = 0.25  # half the width of what is too thin to keep between parts and their outline
SUNK_M = 0.3  # of a wall's foot, under the lowest ground
CLEAR_M = 1.0  # of a roof, over the highest ground
NEIGHBOURS = 5  # enough that a tower or two do not move their median, and few enough to follow a district
MOST_FOR_EACH_KNOWN = 10  # buildings; where fewer are known, they are mostly landmarks, and unlike the rest
PREVIEW_M = 12.0  # only drawn, as a run refuses a map with no known height


@dataclass(frozen=True)
class Footprint:
    outline: shapely.Geometry  # as read, in longitude and latitude; perhaps invalid
    tags: tags.Tags
    unit: Unit = Unit.OSM  # of its height
    measured_m: float | None = None  # its height by a raster


def _remainder(whole: Prism, parts: list[Prism], notes: Notes) -> list[Prism]:
    """What a building's parts leave of it, no higher than the lowest of them: its own height is its highest part's."""
    pieces = polygons(
        whole.footprint.difference(shapely.union_all([part.footprint for part in parts]), grid_size=0.001)
    )
    rest = shapely.MultiPolygon([piece for piece in pieces if not piece.buffer(-SLIVER_M).is_empty])
    top_m = min(prism.top_m for prism in (whole, *parts))
    if top_m < whole.top_m and not rest.is_empty:
        notes.tally["outlines lowered to their lowest part, where no part covers them"] += 1
    return [replace(whole, footprint=rest, top_m=top_m)] if top_m > whole.base_m else []


def _parents(parts: Sequence[Footprint], buildings: Sequence[Footprint]) -> list[list[int]]:
    """For each part, the buildings that hold most of it."""
    tree = shapely.STRtree([building.outline for building in buildings])

    def holding(outline: shapely.Geometry) -> list[int]:
        near = sorted(tree.query(outline))
        return [index for index in near if (buildings[index].outline & outline).area > outline.area / 2]

    return [holding(part.outline) for part in parts]


def _typical_m(outlines: Sequence[shapely.Geometry], known_m: Heights, settings: SceneSettings) -> Heights:
    """For each building, `default_height_m`, or else the median of the nearest of `known_m` that are not NaN."""
    if settings.default_height_m:
        return np.full(len(outlines), settings.default_height_m)
    is_known = ~np.isnan(known_m)
    if (known := int(is_known.sum())) * MOST_FOR_EACH_KNOWN < len(outlines):
        raster = "a raster that covers them" if settings.heights else "a raster of heights"
        reject(
            f"only {known} of {len(outlines)} buildings have a height or a number of floors, which is too few to "
            f"estimate the rest. Set scene.default_height_m to a typical height, or give {raster} as scene.heights. "
            "In a GIS layer, scene.height_field or scene.levels_field can name the field that holds them"
        )
    if not known:
        return np.full(len(outlines), PREVIEW_M)
    middles = shapely.get_coordinates(shapely.centroid(outlines))
    nearest = KDTree(middles[is_known]).query(middles, range(1, min(NEIGHBOURS, known) + 1))[1]
    return np.median(known_m[is_known][nearest], axis=1)


def _assumed_m(
    wholes: Sequence[Footprint], parts: Iterable[tuple[Footprint, list[int]]], settings: SceneSettings
) -> Heights:
    """The height that each of `wholes` gets if it has none. A building is also known by its highest known part."""

    def known_m(footprint: Footprint) -> float:
        known = tags.known_top(footprint.tags, settings.storey_height_m, Notes(), footprint.measured_m)
        return known[0] if known else np.nan

    own_m, by_parts_m = np.array(list(map(known_m, wholes))), np.full(len(wholes), np.nan)
    for part, parents in parts:
        by_parts_m[parents] = np.fmax(by_parts_m[parents], known_m(part))
    heights_m, assumed_m = np.where(np.isnan(own_m), by_parts_m, own_m), np.full(len(wholes), tags.CANOPY_HEIGHT_M)
    solid = [index for index, whole in enumerate(wholes) if not tags.is_canopy(whole.tags)]
    assumed_m[solid] = _typical_m([wholes[index].outline for index in solid], heights_m[solid], settings)
    return assumed_m


def _on_terrain(terrain: Terrain, prism: Prism, parent: Prism | None, notes: Notes) -> Prism:
    """The prism's heights count from halfway up the ground under it, or as its building's do."""
    low, high = terrain.range_under(prism.footprint)
    level_m = parent.level_m if parent else (low + high) / 2
    least_m = high - level_m + min(prism.top_m / 2, CLEAR_M)
    notes["roofs raised to clear the slope behind them"] += least_m > prism.top_m
    return replace(prism, top_m=max(prism.top_m, least_m), level_m=level_m, foot_m=min(low, level_m) - SUNK_M)


def raise_prisms(
    footprints: Sequence[Footprint], terrain: Terrain | None, settings: SceneSettings, notes: Notes
) -> tuple[list[Prism], list[Built]]:
    """Parts shape their building, unless they stand on its roof. A part that is in no building stands alone."""
    buildings, parts = ([one for one in footprints if tags.is_part(one.tags) == kind] for kind in (False, True))
    families = list(zip(parts, _parents(parts, buildings), strict=True))
    buildings += [part for part, parents in families if not parents]
    families = [(part, parents) for part, parents in families if parents]
    built: list[Built] = []

    def raised(footprint: Footprint, assumed_m: float, parent: Prism | None = None) -> Prism:
        own = tags.heights(footprint.tags, settings.storey_height_m, notes, assumed_m, footprint.measured_m)
        built.append(Built(own.top_m, own.source, tags.floors(footprint.tags), footprint.unit))
        materials = tags.materials(footprint.tags, parent.walls if parent else settings.wall_material, notes)
        prism = Prism(footprint.outline, own.base_m, own.top_m, *materials)
        return _on_terrain(terrain, prism, parent, notes) if terrain else prism

    wholes = list(map(raised, buildings, _assumed_m(buildings, families, settings).tolist()))
    prisms, shaping = [], dict[int, list[Prism]]()
    for part, parents in families:
        prisms.append(prism := raised(part, wholes[parents[0]].top_m, wholes[parents[0]]))
        for index in parents:
            if not (tags.height_is_known(buildings[index].tags) and prism.base_m >= wholes[index].top_m):
                shaping.setdefault(index, []).append(prism)
    for index, whole in enumerate(wholes):
        prisms += _remainder(whole, shaping[index], notes) if index in shaping else [whole]
    return prisms, built
