"""A GIS feature's properties as OpenStreetMap tags, whichever schema they follow."""

import itertools
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import shapely

from fluidisac.errors import InputError
from fluidisac.files.headings import METRES, read_heading
from fluidisac.files.notes import Notes
from fluidisac.scene import tags as osm
from fluidisac.scene.footprints import Footprint
from fluidisac.settings import suggestion

# For each tag, the properties that give it, best first, in lower case and without separators or units.
# A Shapefile cuts names to ten characters.
_SOURCES = {
    "height": "height buildingheight measuredheight heightroof bldgheight renderheight heightagl heightaboveground "
    "hgt höhe hoehe hauteur altura altezza hoogte measuredhe buildingh",
    "min_height": "minheight buildingminheight renderminheight heightmin",
    "roof:height": "roofheight roofheigh",
    "building:levels": "buildinglevels levels numfloors floors storeysaboveground storeys stories numstories buildingl",
    "building:min_level": "buildingminlevel minlevel minfloor",
    "building:levels:underground": "buildinglevelsunderground numfloorsunderground",
    "roof:levels": "rooflevels",
    "roof:shape": "roofshape",
    "roof:material": "roofmaterial roofmater",
    "building:material": "buildingfacadematerial facadematerial buildingmaterial wallmaterial material facademat",
    "building:part": "buildingpart",
    "layer": "layer level",
    "is_underground": "isunderground isundergr",
}
_TAGS = {name: (tag, rank) for tag, names in _SOURCES.items() for rank, name in enumerate(names.split())}
_LAND_KEYS = {
    "landuse",
    "leisure",
    "natural",
    "water",
    "waterway",
    "highway",
    "railway",
    "boundary",
    "barrier",
    "place",
}
_LAND_TYPES = {"land", "land_use", "land_cover", "water", "infrastructure", "division_area", "segment"}  # Overture's
_HINT = re.compile(r"height|hgt|hoeh|höh|haut|alt|elev|floor|level|stor(e?y|ies)|etag|geschos|^[hz]($|_)")
_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?(e[-+]?\d+)?")
_HSTORE = re.compile(r'"((?:[^"\\]|\\.)*)"\s*=>\s*"((?:[^"\\]|\\.)*)"')


@dataclass(frozen=True)
class Properties:
    tags: dict[str, str]
    unread: dict[str, str]  # by the names that the file gives them
    height_has_no_unit: bool = False
    has_height_field: bool = False  # the one that the user named, filled or not

    @property
    def says_building(self) -> bool:
        return osm.is_building(self.tags) or self.tags.get("type") == "building"

    @property
    def says_land(self) -> bool:
        return bool(_LAND_KEYS & self.tags.keys()) or self.tags.get("type") in _LAND_TYPES

    @property
    def has_height(self) -> bool:
        return osm.height_is_known(self.tags)

    def unread_numbers(self, *, telling: bool) -> Iterator[str]:
        """With `telling`, only those whose names hint at a height."""
        numeric = (name for name, value in self.unread.items() if _NUMBER.fullmatch(value))
        return (name for name in numeric if not telling or _HINT.search(name.lower()))


def _nested(value: Any) -> dict[str, Any]:
    """`tags` as an object, as JSON text, as PostgreSQL's hstore, or as a list of pairs."""
    if isinstance(value, str):
        try:
            value = json.loads(value)
        except (ValueError, RecursionError):
            return dict(_HSTORE.findall(value))
    if isinstance(value, list):
        return {str(pair[0]): pair[1] for pair in value if isinstance(pair, list | tuple) and len(pair) == 2}
    return value if isinstance(value, dict) else {}


def _flat(properties: Any) -> Iterator[tuple[str, str]]:
    """The filled ones as text; nested tags come last."""
    own = properties if isinstance(properties, dict) else {}
    inner = [
        _nested(value) for name, value in own.items() if name.strip().lower() in ("tags", "other_tags", "all_tags")
    ]
    for name, value in (item for group in (own, *inner) for item in group.items()):
        empty = value is None or (isinstance(value, float) and math.isnan(value))
        value = int(value) if isinstance(value, float) and value.is_integer() else value  # a column with gaps
        if not empty and (text := str(value).strip()).lower() not in ("", "null", "none", "nan"):
            yield name.strip(), "yes" if value is True else "no" if value is False else text


def _is_named(name: str, field: str) -> bool:
    """`field` may add a unit in brackets."""
    return name.strip().lower() in (field.strip().lower(), re.sub(r"\s*\(\w+\)$", "", field.strip().lower()))


@lru_cache(maxsize=4096)
def _meaning(name: str, height_field: str | None) -> tuple[str, int, str]:
    """The tag that a property gives, its rank among those that give it, and its unit."""
    words, unit = read_heading(name)
    tag, rank = _TAGS.get("".join(words), (name.lower(), 0))
    if height_field and _is_named(name, height_field):
        return "height", 0, read_heading(height_field).unit
    if height_field and tag == "height":  # the user's choice says that it is something else
        return f"unused {name}", rank, unit
    return tag, 2 * rank + bool(unit), unit


def _in_metres(text: str, unit: str) -> str:
    return f"{float(text.replace(',', '.')) * METRES[unit]:f}" if unit in METRES and _NUMBER.fullmatch(text) else text


def read_properties(properties: Any, height_field: str | None = None) -> Properties:
    tags, unread, no_unit = dict[str, str](), dict[str, str](), False
    spellings = [name.strip().lower() for name in properties] if isinstance(properties, dict) else []
    flat = sorted(_flat(properties), key=lambda item: _meaning(item[0], height_field)[1])
    for name, text in flat:
        tag, _, unit = _meaning(name, height_field)
        if name.lower() in ("height_roof", "heightroof") and "doitt_id" in spellings:
            unit = "ft"  # New York's footprints
        text = _in_metres(text, unit) if tag in _SOURCES else text
        if tag == "height" and not osm.metres(tags.get(tag, "")):  # such as -1, for an unknown one
            tags[tag], no_unit = text, not unit and bool(_NUMBER.fullmatch(text))
        if tags.setdefault(tag, text) != text and "height" in tag and spellings.count(name.lower()) > 1:
            raise ValueError(f"duplicate key '{name.lower()}', spelt in two ways")
        if tags[tag] != text or tag not in _SOURCES:
            unread[name] = text
    if tags.get("is_underground", "").lower() in ("yes", "true", "1"):
        tags["location"] = "underground"
    if tags.get("type") == "building_part":
        tags["building:part"] = "yes"
    names = [*spellings, *(name for name, _ in flat)] if height_field else []
    return Properties(tags, unread, no_unit, any(_is_named(name, height_field or "") for name in names))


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
    what = "numeric properties not used" + ", though no building has a height" * (not telling)
    notes.name(what, (name for one in buildings for name in one.unread_numbers(telling=telling)))


def _check_height_field(features: Sequence[Properties], height_field: str) -> None:
    if features and not any(one.has_height_field for one in features):
        numeric = {name for one in features for name in one.unread_numbers(telling=False)}
        advice = suggestion(height_field, numeric) if numeric else "no other field holds numbers"
        raise InputError(f"height_field: there is no field {height_field!r}; {advice}")


def building_footprints(
    features: Sequence[tuple[shapely.Geometry | None, Properties]], height_field: str | None, notes: Notes
) -> list[Footprint]:
    """From features with their outlines, or None for those that are no polygons."""
    if height_field:
        _check_height_field([properties for _, properties in features], height_field)
    polygons = [feature for feature in features if feature[0] is not None]
    chosen = list(itertools.compress(polygons, _choose_buildings([properties for _, properties in polygons])))
    buildings = [properties for _, properties in chosen]
    notes["features that are no building polygons skipped"] += len(features) - len(chosen)
    notes["polygons tagged as land, with no height, built as buildings"] += sum(
        one.says_land and not (one.says_building or one.has_height) for one in buildings
    )
    _note_unread(buildings, notes)
    _mark_overture_kinds(buildings)
    return [Footprint(outline, properties.tags) for outline, properties in chosen]
