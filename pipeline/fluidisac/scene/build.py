"""From settings to a scene, whatever its source."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from fluidisac import limits
from fluidisac.errors import InputError, naming
from fluidisac.files.notes import Notes, sentences, warn
from fluidisac.files.text import check_size
from fluidisac.scene.kinds import SUFFIXES, Kind, city_file, kind_of
from fluidisac.scene.materials import replace_all
from fluidisac.scene.model import OSM_CREDIT, Scene, merge
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources import geojson, grid, mitsuba, osm, overpass

READERS: dict[Kind, Callable[[Path, SceneSettings, Notes], Scene]] = {
    "osm": osm.load,
    "geojson": geojson.load,
    "mitsuba": mitsuba.load,
}
_MAP_KEYS = ("storey_height_m", "default_height_m", "wall_material")
_MITSUBA_KEYS = ("ground", "up")
_IDLE_KEYS = {"mitsuba": (*_MAP_KEYS, "ground_material"), "grid": _MAP_KEYS + _MITSUBA_KEYS}  # else _MITSUBA_KEYS


def _note_idle_keys(kind: str, settings: SceneSettings, notes: Notes) -> None:
    idle = settings.changed(*_IDLE_KEYS.get(kind, _MITSUBA_KEYS))
    notes.name("keys with no effect on this kind of scene", (f"scene.{key}" for key in idle))


def _with_materials(scene: Scene, settings: SceneSettings, notes: Notes) -> Scene:
    materials = replace_all([mesh.material for mesh in scene.meshes], settings.materials, notes)
    meshes = merge(replace(mesh, material=material) for mesh, material in zip(scene.meshes, materials, strict=True))
    notes["meshes of vacuum, which paths pass through"] += sum(mesh.material.is_vacuum for mesh in meshes)
    if not meshes:
        raise InputError("has no faces")
    return replace(scene, meshes=meshes)


def _read(path: Path, settings: SceneSettings, notes: Notes) -> Scene:
    check_size(path, limits.MAP_BYTES)
    if not (kind := kind_of(path)):
        raise InputError("is of no known kind; use " + ", ".join(name for group in SUFFIXES.values() for name in group))
    _note_idle_keys(kind, settings, notes)
    return _with_materials(READERS[kind](path, settings, notes), settings, notes)


def _source(settings: SceneSettings, downloads: Path, notes: Notes) -> Scene:
    if settings.grid:
        _note_idle_keys("grid", settings, notes)
        return _with_materials(grid.generate(settings.grid, settings.ground_material), settings, notes)
    if settings.city:
        with naming(settings.city):
            return replace(
                _read(city_file(settings.city), settings, notes), credit=f"Sionna RT, from data {OSM_CREDIT}"
            )
    if settings.file:
        with naming(settings.file):
            return _read(settings.file, settings, notes)
    assert settings.box
    with naming(settings.overpass_url):
        return _read(overpass.fetch(settings.box, settings.overpass_url, downloads), settings, notes)


def build_scene(settings: SceneSettings, downloads: Path) -> Scene:
    """Also tells the user what was built, and what was passed over, mended or assumed."""
    scene = _source(settings, downloads, notes := Notes())
    logging.getLogger("fluidisac").info(", ".join(sentences(scene.counts)))
    warn(sentences(notes.counts()))
    return replace(scene, origin=scene.origin or settings.origin, warnings=notes.counts())
