"""What OpenStreetMap tags say about a building's heights and materials."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from fluidisac.scene.materials import BANDS_GHZ, plain_name
from fluidisac.scene.settings import SceneSettings

Tags = Mapping[str, str]
TALLEST_M = 1000.0
MOST_LEVELS = 250
CANOPY_HEIGHT_M, CANOPY_THICKNESS_M = 4.0, 0.3

_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_METRES = re.compile(rf"\+?{_NUMBER} ?(?:m\.?|meters?|metres?)?")
_FEET = re.compile(
    rf"{_NUMBER} ?(?:['\u2019\u2032]|ft\.?|feet|foot) ?(?:{_NUMBER} ?(?:[\"\u201d\u2033]|''|in|inch(?:es)?)?)?"
)
_SIMILAR = {
    "brick": "bricks brick_block masonry clay adobe roof_tiles tile tiles",
    "concrete": "reinforced_concrete cement_block concrete_block plaster stucco panel eternit tar_paper gravel",
    "glass": "mirror acrylic_glass",
    "marble": "stone sandstone limestone granite slate",
    "metal": "steel copper tin zinc aluminium metal_plates metal_sheet",
    "wood": "timber timber_framing thatch",
}
_MATERIALS = {name: name for name in BANDS_GHZ} | {tag: itu for itu, tags in _SIMILAR.items() for tag in tags.split()}


@dataclass(frozen=True)
class Heights:
    base_m: float
    top_m: float
    source: str  # given, derived from levels, or assumed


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


def read_value(tags: Tags, keys: tuple[str, ...], warnings: Counter[str], *, zero: bool = False) -> float | None:
    """The first usable of `keys`; of several values in one, the largest. `zero` makes 0 usable."""
    for key in keys:
        if not (text := tags.get(key, "").strip()):
            continue
        levels = "level" in key  # 2,5 levels are two and a half, but 2,4 are two and four
        pieces = re.split(r";|,(?!5\s*$)" if levels else ";", text)
        values = [value for piece in pieces if (value := metres(piece)) is not None]
        values = [value for value in values if (zero or value > 0) and value <= (MOST_LEVELS if levels else TALLEST_M)]
        if not values:
            warnings[f"unusable {key} ignored"] += 1
            continue
        if len(pieces) > 1:
            warnings[f"{key} with several values, the largest taken"] += 1
        return max(values)
    return None


_HEIGHT, _LEVELS = ("height", "building:height"), ("building:levels", "levels")


def is_part(tags: Tags) -> bool:
    return tags.get("building:part", "no") != "no"


def is_building(tags: Tags) -> bool:
    return tags.get("building", "no") != "no" or is_part(tags)


def is_underground(tags: Tags) -> bool:
    """A negative layer only orders things, so it counts only where nothing says that the building rises."""
    if "underground" in (tags.get(key) for key in ("location", "building", "building:part")):
        return True
    sunk = tags.get("layer", "").startswith("-") or tags.get("parking") == "underground"
    sunk |= "building:levels:underground" in tags and tags.get("building:levels") == "0"
    return sunk and read_value(tags, _HEIGHT + _LEVELS, Counter()) is None


def heights(tags: Tags, settings: SceneSettings, warnings: Counter[str], default_m: float | None = None) -> Heights:
    """`default_m` replaces the configured default: a part takes its building's height."""
    storey, canopy = settings.storey_height_m, "roof" in (tags.get("building"), tags.get("building:part"))
    if top := read_value(tags, _HEIGHT, warnings):
        source = "given"
    elif levels := read_value(tags, _LEVELS, warnings):
        top, source = levels * storey, "derived from levels"
    else:
        top, source = default_m or (CANOPY_HEIGHT_M if canopy else settings.default_height_m), "assumed"
    base = read_value(tags, ("min_height", "building:min_height"), warnings, zero=True)
    if base is None:
        base = storey * (read_value(tags, ("building:min_level",), warnings, zero=True) or 0)
    if base >= top:
        warnings["base at or above the top, raised to fit"] += source != "assumed"
        top = base + (CANOPY_THICKNESS_M if canopy else storey)
    if canopy and not base:
        base = max(top - CANOPY_THICKNESS_M, top / 2)
    return Heights(base, top, source)


def materials(tags: Tags, default: str) -> tuple[str, str]:
    """ITU names for the walls and the roof."""

    def named(*keys: str) -> str | None:
        return next(filter(None, (_MATERIALS.get(plain_name(tags.get(key, "").split(";")[0])) for key in keys)), None)

    walls = named("building:facade:material", "building:material", "material") or default
    return walls, named("roof:material") or walls
