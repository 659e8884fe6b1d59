"""The structure of a Mitsuba scene file: its shapes, their files and where they stand."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.text import read_text
from fluidisac.scene.model import Array


@dataclass(frozen=True, eq=False)
class Shape:
    name: str
    kind: str
    file: Path | None
    bsdf: Element | None
    to_world: Array  # (4, 4)


def _parse(path: Path) -> Element:
    text = read_text(path).lstrip()
    if "<!ENTITY" in text:
        raise InputError("declares XML entities, which scenes do not use")
    try:
        root = fromstring(text)
    except ParseError as error:
        raise InputError(f"is not valid XML: {error}") from None
    if root.tag != "scene":
        raise InputError(f"is not a Mitsuba scene: its root is <{root.tag}>" + "; name it .osm" * (root.tag == "osm"))
    if root.find("include") is not None:
        raise InputError("uses <include>; export the scene as one file")
    defaults = {default.get("name"): default.get("value", "") for default in root.iter("default")}
    for element in root.iter() if defaults else ():
        for key, value in element.attrib.items():
            element.set(key, re.sub(r"\$(\w+)", lambda match: defaults.get(match[1], match[0]), value))
    return root


def _step(element: Element) -> Array:
    """One operation of a <transform>, as a 4 x 4 matrix."""
    matrix, neutral = np.eye(4), "1" if element.tag == "scale" else "0"
    text = element.get("value") or " ".join(element.get(axis, neutral) for axis in "xyz")
    values = np.array(text.replace(",", " ").split(), float)
    if element.tag == "matrix":
        side = math.isqrt(len(values))
        matrix[:side, :side] = values.reshape(side, side)
    elif element.tag == "translate":
        matrix[:3, 3] = values
    elif element.tag == "scale":
        matrix[:3, :3] *= values
    elif element.tag == "rotate" and values.any():
        angle, cross = math.radians(float(element.get("angle", "0"))), np.cross(np.eye(3), values / math.hypot(*values))
        matrix[:3, :3] += math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
    else:
        raise ValueError(f"cannot apply this <{element.tag}>")
    return matrix


def _expand(
    element: Element, outer: Array, ids: dict[str | None, Element], folder: Path, depth: int
) -> Iterator[Shape]:
    name, kind, matrix = element.get("id") or element.get("name") or "", element.get("type", ""), np.eye(4)
    if depth > 1:
        raise InputError(f"shape '{name}': instances cannot be nested")
    try:
        for step in element.iterfind("transform/*"):
            matrix = _step(step) @ matrix
    except ValueError as error:
        raise InputError(f"shape '{name}': transform: {error}") from None
    for ref in element.iterfind("ref"):
        if ref.get("id") not in ids:
            raise InputError(f"shape '{name}': refers to '{ref.get('id')}', which is not defined")
    children = [ids[child.get("id")] if child.tag == "ref" else child for child in element]
    if kind == "instance":
        for member in (member for group in children for member in group.iterfind("shape")):
            yield from _expand(member, outer @ matrix, ids, folder, depth + 1)
    elif kind != "shapegroup":
        named = element.find("string[@name='filename']")
        file = None if named is None else folder / named.get("value", "").replace("\\", "/")
        if file and not file.is_file():
            raise InputError(f"names the mesh {file}, which is missing")
        yield Shape(name, kind, file, next((child for child in children if child.tag == "bsdf"), None), outer @ matrix)


def read_shapes(path: Path) -> list[Shape]:
    root, shapes = _parse(path), list[Shape]()
    ids = {element.get("id"): element for element in root.iter() if element.tag in ("bsdf", "shape", "emitter")}
    for element in root.iterfind("shape"):
        shapes += _expand(element, np.eye(4), ids, path.parent, 0)
        if len(shapes) > 2 * limits.BUILDINGS:
            raise InputError(f"holds more than the limit of {2 * limits.BUILDINGS:,} shapes")
    if not shapes:
        raise InputError("holds no shapes")
    return shapes
