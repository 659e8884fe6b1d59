"""Which kind of geometry a file holds."""

import importlib.util
import re
from pathlib import Path
from typing import Literal

Kind = Literal["osm", "geojson", "mitsuba"]
SUFFIXES: dict[Kind, tuple[str, ...]] = {
    "osm": (".osm", ".osm.gz", ".osm.bz2", ".pbf", ".osm.xml"),
    "geojson": (".geojson", ".json", ".geojsonl", ".geojsons", ".geojsonseq", ".jsonl", ".ndjson"),
    "mitsuba": (".xml",),
}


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
