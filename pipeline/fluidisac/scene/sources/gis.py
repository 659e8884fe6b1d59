"""The buildings of a GIS layer, in any format and any coordinate system."""

from pathlib import Path

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes
from fluidisac.scene.buildings.footprints import check_count
from fluidisac.scene.kinds import GEOJSON, PARQUET, unpacked_name
from fluidisac.scene.model import Scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources import gdal, geojson, geoparquet
from fluidisac.scene.sources.features import Feature, joined_tiles, raise_features


def _tiles(path: Path, settings: SceneSettings, notes: Notes) -> list[list[Feature]]:
    """The features of each layer or file that is built."""
    name = unpacked_name(path)
    if name.endswith(GEOJSON + PARQUET):
        notes.name("keys with no effect on this kind of scene", [] if settings.layer is None else ["scene.layer"])
        return [geoparquet.read(path, settings) if name.endswith(PARQUET) else geojson.read(path, settings, notes)]
    if name.endswith(".zip") and geojson.is_archive(path):
        return geojson.read_archive(path, settings, notes)
    return gdal.read(path, settings, notes)


def load(path: Path, settings: SceneSettings, notes: Notes) -> Scene:
    """The scene of the buildings in a GeoPackage, Shapefile, FlatGeobuf, GeoParquet or GeoJSON file."""
    tiles = _tiles(path, settings, notes)
    check_count(sum(map(len, tiles)), settings)
    if not any(tiles) and (settings.box or (settings.origin and settings.radius_m)):
        raise InputError("has no buildings inside the crop; check scene.box, radius_m and origin")
    return raise_features(joined_tiles(tiles, settings, notes), path.name, settings, notes)
