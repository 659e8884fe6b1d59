"""From settings to a scene, whatever its source."""

import logging
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

from fluidisac.errors import InputError, naming
from fluidisac.files.notes import Notes, sentences, warn
from fluidisac.files.text import check_size
from fluidisac.quoting import host_of
from fluidisac.scene.kinds import Kind, checked_kind, city_file, most_bytes
from fluidisac.scene.materials import replace_all
from fluidisac.scene.model import OSM_CREDIT, Scene, merge
from fluidisac.scene.offline import offline
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources import gis, grid, mitsuba, osm, overpass

READERS: dict[Kind, Callable[[Path, SceneSettings, Notes], Scene]] = {
    "osm": osm.load,
    "gis": gis.load,
    "mitsuba": mitsuba.load,
}
_MAPS = {"osm", "gis"}
_READ_BY: dict[str, Collection[str]] = {  # the kinds of scene on which each of these keys has an effect
    **dict.fromkeys(("storey_height_m", "default_height_m", "wall_material", "heights", "terrain"), _MAPS),
    "ground_material": _MAPS | {"grid"},
    **dict.fromkeys(("height_field", "ground_field", "levels_field", "layer"), frozenset({"gis"})),
    "crs": {"gis", "mitsuba"},
    **dict.fromkeys(("ground", "up", "mesh_unit", "meshes_as_is"), frozenset({"mitsuba"})),
}
_OF_RASTERS = {  # the keys that have an effect only with each raster
    "heights": ("heights_above", "heights_unit", "heights_crs"),
    "terrain": ("terrain_tolerance_m", "terrain_unit", "terrain_crs", "terrain_as_is"),
}


def _note_idle_keys(kind: str, settings: SceneSettings, notes: Notes) -> None:
    idle = settings.changed(*(key for key, kinds in _READ_BY.items() if kind not in kinds))
    idle += [
        key for raster, keys in _OF_RASTERS.items() if not getattr(settings, raster) for key in settings.changed(*keys)
    ]
    notes.name("keys with no effect on this kind of scene", (f"scene.{key}" for key in idle))


def _with_materials(scene: Scene, settings: SceneSettings, notes: Notes) -> Scene:
    materials = replace_all([mesh.material for mesh in scene.meshes], settings.materials, notes)
    meshes = merge(replace(mesh, material=material) for mesh, material in zip(scene.meshes, materials, strict=True))
    notes["meshes of vacuum, which paths pass through"] += sum(mesh.material.is_vacuum for mesh in meshes)
    if not meshes:
        raise InputError("has no faces")
    return replace(scene, meshes=meshes)


@offline()
def _read(path: Path, settings: SceneSettings, notes: Notes) -> Scene:
    check_size(path, most_bytes(path))
    kind = checked_kind(path)
    _note_idle_keys(kind, settings, notes)
    return _with_materials(READERS[kind](path, settings, notes), settings, notes)


def _source(settings: SceneSettings, downloads: Path, notes: Notes) -> Scene:
    if settings.grid:
        _note_idle_keys("grid", settings, notes)
        return _with_materials(grid.generate(settings.grid, settings.ground_material), settings, notes)
    with naming(settings.city or settings.file or host_of(settings.overpass_url)):
        if settings.city:
            scene = _read(city_file(settings.city), settings, notes)
            return replace(scene, credit=f"Sionna RT, from data {OSM_CREDIT}")
        if settings.file:
            return _read(settings.file, settings, notes)
        assert settings.box
        return _read(overpass.fetch(settings.box, settings.overpass_url, downloads), settings, notes)


def build_scene(settings: SceneSettings, downloads: Path) -> Scene:
    """The scene that the settings describe. Logs what was built, and what was skipped, mended or assumed."""
    scene = _source(settings, downloads, notes := Notes())
    counts = scene.counts | dict(+notes.tally)
    logging.getLogger("fluidisac").info("; ".join(sentences(counts)))
    warn(sentences(notes.counts()))
    return replace(scene, origin=scene.origin or settings.origin, counts=counts, warnings=notes.counts())
