"""From the features of GIS layers or GeoJSON to a scene of buildings. All those readers share these checks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import pyproj
import shapely

from fluidisac.errors import InputError
from fluidisac.files.headings import split_unit
from fluidisac.files.notes import Notes
from fluidisac.scene import geography
from fluidisac.scene.buildings import tags as osm
from fluidisac.scene.buildings.crop import Finding
from fluidisac.scene.buildings.footprints import Footprint, Map, raise_map
from fluidisac.scene.model import Scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.properties import Fields, Properties
from fluidisac.scene.sources.solids import Solid, ground_levels, solids
from fluidisac.settings import suggestion

LEAST_JOINT_AREA = 2 / 3  # tiles together cover at least this fraction of the sum of their areas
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


def _note_feet(buildings: Sequence[Feature], notes: Notes) -> None:
    advice = "set height_field to 'NAME (ft)' or 'NAME (m)'"
    for _, properties, crs, *_ in (feature for feature in buildings if feature.properties.unitless_height):
        if geography.is_in_feet(crs):
            notes[f"heights taken as metres, though the coordinates are feet; {advice}"] += 1
        elif properties.height_is_likely_in_feet:
            notes[f"heights taken as metres, though New York's field of that name is in feet; {advice}"] += 1


def _note_unknown_datums(features: Sequence[Feature], file_name: str, notes: Notes) -> None:
    """For each coordinate system, at one of its features."""
    for outline, _, crs, *_ in {id(one.crs): one for one in features if one.outline is not None}.values():
        point = geography.convert(shapely.get_coordinates(outline)[:1], geography.DEGREES, crs)[0]
        geography.note_unknown_datum(crs, point, file_name, "scene.crs", notes)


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


def joined_tiles(tiles: Sequence[Sequence[Feature]], notes: Notes) -> list[Feature]:
    """The features of several files or layers. Warns if those cover the same ground, as two years of one town would."""
    areas = [shapely.box(*shapely.total_bounds([feature.outline for feature in tile])) for tile in tiles if tile]
    areas = [area for area in areas if area is not None]
    if len(areas) > 1 and shapely.union_all(areas).area < LEAST_JOINT_AREA * shapely.area(areas).sum():
        notes.say("the layers that are built together cover much the same ground; unpack the archive and name one")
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


def _map(features: Sequence[Feature], fields: Fields, notes: Notes) -> Map:
    _check_fields([feature.properties for feature in features], fields)
    findings = [feature.finding(fault, is_fault=True) for feature in features for fault in feature.faults]
    chosen = list(_buildings(features, findings))
    buildings = [feature.properties for feature in chosen]
    _note_feet(chosen, notes)
    _note_unread(buildings, notes)
    _mark_overture_kinds(buildings)
    return Map([Footprint(feature.outline, feature.properties.tags) for feature in chosen], findings=findings)


def raise_features(features: Sequence[Feature], file_name: str, settings: SceneSettings, notes: Notes) -> Scene:
    """The scene that is built from those of a file's features that are buildings."""
    _note_unknown_datums(features, file_name, notes)
    return raise_map(_map(features, chosen_fields(settings), notes), settings, notes)
