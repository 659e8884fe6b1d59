"""Names of columns and properties, which often carry a unit: `Height (ft)`, `height_m`, `minHeight`."""

import math
import re
from typing import NamedTuple

_LENGTHS = {
    1.0: "m metre metres meter meters",
    0.3048: "ft foot feet",
    0.0254: "inch inches",
    0.9144: "yd yard yards",
    1e3: "km kilometre kilometres kilometer kilometers",
    0.1: "dm decimetre decimetres decimeter decimeters",
    1e-2: "cm centimetre centimetres centimeter centimeters",
    1e-3: "mm millimetre millimetres millimeter millimeters",
}
METRES = {unit: metres for metres, units in _LENGTHS.items() for unit in units.split()}
DEGREES = dict.fromkeys(("°", "deg", "degree", "degrees", "dd"), 1.0) | dict.fromkeys(("rad", "radians"), 180 / math.pi)


class Heading(NamedTuple):
    words: tuple[str, ...]  # in lower case, without the unit
    unit: str  # a key of METRES or DEGREES, or ""


def read_heading(text: str) -> Heading:
    """The words of a column's name, and the unit of length or angle that it carries, if any."""
    words = re.findall(r"[^\W_]+|°", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    if words[-1:] == ["in"]:
        words[-1] = "inch"
    unit = next((word for word in words[1:] if word in METRES or word in DEGREES), "")
    return Heading(tuple(word for word in words if not unit or word not in (unit, "in")), unit)


def split_unit(name: str) -> tuple[str, str]:
    """From `NAME (ft)`, the name and the key of METRES. Where no length stands in brackets, the whole name and ""."""
    bracketed = re.fullmatch(r"(.*?)\s*(\(\w+\))", name.strip())
    heading = read_heading(f"in {bracketed[2]}") if bracketed else Heading((), "")
    return (bracketed[1], heading.unit) if bracketed and heading.unit in METRES else (name.strip(), "")
