"""A GIS feature's properties as OpenStreetMap tags, whichever schema they follow."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from fluidisac.errors import InputError
from fluidisac.files.headings import METRES, read_heading, split_unit
from fluidisac.scene.buildings import tags as osm
from fluidisac.scene.buildings.height_checks import Unit

# For each tag, the properties that give it, best first, in lower case and without separators or units.
# A Shapefile cuts names to ten characters.
_SOURCES = {
    "height": "height buildingheight measuredheight heightroof bldgheight renderheight heightagl heightaboveground "
    "hgt höhe hoehe hauteur altura altezza hoogte measuredhe buildingh heightroo",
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
_LENGTHS = ("height", "min_height", "roof:height")
_OSM_FIELDS = {"osm_id", "osm_way_id", "osmid", "osm_type", "full_id", "@id", "other_tags", "all_tags"}  # of exporters
_OSM_ID = re.compile(r"(way|relation)/\d+")
_NEW_YORKS_HEIGHT = ("heightroof", "heightroo")  # in feet there; with the field DOITT_ID, the file is New York's


class Fields(NamedTuple):
    """The names that the user gave under these keys. Each may add a unit in brackets."""

    height_field: str | None = None
    ground_field: str | None = None
    levels_field: str | None = None


_TAG_OF_KEY = dict(zip(Fields._fields, ("height", "ground", "building:levels"), strict=True))


@dataclass(frozen=True)
class Properties:
    tags: dict[str, str]
    unread: dict[str, str]  # by the names that the file gives them
    unitless_height: str = ""  # the name of the property that gave the height, if it has no unit
    found_keys: frozenset[str] = frozenset()  # those of `Fields` whose field it has, filled or not
    has_osm_fields: bool = False
    unit_is_named: bool = False  # by the user, in `height_field`

    @property
    def height_is_likely_in_feet(self) -> bool:
        return "".join(read_heading(self.unitless_height).words) in _NEW_YORKS_HEIGHT

    @property
    def unit(self) -> Unit:
        """How well the unit of its height is known."""
        if self.unit_is_named:
            return Unit.NAMED
        is_from_osm = self.has_osm_fields or _OSM_ID.fullmatch(self.tags.get("id", ""))
        if is_from_osm and self.unitless_height.lower() in ("height", "building:height"):
            return Unit.OSM
        return Unit.UNDECLARED if self.unitless_height else Unit.DECLARED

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
    """`field` may add a unit of length in brackets. Anything else in brackets is a part of the name."""
    return name.strip().lower() in (field.strip().lower(), split_unit(field)[0].lower())


@lru_cache(maxsize=4096)
def _meaning(name: str, fields: Fields) -> tuple[str, int, str]:
    """The tag that a property gives, its rank among those that give it, and its unit."""
    words, unit = read_heading(name)
    tag, rank = _TAGS.get("".join(words), (name.lower(), 0))
    chosen = {_TAG_OF_KEY[key]: field for key, field in fields._asdict().items() if field}
    for chosen_tag, field in chosen.items():
        if _is_named(name, field):
            return chosen_tag, 0, split_unit(field)[1] or unit
    if tag in chosen:  # the user's choice says that it is something else
        return f"unused {name}", rank, unit
    return tag, 2 * rank + bool(unit), unit


def _in_metres(text: str, unit: str) -> str:
    return f"{float(text.replace(',', '.')) * METRES[unit]:f}" if unit in METRES and _NUMBER.fullmatch(text) else text


def _over_the_ground(flat: list[tuple[str, str]], fields: Fields) -> list[tuple[str, str]]:
    """The properties with the ground's elevation taken off the roof's, in the roof's unit. A height needs both."""
    by_tag = {_meaning(name, fields)[0]: (name, text) for name, text in flat}
    others = [item for item in flat if _meaning(item[0], fields)[0] not in ("height", "ground")]
    if not all(tag in by_tag and _NUMBER.fullmatch(by_tag[tag][1]) for tag in ("height", "ground")):
        return others
    (name, roof), (ground_name, ground) = by_tag["height"], by_tag["ground"]
    roof_unit = _meaning(name, fields)[2]
    ground_unit = _meaning(ground_name, fields)[2] or roof_unit
    ground_level = float(ground.replace(",", ".")) * METRES.get(ground_unit, 1) / METRES.get(roof_unit, 1)
    return [(name, f"{float(roof.replace(',', '.')) - ground_level:f}"), *others]


def read_properties(properties: Any, fields: Fields, z_unit: str = "") -> Properties:
    """A feature's properties as OpenStreetMap tags with lengths in metres, and those that were not used.

    A length with no unit takes that of `height_field`, or else `z_unit`, which the layer declares for its z.
    """
    tags, unread, unitless = dict[str, str](), dict[str, str](), ""
    spellings = [name.strip().lower() for name in properties] if isinstance(properties, dict) else []
    flat = sorted(_flat(properties), key=lambda item: _meaning(item[0], fields)[1])
    names, has_osm_fields = [*spellings, *(name for name, _ in flat)], not _OSM_FIELDS.isdisjoint(spellings)
    named_unit = split_unit(fields.height_field or "")[1]
    common_unit = named_unit or ("" if has_osm_fields else z_unit)
    for name, text in _over_the_ground(flat, fields) if fields.ground_field else flat:
        tag, _, unit = _meaning(name, fields)
        if not unit and "doitt_id" in spellings and "".join(read_heading(name).words) in _NEW_YORKS_HEIGHT:
            unit = "ft"
        unit = unit or (common_unit if tag in _LENGTHS else "")
        text = _in_metres(text, unit) if tag in _SOURCES else text
        if tag == "height" and not osm.metres(tags.get(tag, "")):  # such as -1, for an unknown one
            tags[tag], unitless = text, name if not unit and _NUMBER.fullmatch(text) else ""
        if tags.setdefault(tag, text) != text and "height" in tag and spellings.count(name.lower()) > 1:
            raise InputError(f"has the field {name!r} twice, spelt in two ways, as {tags[tag]!r} and as {text!r}")
        if tags[tag] != text or tag not in _SOURCES:
            unread[name] = text
    if tags.get("is_underground", "").lower() in ("yes", "true", "1"):
        tags["location"] = "underground"
    if tags.get("type") == "building_part":
        tags["building:part"] = "yes"
    found = (key for key, field in fields._asdict().items() if field and any(_is_named(name, field) for name in names))
    return Properties(tags, unread, unitless, frozenset(found), has_osm_fields, bool(named_unit))
