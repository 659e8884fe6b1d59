"""The radio materials that a Mitsuba scene's own materials stand for."""

import math
from xml.etree.ElementTree import Element

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes
from fluidisac.scene import itu
from fluidisac.scene.materials import THICKNESS_M, UNKNOWN, Constants, Material, plain_name
from fluidisac.scene.sources.mitsuba_xml import Shape, snake_case

_RANGES = {
    "conductivity": (0, math.inf),
    "relative_permittivity": (1, math.inf),
    "scattering_coefficient": (0, 1),
    "thickness": (0, math.inf),
    "xpd_coefficient": (0, 1),
}
_RADIO = ("radio-material", "itu-radio-material")


def _parameter(name: str, key: str, text: str) -> float:
    low, high = _RANGES[key]
    try:
        if low <= (value := float(text)) <= high and math.isfinite(value):
            return value
    except ValueError:
        pass
    bounds = f"from {low} to {high}" if math.isfinite(high) else f"of at least {low}"
    raise InputError(f"material '{name}': {key}: must be a number {bounds}, not '{text}'")


def _material(bsdf: Element | None, notes: Notes) -> Material:
    name = ("" if bsdf is None else bsdf.get("id") or bsdf.get("name") or "").removeprefix("mat-") or "unnamed"
    if bsdf is None:
        return Material(UNKNOWN, name=name)
    radio = next((inner for inner in bsdf.iter("bsdf") if inner.get("type") in _RADIO), bsdf)  # as in a `twosided`
    given = {snake_case(child.get("name", "")): child.get("value", "") for child in radio if child.tag != "rgb"}
    parameters = {key: _parameter(name, key, given.pop(key)) for key in _RANGES if key in given}
    kind = "" if radio.get("type") == "radio-material" else plain_name(given.pop("type", "") or name)
    unused = [*given] if radio.get("type") in _RADIO else []  # the rest of another kind is its look
    if kind in itu.BANDS:
        unused += [key for key in Constants.model_fields if parameters.pop(key, None) is not None]
    elif kind:
        kind = UNKNOWN
    notes.name("properties of materials not used", (f"{name}.{key}" for key in unused))
    return Material(kind, tuple(item for item in parameters.items() if item != ("thickness", THICKNESS_M)), name)


def shape_materials(shapes: list[Shape], notes: Notes) -> list[Material]:
    """One for each shape."""
    materials = {bsdf: _material(bsdf, notes) for bsdf in dict.fromkeys(shape.bsdf for shape in shapes)}
    return [materials[shape.bsdf] for shape in shapes]
