"""The structure of a Mitsuba scene file: its shapes, their files and materials, and where they stand."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.notes import Notes
from fluidisac.files.text import read_text, refuse_pointer
from fluidisac.scene.materials import Material
from fluidisac.scene.sources.mitsuba_materials import read_material, snake_case
from fluidisac.scene.sources.mitsuba_transform import Transform, stretches, to_world
from fluidisac.scene.store import declared_offset_m

# Read, or of no account to radio waves.
_KNOWN_ELEMENTS = {"shape", "bsdf", "default", "alias", "path", "integrator", "sensor", "emitter", "texture"}
_KNOWN_IN_SHAPES = {"shape", "bsdf", "ref", "transform", "emitter", "sensor", "texture"}
_KNOWN_IN_SHAPES |= {"filename", "flip_normals", "face_normals", "flip_tex_coords"}
_DEEPEST = 4  # of groups, instances and merged shapes in each other


@dataclass(frozen=True, eq=False)
class Shape:
    name: str
    kind: str
    file: Path | None
    material: Material
    unusable: list[str]  # properties of its material, such as `wall.conductivity`
    to_world: Transform
    flipped: bool


def _defaults(root: Element) -> dict[str, str]:
    return {default.get("name", ""): default.get("value", "") for default in root.iter("default")}


@lru_cache(4)
def _parse(text: str) -> Element:
    """Once, though a study asks for a scene's files and for its materials. Nothing may edit the result."""
    if "<!ENTITY" in text:
        raise InputError("declares XML entities, which scenes do not use")
    try:
        root = fromstring(text.lstrip())
    except ParseError as error:
        raise InputError(f"is not valid XML: {error}") from None
    if root.tag != "scene":
        raise InputError(f"is not a Mitsuba scene: its root is <{root.tag}>")
    if root.find(".//include") is not None:
        raise InputError("uses <include>; export the scene as one file")
    defaults = _defaults(root)
    for element in root.iter() if defaults else ():
        for key, value in element.attrib.items():
            element.set(key, re.sub(r"\$(\w+)", lambda match: defaults.get(match[1], match[0]), value))
    return root


class _Reader:
    def __init__(self, root: Element, folder: Path, notes: Notes) -> None:
        self.notes, self.visited, self.material = notes, 0, cache(read_material)
        self.folders = [*(folder / path.get("value", "") for path in root.iterfind("path")), folder]
        self.ids = {element.get("id"): element for element in root.iter() if element.tag not in ("ref", "alias")}
        for alias in root.iterfind("alias"):
            self.ids[alias.get("as")] = self._resolved(alias, "<alias>")

    def _resolved(self, reference: Element, owner: str) -> Element:
        if reference.get("id") not in self.ids:
            raise InputError(f"{owner}: refers to '{reference.get('id')}', which is not defined")
        return self.ids[reference.get("id")]

    def _file(self, name: str) -> Path:
        files = [folder / name.replace("\\", "/") for folder in self.folders]
        if not (found := next(filter(Path.is_file, files), None)):
            raise InputError(f"names the mesh {files[-1]}, which is missing")
        refuse_pointer(found)
        return found

    def expand(self, element: Element, outer: Transform, depth: int = 0) -> Iterator[Shape]:
        name, kind = element.get("id") or element.get("name") or "", element.get("type", "")
        self.visited += 1
        if depth > _DEEPEST:
            raise InputError(f"shape '{name}': instances cannot be nested")
        if self.visited > 2 * limits.BUILDINGS:
            raise InputError(f"holds more than the limit of {2 * limits.BUILDINGS:,} shapes")
        try:
            matrix = outer @ to_world(element)
        except ValueError as error:
            raise InputError(f"shape '{name}': transform: {error}") from None
        if stretches(element):
            self.notes["shapes stretched, as in Mitsuba, by a <rotate> whose axis is not of unit length"] += 1
        children = [self._resolved(child, f"shape '{name}'") if child.tag == "ref" else child for child in element]
        others = (child for child in children if child.tag not in _KNOWN_IN_SHAPES)
        given = {snake_case(child.get("name") or child.tag): child.get("value", "") for child in others}
        self.notes.name("properties of shapes not used", sorted(given.keys() - _KNOWN_IN_SHAPES))
        if kind in ("instance", "merge") or (kind == "shapegroup" and depth):
            for member in (child for child in children if child.tag == "shape"):
                yield from self.expand(member, matrix, depth + 1)
        elif kind != "shapegroup":
            file = self._file(given["filename"]) if "filename" in given else None
            bsdf = next((child for child in children if child.tag == "bsdf"), None)
            yield Shape(name, kind, file, *self.material(bsdf), matrix, given.get("flip_normals", "").lower() == "true")


def read_defaults(path: Path) -> dict[str, str]:
    """The value of each <default> of a Mitsuba XML file, by its name."""
    return _defaults(_parse(read_text(path)))


def read_shapes(path: Path, notes: Notes) -> list[Shape]:
    """The shapes of a Mitsuba XML file, with its instances expanded. Refuses a file that has none."""
    root, outer = _parse(text := read_text(path)), np.eye(4)
    outer[:3, 3] = declared_offset_m(text)
    notes.name("kinds of element not used", (f"<{child.tag}>" for child in root if child.tag not in _KNOWN_ELEMENTS))
    reader = _Reader(root, path.parent, notes)
    shapes = [shape for element in root.iterfind("shape") for shape in reader.expand(element, outer)]
    if not shapes:
        raise InputError("holds no shapes")
    return shapes
