"""From the features of a GIS layer, in whatever format, to a scene: which are buildings, and in what unit."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from fluidisac.errors import InputError
from fluidisac.files.headings import split_unit
from fluidisac.files.notes import Notes, reject
from fluidisac.scene import geography
from fluidisac.scene.buildings import tags as osm
from fluidisac.scene.buildings.crop import Finding
from fluidisac.scene.buildings.footprints import Map, raise_map
from fluidisac.scene.buildings.height_checks import Unit
from fluidisac.scene.buildings.prisms import Footprint
from fluidisac.scene.model import Scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.properties import Fields, Properties
from fluidisac.scene.sources.solids import Solid, ground_levels, solids
from fluidisac.settings import suggestion

NO_BUILDING = "features that are no building polygons skipped"
LAND_BUILT = "polygons tagged as land, with no height, built as buildings"


class Feature(NamedTuple):
    outline: shapely.Geometry | None  # in longitude and latitude, with any z as in the file; None if it is no polygon
    properties: Properties
    crs: pyproj.CRS  # of its file
    place: shapely.Point | None = None  # of one that is no polygon, in longitude and latitude
    faults: tuple[str, ...] = ()  # that were mended in its outline

    def finding(self, what: str, *, is_fault: bool = False) -> Finding:
        return Finding(what, self.outline or self.place, is_fault)


def chosen_fields(settings: SceneSettings) -> Fields:
    """The fields that the user named for heights, ground elevations and floors."""
    return Fields(*(getattr(settings, key) for key in Fields._fields))


def _choose_buildings(features: Sequence[Properties]) -> list[bool]:
    """Where some features are tagged as buildings, another is one only if it has a height and is not land.

    Where none is, all are buildings, but for land with no height among features that are not land.
    """
    tagged = any(one.says_building for one in features)
    mixed = any(one.has_height or not one.says_land for one in features)

    def is_building(one: Properties) -> bool:
        if one.says_building or "building" in one.tags:
            return one.says_building
        if tagged:
            return one.has_height and not one.says_land
        return one.has_height or not (one.says_land and mixed)

    return list(map(is_building, features))


def _mark_overture_kinds(buildings: Sequence[Properties]) -> None:
    """A canopy has the class `roof`. A part names its building's id, which is never a plain number."""
    ids = {one.tags.get("id") for one in buildings}
    for tags in (one.tags for one in buildings):
        if (whole := tags.get("building_id", "0")) in ids and whole != tags.get("id") and not whole.isdecimal():
            tags.setdefault("building:part", "yes")
        if tags.get("class") == "roof":
            tags["building"] = "roof"


def _note_unread(buildings: Sequence[Properties], notes: Notes) -> None:
    """Where no height is known, any number might have been one."""
    telling = any(one.has_height for one in buildings)
    what = "numeric properties not used" + ("" if telling else ", though no building has a height")
    notes.name(what, (name for one in buildings for name in one.unread_numbers(telling=telling)))


def _check_fields(features: Sequence[Properties], fields: Fields) -> None:
    for key, field in fields._asdict().items():
        if field and features and not any(key in one.found_keys for one in features):
            numeric = {name for one in features for name in one.unread_numbers(telling=False)}
            advice = suggestion(field, numeric) if numeric else "no other field holds numbers"
            if field.strip().endswith(")") and not split_unit(field)[1]:
                advice = f"its brackets hold no known unit either, such as (m), (cm) or (ft); {advice}"
            raise InputError(f"{key}: there is no field {field!r}; {advice}")


def _check_feet(buildings: Sequence[Feature]) -> None:
    """Refuses heights with no unit where there is a sign that they are feet."""
    unitless = (one for one in buildings if one.properties.unit == Unit.UNDECLARED)
    for _, properties, crs, *_ in {(id(one.crs), one.properties.unitless_height): one for one in unitless}.values():
        name, is_in_feet = properties.unitless_height, geography.is_in_feet(crs)
        if is_in_feet or properties.height_is_likely_in_feet:
            sign = "the coordinates are feet" if is_in_feet else "New York's field of that name is in feet"
            reject(
                f"the field {name!r} has no unit, and {sign}; set scene.height_field to '{name} (ft)' or '{name} (m)'"
            )


def _check_scale(buildings: Sequence[Properties]) -> None:
    """Refuses heights with no unit if most are too high for any building, as they would be ignored one by one."""
    unitless = [one for one in buildings if one.unit == Unit.UNDECLARED]
    heights_m = list(filter(None, (osm.metres(one.tags["height"]) for one in unitless)))
    if heights_m and np.median(heights_m) > osm.TALLEST_M:
        name = unitless[0].unitless_height
        reject(
            f"most values of the field {name!r} are over {osm.TALLEST_M:g}; name its unit, as in scene.height_field: "
            f"'{name} (cm)'. If it holds the roofs' elevation, set scene.ground_field too"
        )


def _check_datums(features: Sequence[Feature], file_name: str, settings: SceneSettings, notes: Notes) -> None:
    """For each coordinate system, at one of its features."""
    for outline, _, crs, *_ in {id(one.crs): one for one in features if one.outline is not None}.values():
        point = geography.convert(shapely.get_coordinates(outline)[:1], geography.DEGREES, crs)[0]
        geography.check_datum(crs, point, file_name, "crs", settings.crs is not None, notes)


def _z_unit_m(feature: Feature, findings: list[Finding]) -> float:
    if (unit_m := geography.vertical_unit_m(feature.crs)) or not geography.is_in_feet(feature.crs):
        return unit_m or 1.0
    what = "solids whose z is taken as feet, as their x and y are; scene.crs can name a vertical system"
    findings.append(feature.finding(what, is_fault=True))
    return feature.crs.axis_info[0].unit_conversion_factor


def _raised_solid(feature: Feature, solid: Solid, ground: float, findings: list[Finding]) -> Iterator[Feature]:
    """Its outline with the height of its top, and a building part for each level if it has several."""
    unit_m = _z_unit_m(feature, findings)

    def tagged(outline: shapely.Geometry, top: float, **tags: str) -> Feature:
        tags = feature.properties.tags | {"height": f"{(top - ground) * unit_m:f}"} | tags
        return Feature(outline, replace(feature.properties, tags=tags, unitless_height=""), feature.crs)

    if not all(level.is_flat for level in solid.levels):
        findings.append(Finding("shaped roofs built flat, at their full height", solid.outline))
    yield tagged(solid.outline, max(level.top for level in solid.levels))
    for level in solid.levels if len(solid.levels) > 1 else []:
        if level.outline.area:
            yield tagged(level.outline, level.top, **{"building:part": "yes"})


def _flattened(features: Sequence[Feature], findings: list[Finding]) -> Iterator[Feature]:
    """The polygons among them, in two dimensions. A solid that has no height of its own takes it from z."""
    unmeasured: list[tuple[Feature, Solid]] = []
    for feature in features:
        if (outline := feature.outline) is None:
            findings.append(feature.finding(NO_BUILDING))
        elif not outline.has_z:
            yield feature
        elif not (found := solids(outline)):
            if (abs(shapely.get_coordinates(outline, include_z=True)[:, 2]) > 0).any():
                findings.append(feature.finding("outlines whose z coordinates were passed over", is_fault=True))
            yield feature._replace(outline=shapely.force_2d(outline))
        elif osm.height_is_given(feature.properties.tags):
            yield feature._replace(outline=shapely.MultiPolygon([solid.outline for solid in found]))
        else:
            unmeasured += [(feature, solid) for solid in found]
    for (feature, solid), ground in zip(unmeasured, ground_levels([solid for _, solid in unmeasured]), strict=True):
        yield from _raised_solid(feature, solid, ground, findings)


def _is_built_twice(tiles: Sequence[Sequence[Feature]]) -> bool:
    """Whether most buildings of some tile stand on those of the others. Parts of buildings rightly do."""
    features = [(number, one) for number, tile in enumerate(tiles) for one in tile if one.outline is not None]
    chosen = _choose_buildings([one.properties for _, one in features])
    wholes = [pair for pair in itertools.compress(features, chosen) if not osm.is_part(pair[1].properties.tags)]
    numbers = np.array([number for number, _ in wholes], int)
    outlines = np.array([one.outline for _, one in wholes], object)
    covering, covered = shapely.STRtree(shapely.centroid(outlines)).query(outlines, predicate="intersects")
    twice = np.unique(covered[numbers[covering] != numbers[covered]])
    counts, sizes = (np.bincount(own, minlength=len(tiles)) for own in (numbers[twice], numbers))
    return bool((counts > sizes / 2).any())


def joined_tiles(tiles: Sequence[Sequence[Feature]], settings: SceneSettings, notes: Notes) -> list[Feature]:
    """The features of several files or layers. Refuses those that overlap, as two years of one town would."""
    if len(tiles) > 1 and _is_built_twice(tiles):
        sign = "the layers that would be built together cover much the same ground"
        if settings.layer:
            notes.say(sign)
        else:
            reject(f"{sign}; choose one with scene.layer, or unpack the archive and name one as scene.file")
    return [feature for tile in tiles for feature in tile]


def _buildings(features: Sequence[Feature], findings: list[Finding]) -> Iterator[Feature]:
    polygons = list(_flattened(features, findings))
    for feature, is_building in zip(polygons, _choose_buildings([one.properties for one in polygons]), strict=True):
        properties = feature.properties
        if not is_building:
            findings.append(feature.finding(NO_BUILDING))
            continue
        if properties.says_land and not (properties.says_building or properties.has_height):
            findings.append(feature.finding(LAND_BUILT, is_fault=True))
        yield feature


def raise_features(features: Sequence[Feature], file_name: str, settings: SceneSettings, notes: Notes) -> Scene:
    """The scene that is built from those of a file's features that are buildings."""
    _check_datums(features, file_name, settings, notes)
    _check_fields([feature.properties for feature in features], chosen_fields(settings))
    findings = [feature.finding(fault, is_fault=True) for feature in features for fault in feature.faults]
    chosen = list(_buildings(features, findings))
    buildings = [feature.properties for feature in chosen]
    _check_feet(chosen)
    _check_scale(buildings)
    _note_unread(buildings, notes)
    _mark_overture_kinds(buildings)
    footprints = [Footprint(one.outline, one.properties.tags, one.properties.unit) for one in chosen]
    return raise_map(Map(footprints, findings=findings), settings, notes)
