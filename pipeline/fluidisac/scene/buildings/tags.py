"""What OpenStreetMap tags say about a building's heights and materials."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from fluidisac.files.notes import Notes
from fluidisac.scene.buildings.shares import ASSUMED, FROM_LEVELS, GIVEN, MEASURED
from fluidisac.scene.itu import BANDS
from fluidisac.scene.materials import plain_name

Tags = Mapping[str, str]
TALLEST_M = 850.0  # no building is higher, so a value such as 999 is a placeholder
MOST_LEVELS = 250
CANOPY_HEIGHT_M, CANOPY_THICKNESS_M = 4.0, 0.3

_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_METRES = re.compile(rf"\+?{_NUMBER} ?(?:m\.?|meters?|metres?)?")
_FEET = re.compile(
    rf"{_NUMBER} ?(?:['\u2019\u2032]|ft\.?|feet|foot) ?(?:{_NUMBER} ?(?:[\"\u201d\u2033]|''|in|inch(?:es)?)?)?"
)
_SIMILAR = {
    "brick": "bricks brick_block masonry clay adobe roof_tiles tile tiles",
    "concrete": "reinforced_concrete cement_block concrete_block cement plaster stucco panel eternit tar_paper gravel",
    "glass": "mirror acrylic_glass",
    "marble": "stone sandstone limestone granite slate",
    "metal": "steel copper tin zinc aluminium metal_plates metal_sheet aluminum",
    "wood": "timber timber_framing thatch",
}
_MATERIALS = {name: name for name in BANDS} | {tag: itu for itu, tags in _SIMILAR.items() for tag in tags.split()}
_GONE = ("demolished", "destroyed", "razed", "removed", "dismantled", "proposed", "planned")
_OBSTACLES = {
    **{("barrier", value): "walls" for value in ("wall", "city_wall", "retaining_wall", "noise_barrier")},
    **{
        ("man_made", value): "towers and tanks" for value in ("tower", "water_tower", "chimney", "silo", "storage_tank")
    },
    **dict.fromkeys([("man_made", "bridge"), ("bridge", "yes"), ("bridge", "viaduct")], "bridges"),
    **dict.fromkeys(
        [("natural", "tree"), ("natural", "tree_row"), ("natural", "wood"), ("landuse", "forest")], "trees and woods"
    ),
}
_OBSTACLE_KEYS = {key for key, _ in _OBSTACLES}


@dataclass(frozen=True)
class BaseAndTop:
    base_m: float
    top_m: float
    source: str  # one of `shares.SOURCES`


def _float(text: str | None) -> float:
    return float((text or "0").replace(",", "."))


def metres(text: str) -> float | None:
    """One length, such as `22 m`, `31,40` or `12'6"`; None if it is none."""
    text = " ".join(text.lower().split())
    if match := _METRES.fullmatch(text):
        return _float(match[1])
    if match := _FEET.fullmatch(text):
        return 0.3048 * _float(match[1]) + 0.0254 * _float(match[2])
    return None


def _read_value(tags: Tags, keys: tuple[str, ...], notes: Notes, *, zero: bool = False) -> float | None:
    """The first usable of `keys`; of several values in one, the largest. `zero` makes 0 usable."""
    for key in keys:
        if not (text := tags.get(key, "").strip()):
            continue
        levels = "level" in key  # 2,5 levels are two and a half, but 2,4 are two and four
        pieces = re.split(r";|,(?!5\s*$)" if levels else ";", text)
        values = [value for piece in pieces if (value := metres(piece)) is not None]
        values = [value for value in values if (zero or value > 0) and value <= (MOST_LEVELS if levels else TALLEST_M)]
        if not values:
            notes[f"unusable {key} ignored"] += 1
            continue
        if len(pieces) > 1:
            notes.tally[f"{key} with several values, the largest taken"] += 1
        return max(values)
    return None


_HEIGHT, _LEVELS = ("height", "building:height"), ("building:levels", "levels")


def _is_set(tags: Tags, key: str) -> bool:
    return tags.get(key, "no").lower() not in ("no", "false", "0", "")


def is_part(tags: Tags) -> bool:
    """Whether the tags mark a part of a building, which has a height of its own."""
    return _is_set(tags, "building:part")


def is_canopy(tags: Tags) -> bool:
    """Whether the tags mark a roof with open space under it."""
    return "roof" in (tags.get("building"), tags.get("building:part"))


def is_building(tags: Tags) -> bool:
    """Whether the tags mark a building or a part of one."""
    return _is_set(tags, "building") or is_part(tags)


def obstacle(tags: Tags) -> str | None:
    """What, other than a building, stands in the way of radio waves."""
    kinds = (kind for (key, value), kind in _OBSTACLES.items() if tags.get(key) == value)
    return next(kinds, None) if any(key in tags for key in _OBSTACLE_KEYS) and not is_building(tags) else None


def is_gone(tags: Tags) -> bool:
    """Whether the tags mark a building that is demolished, or is only planned."""
    return any(
        state in (tags.get("building"), tags.get("building:part")) or tags.get(state) == "yes" for state in _GONE
    )


def height_is_given(tags: Tags) -> bool:
    """Whether the tags hold a usable height. A number of floors does not count."""
    return _read_value(tags, _HEIGHT, Notes()) is not None


def height_is_known(tags: Tags) -> bool:
    """Whether the tags hold a usable height or number of floors."""
    return _read_value(tags, _HEIGHT + _LEVELS, Notes()) is not None


def floors(tags: Tags) -> float | None:
    """The number of floors that the tags give; None if they give no usable one."""
    return _read_value(tags, _LEVELS, Notes())


def is_underground(tags: Tags) -> bool:
    """A negative layer only orders things, so it counts only where nothing says that the building rises."""
    if "underground" in (tags.get(key) for key in ("location", "building", "building:part")):
        return True
    sunk = tags.get("layer", "").startswith("-") or tags.get("parking") == "underground"
    sunk |= "building:levels:underground" in tags and tags.get("building:levels") == "0"
    return sunk and not height_is_known(tags)


def known_top(tags: Tags, storey_m: float, notes: Notes, measured_m: float | None = None) -> tuple[float, str] | None:
    """The height and its source; None if it must be assumed. `measured_m` is a raster's."""
    if top := _read_value(tags, _HEIGHT, notes):
        return top, GIVEN
    if measured_m:
        return measured_m, MEASURED
    if not (levels := _read_value(tags, _LEVELS, notes)):
        return None
    roof = _read_value(tags, ("roof:height",), notes, zero=True)
    if roof is None:
        roof = storey_m * (_read_value(tags, ("roof:levels",), notes, zero=True) or 0)
    return levels * storey_m + roof, FROM_LEVELS


def heights(tags: Tags, storey: float, notes: Notes, assumed_m: float, measured_m: float | None = None) -> BaseAndTop:
    """`storey` is the height of a floor, and `assumed_m` that of a building whose height is not known."""
    top, source = known_top(tags, storey, notes, measured_m) or (assumed_m, ASSUMED)
    canopy = is_canopy(tags)
    base = _read_value(tags, ("min_height", "building:min_height"), notes, zero=True)
    if base is None:
        base = storey * (_read_value(tags, ("building:min_level",), notes, zero=True) or 0)
    if base >= top:
        notes["base at or above the top, raised to fit"] += source != ASSUMED
        top = base + (CANOPY_THICKNESS_M if canopy else storey)
    if canopy and not base:
        base = max(top - CANOPY_THICKNESS_M, top / 2)
    notes.tally["shaped roofs built flat, at their full height"] += tags.get("roof:shape", "flat") != "flat"
    return BaseAndTop(base, top, source)


def materials(tags: Tags, default: str, notes: Notes) -> tuple[str, str]:
    """ITU names for the walls and the roof."""

    def named(*keys: str) -> str | None:
        given = [text for key in keys if (text := tags.get(key, "").split(";")[0].strip())]
        found = next(filter(None, (_MATERIALS.get(plain_name(text)) for text in given)), None)
        notes.tally["walls or roofs of an unknown material, built of the default one"] += bool(given and not found)
        return found

    walls = named("building:facade:material", "building:material", "material") or default
    return walls, named("roof:material") or walls
