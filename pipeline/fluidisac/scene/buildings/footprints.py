"""Tagged outlines from a map into a scene: projected, cropped, mended and raised."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.notes import Notes, sentences
from fluidisac.scene import geography
from fluidisac.scene.buildings import crop, tags
from fluidisac.scene.buildings.extrude import Prism, ground_bounds, polygons, town
from fluidisac.scene.buildings.height_checks import Built, note_unlikely_heights
from fluidisac.scene.model import Array, Ring, Scene
from fluidisac.scene.rasters import heights
from fluidisac.scene.rasters.terrain import Terrain, read_terrain
from fluidisac.scene.settings import SceneSettings

FEWEST_FOR_AN_EXTRACT, OUTSKIRTS_M = 20, 10.0  # of buildings; and the street that surrounds them
RIM_M = 10.0  # of terrain around a crop
LEAST_AREA_M2 = 0.01
SLIVER_M = 0.25  # half the width of what is too thin to keep between parts and their outline


@dataclass(frozen=True)
class Footprint:
    outline: shapely.Geometry  # as read, in longitude and latitude; perhaps invalid
    tags: tags.Tags
    measured_m: float | None = None  # its height by a raster


@dataclass(frozen=True)
class Map:
    footprints: list[Footprint]
    credit: str = ""
    box: crop.Box | None = None  # as the file declares it
    findings: list[crop.Finding] = field(default_factory=list)


def check_count(count: int, settings: SceneSettings) -> None:
    """Refuses a file with too many buildings. Readers count before the crop, so a crop allows ten times more."""
    most = limits.BUILDINGS * (10 if settings.box or settings.radius_m else 1)
    if count > most:
        raise InputError(f"holds more than the limit of {most:,} buildings; use a smaller extract")


def _origin(source: Map, settings: SceneSettings) -> tuple[float, float]:
    if settings.origin:
        return settings.origin
    if settings.box:
        return geography.centre(geography.corners(settings.box))
    middle = geography.centre(shapely.get_coordinates([footprint.outline for footprint in source.footprints]))
    if source.box:
        declared = geography.to_metres(geography.corners(source.box), middle)
        if np.ptp(declared, axis=0).max() < limits.SCENE_SPAN_M and shapely.contains_xy(
            shapely.Polygon(declared), 0, 0
        ):
            return geography.centre(geography.corners(source.box))
    return middle


def _built_up(footprints: Sequence[Footprint]) -> shapely.Geometry | None:
    """A few buildings may well stand in open country, so they have none."""
    if len(footprints) < FEWEST_FOR_AN_EXTRACT:
        return None
    corners = shapely.multipoints(shapely.get_coordinates([footprint.outline for footprint in footprints]))
    return corners.convex_hull.buffer(OUTSKIRTS_M, quad_segs=2)


def _ring(area: shapely.Geometry | None) -> Ring | None:
    return shapely.get_coordinates(area).round(2).tolist() if area and area.area else None


def _kept(
    source: Map, local: Array, origin: tuple[float, float], settings: SceneSettings, notes: Notes
) -> list[Footprint]:
    """The footprints to build, from their outlines in metres. One that reaches into the crop is kept whole."""
    kept = np.flatnonzero(crop.reaches_chosen_area(local, origin, settings))
    footprints = []
    for outline, own in zip(local[kept], (source.footprints[index].tags for index in kept), strict=True):
        mended = outline if outline.is_valid else shapely.make_valid(outline, method="structure", keep_collapsed=False)
        if mended.area < LEAST_AREA_M2:
            notes["outlines with no area skipped"] += 1
        elif tags.is_underground(own):
            notes.tally["underground buildings left out"] += 1
        elif tags.is_gone(own):
            notes.tally["demolished or planned buildings left out"] += 1
        else:
            notes["self-crossing outlines mended"] += mended is not outline
            is_mixed = isinstance(mended, shapely.GeometryCollection)
            footprints.append(Footprint(shapely.MultiPolygon(polygons(mended)) if is_mixed else mended, own))
    return footprints


def _remainder(whole: Prism, parts: list[Prism], notes: Notes) -> list[Prism]:
    """What a building's parts leave of it, no higher than the lowest of them: its own height is its highest part's."""
    pieces = polygons(
        whole.footprint.difference(shapely.union_all([part.footprint for part in parts]), grid_size=0.001)
    )
    rest = shapely.MultiPolygon([piece for piece in pieces if not piece.buffer(-SLIVER_M).is_empty])
    top_m = min(prism.top_m for prism in (whole, *parts))
    notes.tally["outlines lowered to their lowest part, where no part covers them"] += (
        top_m < whole.top_m and not rest.is_empty
    )
    return [replace(whole, footprint=rest, top_m=top_m)] if top_m > whole.base_m else []


def _prisms(
    footprints: Sequence[Footprint], terrain: Terrain | None, settings: SceneSettings, notes: Notes
) -> tuple[list[Prism], Counter[str]]:
    """Parts shape their building, unless they stand on its roof."""
    buildings, parts = ([one for one in footprints if tags.is_part(one.tags) == kind] for kind in (False, True))
    counts = Counter({"buildings": len(buildings), "building parts": len(parts)})
    counts.update({f"heights {source}": 0 for source in ("given", "derived from levels", "assumed")})
    built: list[Built] = []

    def raised(footprint: Footprint, parent: Prism | None) -> Prism:
        own = tags.heights(footprint.tags, settings, notes, parent.top_m if parent else None, footprint.measured_m)
        counts[f"heights {own.source}"] += 1
        built.append(Built(own.top_m, own.source, tags.floors(footprint.tags)))
        materials = tags.materials(footprint.tags, parent.walls if parent else settings.wall_material, notes)
        prism = Prism(footprint.outline, own.base_m, own.top_m, *materials)
        return terrain.stand(prism, parent, notes) if terrain else prism

    wholes, prisms = [raised(building, None) for building in buildings], []
    tree, shaping = shapely.STRtree([whole.footprint for whole in wholes]), dict[int, list[Prism]]()
    for part in parts:
        near = sorted(tree.query(part.outline))
        parents = [i for i in near if wholes[i].footprint.intersection(part.outline).area > part.outline.area / 2]
        prisms.append(prism := raised(part, wholes[parents[0]] if parents else None))
        for index in parents:
            if not (tags.height_is_known(buildings[index].tags) and prism.base_m >= wholes[index].top_m):
                shaping.setdefault(index, []).append(prism)
    for index, whole in enumerate(wholes):
        prisms += _remainder(whole, shaping[index], notes) if index in shaping else [whole]
    note_unlikely_heights(built, settings, notes)
    return prisms, counts


def _measured(
    footprints: list[Footprint], origin: tuple[float, float], settings: SceneSettings, notes: Notes
) -> list[Footprint]:
    """With the raster's height for each that has none of its own."""
    lacking = [index for index, one in enumerate(footprints) if not tags.height_is_given(one.tags)]
    outlines = [footprint.outline for footprint in footprints]
    found = heights.measure([outlines[index] for index in lacking], outlines, origin, settings, notes)
    measured = dict(zip(lacking, found, strict=True))
    return [replace(one, measured_m=measured.get(index)) for index, one in enumerate(footprints)]


def _terrain(
    footprints: list[Footprint], origin: tuple[float, float], settings: SceneSettings, notes: Notes
) -> Terrain:
    """It spans the crop, if there is one, and no more: hills past it would cost as much to trace as those within."""
    outlines = [footprint.outline for footprint in footprints]
    if (area := crop.chosen_area(origin, settings)) is None:
        return read_terrain(outlines, ground_bounds(outlines), origin, settings, notes)
    around = shapely.box(*shapely.total_bounds([area, *outlines])).buffer(RIM_M)
    bounds = shapely.total_bounds([around, shapely.box(*ground_bounds([]))])
    return read_terrain(outlines, bounds, origin, settings, notes)


def raise_map(source: Map, settings: SceneSettings, notes: Notes) -> Scene:
    """The scene of a map: its footprints cropped, extruded to their heights and stood on the ground."""
    if not source.footprints:
        crop.count_findings(source.findings, notes)
        raise InputError("; ".join(["holds no buildings", *sentences(notes.counts() | notes.tally)]))
    origin = _origin(source, settings)
    crop.count_findings(crop.findings_in_chosen_area(source.findings, origin, settings), notes)
    local = crop.in_metres([footprint.outline for footprint in source.footprints], origin)
    footprints = _kept(source, local, origin, settings, notes)
    if not footprints:
        raise InputError("has no buildings above ground inside the crop; check scene.box, radius_m and origin")
    bounds = shapely.total_bounds([shapely.Point(0, 0), *(footprint.outline for footprint in footprints)])
    if (span := max(bounds[2:] - bounds[:2])) > limits.SCENE_SPAN_M or len(footprints) > limits.BUILDINGS:
        raise InputError(
            f"has {len(footprints):,} buildings over {span / 1e3:.0f} km, and the limits are {limits.BUILDINGS:,} and "
            f"{limits.SCENE_SPAN_M / 1e3:g} km; crop it with scene.radius_m or scene.box"
        )
    terrain = _terrain(footprints, origin, settings, notes) if settings.terrain else None
    footprints = _measured(footprints, origin, settings, notes) if settings.heights else footprints
    prisms, counts = _prisms(footprints, terrain, settings, notes)
    meshes = town(prisms, terrain.mesh if terrain else settings.ground_material)
    built = dict(counts) | (terrain.counts if terrain else {})
    area, built_up = _ring(crop.crop_of(source.box, local, origin, settings)), _ring(_built_up(footprints))
    return Scene(meshes, origin, source.credit, built, crop=area, built_up=built_up)
