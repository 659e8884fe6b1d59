"""Tagged outlines from a map into a scene: projected, cropped, mended and raised."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
import shapely

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.notes import Notes, sentences
from fluidisac.scene import geography
from fluidisac.scene.buildings import crop, tags
from fluidisac.scene.buildings.extrude import ground_bounds, polygons, town
from fluidisac.scene.buildings.height_checks import Built, check_heights
from fluidisac.scene.buildings.prisms import Footprint, raise_prisms
from fluidisac.scene.buildings.raster_heights import measure
from fluidisac.scene.buildings.shares import ASSUMED, FROM_LEVELS, GIVEN
from fluidisac.scene.geography import Box, Origin
from fluidisac.scene.model import PlanPoints, Ring, Scene
from fluidisac.scene.rasters.terrain import read_terrain
from fluidisac.scene.settings import SceneSettings

FEWEST_FOR_AN_EXTRACT, OUTSKIRTS_M = 20, 10.0  # of buildings; and the street that surrounds them
RIM_M = 10.0  # of terrain around a crop
LEAST_AREA_M2 = 0.01


@dataclass(frozen=True)
class Map:
    footprints: list[Footprint]
    credit: str = ""
    box: Box | None = None  # as the file declares it
    findings: list[crop.Finding] = field(default_factory=list)


def check_count(count: int, settings: SceneSettings) -> None:
    """Refuses a file with too many buildings. Readers count before the crop, so a crop allows ten times more."""
    most = limits.BUILDINGS * (10 if settings.box or settings.radius_m else 1)
    if count > most:
        raise InputError(f"holds more than the limit of {most:,} buildings; use a smaller extract")


def _origin(source: Map, settings: SceneSettings) -> Origin:
    """The user's, or else the centre of the user's box, of the file's bounds if they fit, or of the buildings."""
    if settings.origin:
        return settings.origin
    if settings.box:
        return geography.centre(geography.corners(settings.box))
    middle = geography.centre(shapely.get_coordinates([footprint.outline for footprint in source.footprints]))
    if source.box:
        declared = geography.to_metres(geography.corners(source.box), middle)
        holds_the_middle = shapely.contains_xy(shapely.Polygon(declared), 0, 0)
        if holds_the_middle and np.ptp(declared, axis=0).max() < limits.SCENE_SPAN_M:
            return geography.centre(geography.corners(source.box))
    return middle


def built_up_area(corners: PlanPoints, buildings: int) -> Ring | None:
    """Around the corners of so many buildings. A few may well stand in open country, so they have none."""
    if buildings < FEWEST_FOR_AN_EXTRACT:
        return None
    return _ring(shapely.multipoints(corners).convex_hull.buffer(OUTSKIRTS_M, quad_segs=2))


def _ring(area: shapely.Geometry | None) -> Ring | None:
    return shapely.get_coordinates(area).round(2).tolist() if area and area.area else None


def _to_build(footprints: Iterable[Footprint], notes: Notes) -> Iterator[Footprint]:
    """Those that have an area and stand above the ground, with their outlines mended."""
    for own in footprints:
        outline = own.outline
        mended = outline if outline.is_valid else shapely.make_valid(outline, method="structure", keep_collapsed=False)
        if mended.area < LEAST_AREA_M2:
            notes["outlines with no area skipped"] += 1
        elif tags.is_underground(own.tags):
            notes.tally["underground buildings left out"] += 1
        elif tags.is_gone(own.tags):
            notes.tally["demolished or planned buildings left out"] += 1
        else:
            notes["self-crossing outlines mended"] += mended is not outline
            is_mixed = isinstance(mended, shapely.GeometryCollection)
            yield replace(own, outline=shapely.MultiPolygon(polygons(mended)) if is_mixed else mended)


def _counts(footprints: Sequence[Footprint], built: Sequence[Built]) -> dict[str, int]:
    parts = sum(tags.is_part(footprint.tags) for footprint in footprints)
    sources = dict.fromkeys((GIVEN, FROM_LEVELS, ASSUMED), 0) | Counter(one.source for one in built)
    counts = {"buildings": len(footprints) - parts, "building parts": parts}
    return counts | {f"heights {source}": count for source, count in sources.items()}


def _terrain_bounds(outlines: Sequence[shapely.Geometry], chosen: shapely.Geometry | None) -> np.ndarray:
    """It spans the crop, if there is one, and no more: hills past it would cost as much to trace as those within."""
    if chosen is None:
        return ground_bounds(outlines)
    around = shapely.box(*shapely.total_bounds([chosen, *outlines])).buffer(RIM_M)
    return shapely.total_bounds([around, shapely.box(*ground_bounds([]))])


def raise_map(source: Map, settings: SceneSettings, notes: Notes) -> Scene:
    """The scene of a map: its footprints cropped, extruded to their heights and stood on the ground."""
    if not source.footprints:
        crop.count_findings(source.findings, notes)
        raise InputError("; ".join(["holds no buildings", *sentences(notes.counts() | notes.tally)]))
    origin = _origin(source, settings)
    chosen, places = crop.chosen_area(origin, settings), crop.in_metres([one.where for one in source.findings], origin)
    crop.count_findings(compress(source.findings, crop.reach_into(chosen, places)), notes)
    local = crop.in_metres([footprint.outline for footprint in source.footprints], origin)
    kept = np.flatnonzero(crop.reach_into(chosen, local))  # whole, even where they reach out of the crop
    footprints = list(_to_build((replace(source.footprints[i], outline=local[i]) for i in kept), notes))
    if not footprints:
        raise InputError("has no buildings above ground inside the crop; check scene.box, radius_m and origin")
    outlines = [footprint.outline for footprint in footprints]
    bounds = shapely.total_bounds([shapely.Point(0, 0), *outlines])
    if (span := max(bounds[2:] - bounds[:2])) > limits.SCENE_SPAN_M or len(footprints) > limits.BUILDINGS:
        raise InputError(
            f"has {len(footprints):,} buildings over {span / 1e3:.0f} km, and the limits are {limits.BUILDINGS:,} and "
            f"{limits.SCENE_SPAN_M / 1e3:g} km; crop it with scene.radius_m or scene.box"
        )
    terrain = None
    if settings.terrain:
        terrain = read_terrain(outlines, _terrain_bounds(outlines, chosen), origin, settings, notes)
    footprints, limit_m = measure(footprints, origin, settings, notes) if settings.heights else (footprints, None)
    prisms, built = raise_prisms(footprints, terrain, settings, notes)
    check_heights(built, limit_m, notes)
    meshes = town(prisms, terrain.mesh if terrain else settings.ground_material)
    counts = _counts(footprints, built) | (terrain.counts if terrain else {})
    area = _ring(crop.crop_of(source.box, local, origin, chosen))
    built_up = built_up_area(shapely.get_coordinates(outlines), len(footprints))
    return Scene(meshes, origin, source.credit, counts, crop=area, built_up=built_up)
