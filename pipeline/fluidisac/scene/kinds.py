"""Which kind of geometry a file holds."""

import importlib.util
import re
from pathlib import Path
from typing import Literal

from fluidisac import limits

Kind = Literal["osm", "geojson", "gis", "mitsuba"]
ARCHIVES, PARQUET = (".zip", ".shz"), (".parquet", ".geoparquet")
SUFFIXES: dict[Kind, tuple[str, ...]] = {
    "osm": (".osm", ".osm.gz", ".osm.bz2", ".pbf", ".osm.xml"),
    "geojson": (".geojson", ".json", ".geojsonl", ".geojsons", ".geojsonseq", ".jsonl", ".ndjson"),
    "gis": (".gpkg", ".shp", ".fgb", *ARCHIVES, *PARQUET),
    "mitsuba": (".xml",),
}
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_RASTER_PARTS = (".tfw", ".tifw", ".wld", "{}.aux.xml", "{}.msk", "{}.ovr")
_SIDECARS = {".shp": SHAPEFILE_PARTS, ".gpkg": ("{}-wal",), ".tif": _RASTER_PARTS, ".tiff": _RASTER_PARTS}
_STREAMED = (*SUFFIXES["gis"], ".tif", ".tiff", ".p2m")


def most_bytes(path: Path) -> int:
    return limits.STREAMED_BYTES if path.name.lower().endswith(_STREAMED) else limits.MAP_BYTES


def sidecars(path: Path) -> list[Path]:
    """The files beside one that GDAL reads with it."""
    endings = _SIDECARS.get(path.suffix.lower(), ())
    names = (path.stem + case(ending).format(path.suffix) for ending in endings for case in (str.lower, str.upper))
    return [file for name in names if (file := path.with_name(name)).is_file()]


def kind_of(path: Path) -> Kind | None:
    """By its name; but OpenStreetMap data is often saved as plain .xml or .json."""
    named = next((kind for kind, suffixes in SUFFIXES.items() if path.name.lower().endswith(suffixes)), None)
    if named in ("geojson", "mitsuba"):
        with path.open("rb") as file:
            first = re.search(
                rb'<(osm|scene)\b|"(elements|features|geometry)"\s*:', file.read(8192).replace(b"\0", b"")
            )
        return "osm" if first and (first[1] or first[2]) in (b"osm", b"elements") else named
    return named


def city_file(city: str) -> Path:
    sionna = importlib.util.find_spec("sionna")  # found without the seconds that importing it takes
    assert sionna and sionna.submodule_search_locations
    return Path(next(iter(sionna.submodule_search_locations)), "rt/scenes", city, f"{city}.xml")
