"""From settings to a scene, whatever its source."""

import importlib.util
import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from fluidisac import limits
from fluidisac.errors import InputError, naming
from fluidisac.files.text import check_size
from fluidisac.scene.materials import Material, replacement
from fluidisac.scene.model import OSM_CREDIT, Scene, merge
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources import geojson, grid, mitsuba, osm, overpass

READERS: dict[tuple[str, ...], Callable[[Path, SceneSettings], Scene]] = {
    (".osm", ".osm.gz", ".osm.bz2", ".pbf", ".osm.xml"): osm.load,
    (".geojson", ".json"): geojson.load,
    (".xml",): mitsuba.load,
}


def _read(path: Path, settings: SceneSettings) -> Scene:
    check_size(path, limits.MAP_BYTES)
    with naming(path):
        for suffixes, reader in READERS.items():
            if path.name.lower().endswith(suffixes):
                return reader(path, settings)
        raise InputError("is of no known kind; use " + ", ".join(suffix for group in READERS for suffix in group))


def _source(settings: SceneSettings, downloads: Path) -> Scene:
    if settings.grid:
        return grid.generate(settings.grid, settings.ground_material)
    if settings.city:
        sionna = importlib.util.find_spec("sionna")  # found without the seconds that importing it takes
        assert sionna and sionna.submodule_search_locations
        path = Path(next(iter(sionna.submodule_search_locations)), "rt/scenes", settings.city, f"{settings.city}.xml")
        return replace(_read(path, settings), credit=f"Sionna RT, from data {OSM_CREDIT}")
    if settings.file:
        return _read(settings.file, settings)
    assert settings.box
    with naming(settings.overpass_url):
        return osm.load(overpass.fetch(settings.box, settings.overpass_url, downloads), settings)


def build_scene(settings: SceneSettings, downloads: Path) -> Scene:
    """Also tells the user what was built, and what had to be mended or assumed."""
    scene = _source(settings, downloads)
    meshes = merge(scene.meshes)
    for index, mesh in enumerate(meshes):
        if chosen := replacement(mesh.material.itu, settings.materials):
            meshes[index] = replace(mesh, material=Material(chosen, mesh.material.parameters))
    logging.getLogger("fluidisac").info(", ".join(f"{count} {what}" for what, count in scene.counts.items()))
    for what, count in scene.warnings.items():
        logging.warning("warning: %d %s", count, what)
    return replace(scene, meshes=merge(meshes), origin=scene.origin or settings.origin)
