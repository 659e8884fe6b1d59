"""The radio materials that a Mitsuba scene's own materials stand for."""

import math
import re
from xml.etree.ElementTree import Element

from fluidisac.errors import InputError
from fluidisac.scene import itu
from fluidisac.scene.materials import THICKNESS_M, UNKNOWN, Constants, Material, plain_name

_RANGES = {
    "conductivity": (0, math.inf),
    "relative_permittivity": (1, math.inf),
    "scattering_coefficient": (0, 1),
    "thickness": (0, math.inf),
    "xpd_coefficient": (0, 1),
}
_RADIO = ("radio-material", "itu-radio-material")
_COLOURS = ("color", "reflectance", "base_color")
_LAMBERTIAN = ("scattering_pattern", "lambertian")  # the only one that is traced


def snake_case(name: str) -> str:
    """Scenes before version 2 spell names in camel case."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


def _parameter(name: str, key: str, text: str) -> float:
    low, high = _RANGES[key]
    try:
        if low <= (value := float(text)) <= high and math.isfinite(value):
            return value
    except ValueError:
        pass
    bounds = f"from {low} to {high}" if math.isfinite(high) else f"of at least {low}"
    raise InputError(f"material '{name}': {key}: must be a number {bounds}, not '{text}'")


def read_material(bsdf: Element | None) -> tuple[Material, list[str]]:
    """With its radio properties that cannot be used, such as a misspelt one, or the conductivity of an ITU material."""
    name = ("" if bsdf is None else bsdf.get("id") or bsdf.get("name") or "").removeprefix("mat-") or "unnamed"
    if bsdf is None:
        return Material(UNKNOWN, name=name), []
    radio = next((inner for inner in bsdf.iter("bsdf") if inner.get("type") in _RADIO), bsdf)  # as in a `twosided`
    given = {snake_case(child.get("name", "")): child.get("value", "") for child in radio if child.tag != "rgb"}
    parameters = {key: _parameter(name, key, given.pop(key)) for key in _RANGES if key in given}
    kind = "" if radio.get("type") == "radio-material" else plain_name(given.pop("type", "") or name)
    is_radio = radio.get("type") in _RADIO  # the rest of another kind is its look
    unused = [key for key, value in given.items() if is_radio and key not in _COLOURS and (key, value) != _LAMBERTIAN]
    if kind in itu.BANDS:
        unused += [key for key in Constants.model_fields if parameters.pop(key, None) is not None]
    elif kind:
        kind = UNKNOWN
    kept = tuple(item for item in parameters.items() if item != ("thickness", THICKNESS_M))
    return Material(kind, kept, name), [f"{name}.{key}" for key in unused]
