"""The radio materials that a Mitsuba scene's own materials stand for."""

import math
from xml.etree.ElementTree import Element

from fluidisac.errors import InputError
from fluidisac.scene.materials import BANDS_GHZ, Material, plain_name, replacement
from fluidisac.scene.sources.mitsuba_xml import Shape

_PARAMETERS = ("thickness", "scattering_coefficient", "xpd_coefficient", "relative_permittivity", "conductivity")


def _name(bsdf: Element | None) -> str:
    return ("" if bsdf is None else bsdf.get("id") or bsdf.get("name") or "").removeprefix("mat-") or "unnamed"


def _material(bsdf: Element | None, replacements: dict[str, str]) -> Material | None:
    name = _name(bsdf)
    if chosen := replacement(name, replacements):
        return Material(chosen)
    if bsdf is None:
        return None
    given = {child.get("name"): child.get("value", "") for child in bsdf}
    try:
        parameters = tuple((key, float(given[key])) for key in _PARAMETERS if key in given)
    except ValueError as error:
        raise InputError(f"material '{name}': {error}") from None
    if not all(0 <= value < math.inf for _, value in parameters):
        raise InputError(f"material '{name}': has a negative or non-finite parameter")
    if bsdf.get("type") == "radio-material":
        return Material("", parameters)
    itu = plain_name(given.get("type") or name)
    return Material(itu, tuple(item for item in parameters if item != ("thickness", 0.1))) if itu in BANDS_GHZ else None


def shape_materials(shapes: list[Shape], replacements: dict[str, str]) -> list[Material]:
    """One for each shape."""
    materials = {shape.bsdf: _material(shape.bsdf, replacements) for shape in shapes}
    if unknown := sorted({_name(bsdf) for bsdf, material in materials.items() if material is None}):
        raise InputError(
            f"has materials that are not ITU ones: {', '.join(unknown)}; map each with the key scene.materials, "
            f"such as {{{unknown[0]}: concrete}} (on the command line, --material '{unknown[0]}=concrete')"
        )
    return [material for shape in shapes if (material := materials[shape.bsdf])]
