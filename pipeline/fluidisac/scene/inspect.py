"""What can be told about a scene without building it."""

from pathlib import Path

from fluidisac.errors import naming
from fluidisac.scene.materials import Material, replacement
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.mitsuba_materials import shape_materials
from fluidisac.scene.sources.mitsuba_xml import Shape, read_shapes


def shapes_in(path: Path) -> list[Shape]:
    """None, unless the file is a Mitsuba scene."""
    name = path.name.lower()
    with naming(path):
        return read_shapes(path) if name.endswith(".xml") and not name.endswith(".osm.xml") else []


def known_materials(settings: SceneSettings) -> list[Material]:
    """Those of a Mitsuba file, or else the ground's. The rest show once the scene is built."""
    materials = [] if settings.city else [Material(settings.ground_material)]
    if settings.file and (shapes := shapes_in(settings.file)):
        with naming(settings.file):
            materials = shape_materials(shapes, settings.materials)
    return [Material(replacement(material.itu, settings.materials) or material.itu) for material in materials]
