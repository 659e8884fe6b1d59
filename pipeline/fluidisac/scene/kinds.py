"""Which kind of geometry a file holds."""

import importlib.util
import re
from pathlib import Path
from typing import Literal

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.packed import COMPRESSED, read_start

Kind = Literal["osm", "gis", "mitsuba"]
GEOJSON = (".geojson", ".json", ".geojsonl", ".geojsons", ".geojsonseq", ".jsonl", ".ndjson", ".csv")
BY_GDAL, ARCHIVES, PARQUET = (".gpkg", ".shp", ".fgb"), (".zip", ".shz"), (".parquet", ".geoparquet")
_BINARY_LAYERS = (*BY_GDAL, *ARCHIVES, *PARQUET)
SUFFIXES: dict[Kind, tuple[str, ...]] = {
    "osm": (".osm", ".pbf", ".osm.xml"),
    "gis": (*GEOJSON, *_BINARY_LAYERS),
    "mitsuba": (".xml",),
}
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_FOREIGN = {
    ".gml": "GML",
    ".kml": "KML",
    ".kmz": "KML",
    ".dxf": "DXF",
    ".tab": "a MapInfo table",
    ".topojson": "TopoJSON",
}
BY_OGR2OGR = "convert it with GDAL: ogr2ogr -nlt MULTIPOLYGONZ buildings.gpkg FILE"
CITYJSON = "is CityJSON, which is not read; open it with QGIS's plugin CityJSON Loader, and save it as a GeoPackage"
RASTERS = (".tif", ".tiff", ".vrt", ".hgt", ".asc", ".img", ".bil", ".flt", ".dem", ".xyz", ".nc", ".jp2", ".adf")
# The endings of files that belong to a raster. {} stands for the raster's own suffix.
_GEOREFERENCES = (".prj", ".tfw", ".tifw", ".wld", ".j2w", ".pgw", ".blw")
_HEADERS_OR_DATA = (".hdr", ".sgrd", ".rdc", ".gri", ".aux", "{}.hdr", "{}.aux.xml")
_RASTER_PARTS = (*_GEOREFERENCES, *_HEADERS_OR_DATA, "{}.msk", "{}.ovr")  # the last are its mask and its overviews
_SIDECARS = {".shp": SHAPEFILE_PARTS, ".gpkg": ("{}-wal",)}
_STREAMED = (*_BINARY_LAYERS, *RASTERS, ".p2m")


def most_bytes(path: Path) -> int:
    """The largest size allowed for a scene's file, which is greater for formats that are read in pieces."""
    return limits.STREAMED_BYTES if path.name.lower().endswith(_STREAMED) else limits.MAP_BYTES


def sidecars(path: Path) -> list[Path]:
    """The files beside one that GDAL reads with it."""
    if path.suffix.lower() == ".adf":  # an ArcInfo grid is a folder of these
        return [file for file in sorted(path.parent.glob("*.adf")) if file != path]
    if path.suffix.lower() in COMPRESSED:
        path = path.with_suffix("")
    endings = _SIDECARS.get(path.suffix.lower(), _RASTER_PARTS)
    names = (path.stem + case(ending).format(path.suffix) for ending in endings for case in (str.lower, str.upper))
    return [file for name in names if (file := path.with_name(name)).is_file() and file != path]


def unpacked_name(path: Path) -> str:
    """In lower case, and without the suffix of a compression."""
    return (path.stem if path.suffix.lower() in COMPRESSED else path.name).lower()


def _start(path: Path) -> bytes:
    """Of a text file, in whatever encoding."""
    return read_start(path, 8192).replace(b"\0", b"")


def kind_of(path: Path) -> Kind | None:
    """By its name; but OpenStreetMap data is often saved as plain .xml or .json, and GeoJSON lines as .csv."""
    name = unpacked_name(path)
    named = next((kind for kind, suffixes in SUFFIXES.items() if name.endswith(suffixes)), None)
    if name.endswith(_BINARY_LAYERS):
        return named if name == path.name.lower() else None  # GDAL would unpack a compressed one with no limit
    if named in ("osm", None):
        return named
    start = _start(path)
    if _foreign_format(path) or (name.endswith(".csv") and not start.lstrip(b"\xef\xbb\xbf \r\n\x1e").startswith(b"{")):
        return None
    first = re.search(rb'<(osm|scene)\b|"(elements|features|geometry)"\s*:', start)
    return "osm" if first and (first[1] or first[2]) in (b"osm", b"elements") else named


def _foreign_format(path: Path) -> str | None:
    """What to tell the user, if the file is in a known format of buildings that is not read."""
    name = unpacked_name(path)
    if name.endswith((".xml", ".gml", ".citygml")) and b"CityModel" in _start(path):
        return f"is CityGML, which is not read; {BY_OGR2OGR}"
    if name.endswith(GEOJSON) and re.search(rb'"type"\s*:\s*"CityJSON"', _start(path)):
        return CITYJSON
    if name != path.name.lower() and name.endswith(_BINARY_LAYERS):
        return "is a compressed GIS layer; unpack it first"
    what = _FOREIGN.get(Path(name).suffix)
    return what and f"is {what}, no known kind of scene; {BY_OGR2OGR}"


def checked_kind(path: Path) -> Kind:
    """The kind of scene that a file holds. Refuses a file of no known kind, and says what can be read."""
    if kind := kind_of(path):
        return kind
    known = ", ".join(suffix for group in SUFFIXES.values() for suffix in group if suffix != ".csv")
    raise InputError(_foreign_format(path) or f"is of no known kind; use {known}")


def city_file(city: str) -> Path:
    """The path of the Mitsuba file of a city that comes with Sionna RT."""
    sionna = importlib.util.find_spec("sionna")  # found without the seconds that importing it takes
    assert sionna and sionna.submodule_search_locations
    return Path(next(iter(sionna.submodule_search_locations)), "rt/scenes", city, f"{city}.xml")
