"""What can be told about a scene without building it."""

from functools import cache
from pathlib import Path

from fluidisac.errors import naming
from fluidisac.files.notes import Notes
from fluidisac.scene.kinds import city_file, kind_of, sidecars
from fluidisac.scene.materials import Material, replace_all
from fluidisac.scene.rasters.raster_files import raster_files
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.mitsuba_xml import Shape, read_shapes


def _shapes_in(path: Path) -> list[Shape]:
    """None, unless the file is a Mitsuba scene."""
    with naming(path):
        return read_shapes(path, Notes()) if kind_of(path) == "mitsuba" else []


def source_files(path: Path) -> list[Path]:
    """A user's file, and the meshes or tiles that it names or the parts that lie beside it."""
    with naming(path):
        parts = [path, *sidecars(path)] if kind_of(path) else raster_files(path)
    return list(dict.fromkeys([*parts, *(shape.file for shape in _shapes_in(path) if shape.file)]))


@cache
def _materials_of_city(city: str) -> list[Material]:
    """Read once, as a city has a thousand meshes, and several sites may lie in it."""
    return [shape.material for shape in _shapes_in(city_file(city))]


def known_materials(settings: SceneSettings) -> list[Material]:
    """Those of a Mitsuba file, or else the ground's. The rest show once the scene is built."""
    path = city_file(settings.city) if settings.city else settings.file
    with naming(path or "scene"):
        if settings.city:
            given = _materials_of_city(settings.city)
        else:
            given = [shape.material for shape in _shapes_in(path)] if path else []
        return replace_all(given or [Material(settings.ground_material)], settings.materials, Notes())
