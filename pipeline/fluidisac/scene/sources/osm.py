"""OpenStreetMap extracts. The file is read once for each kind of object, so their order does not matter."""

import bz2
import gzip
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import osmium
import shapely

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.scene.footprints import Footprint, Map, check_count, raise_map
from fluidisac.scene.model import OSM_CREDIT, Scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.tags import is_building

Line = list[tuple[float, float]]


def _open(path: Path) -> osmium.io.File:
    """By content, as browsers unpack downloads and keep their names."""
    with path.open("rb") as file:
        head = file.read(32)
    kind = "osm.pbf" if b"OSMHeader" in head else "osm"
    for magic, suffix, unpack in ((b"\x1f\x8b", ".gz", gzip.open), (b"BZh", ".bz2", bz2.open)):
        if head.startswith(magic):
            with unpack(path) as stream:
                if stream.seek(limits.MAP_BYTES + 1) > limits.MAP_BYTES:
                    raise InputError(f"unpacks to more than the limit of {limits.MAP_BYTES / 2**20:g} MB")
            kind += suffix
    return osmium.io.File(str(path.absolute()), kind)


def _objects(file: osmium.io.File, kind: Any) -> Iterator[Any]:
    items: Any = osmium.FileProcessor(file, kind)
    return (item for item in items if item.visible)


def _ring(line: Line, whole: bool, warnings: Counter[str]) -> shapely.Polygon | None:
    """Closes what is cut off or left open."""
    fault = "ways with missing nodes" if not whole else "unclosed ways" if line[:1] != line[-1:] else None
    if len(set(line)) < 3:
        warnings[f"{fault or 'ways with under three nodes'} skipped"] += 1
        return None
    if fault:
        warnings[f"{fault} mended"] += 1
    return shapely.Polygon(line)


def _multipolygon(members: list[tuple[Line, bool, str]], warnings: Counter[str]) -> shapely.Geometry | None:
    """From each member way's points, whether it is whole, and its role."""
    lines = [shapely.LineString(line) for line, _, _ in members if len(set(line)) > 1]
    rings = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(lines)))
    if all(whole for _, whole, _ in members) and len(rings) and shapely.is_closed(rings).all():
        return shapely.make_valid(
            shapely.MultiPolygon([shapely.Polygon(ring.coords) for ring in rings if len(ring.coords) > 3])
        )

    def area(inner: bool) -> shapely.Geometry:
        chosen = [line for line, _, role in members if (role == "inner") == inner and len(set(line)) > 1]
        merged = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(chosen)))
        closed = [shapely.Polygon(ring.coords) for ring in merged if len(set(ring.coords)) > 2]
        return shapely.union_all(shapely.make_valid(closed, method="structure", keep_collapsed=False))

    outline = area(inner=False).difference(area(inner=True))
    warnings["incomplete relations " + ("skipped" if outline.is_empty else "mended")] += 1
    return None if outline.is_empty else outline


def _read(file: osmium.io.File, settings: SceneSettings) -> Map:
    relations = [
        (dict(relation.tags), [(member.ref, member.role) for member in relation.members if member.type == "w"])
        for relation in _objects(file, osmium.osm.RELATION)
        if relation.tags.get("type") == "multipolygon"
    ]
    ways, tagged, wanted = {}, {}, {ref for _, members in relations for ref, _ in members}
    for way in _objects(file, osmium.osm.WAY):
        if is_building(way.tags):
            tagged[way.id] = dict(way.tags)
            check_count(len(tagged), settings)
        if way.id in tagged or way.id in wanted:
            ways[way.id] = [node.ref for node in way.nodes]
    needed = {ref for refs in ways.values() for ref in refs}
    nodes = {n.id: (n.lon, n.lat) for n in _objects(file, osmium.osm.NODE) if n.id in needed and n.location.valid()}

    def line(way: int) -> tuple[Line, bool]:
        points = [nodes[ref] for ref in ways.get(way, []) if ref in nodes]
        return points, way in ways and len(points) == len(ways[way])

    box = osmium.FileProcessor(file, osmium.osm.NOTHING).header.box()
    declared = (box.bottom_left.lat, box.bottom_left.lon, box.top_right.lat, box.top_right.lon) if box.valid() else None
    source, outlines = Map(credit=OSM_CREDIT, box=declared), []
    for tags, members in relations:
        # An outer way may carry the building's tags, instead of the relation or as well. Raised alone, it
        # would roof the courtyards.
        outer = [ref for ref, role in members if role != "inner"]
        if len(outer) == 1 and "building" in tagged.get(outer[0], {}) and ("building" in tags or len(tags) == 1):
            tags = tagged.pop(outer[0]) | tags
        if is_building(tags):
            outlines.append((_multipolygon([(*line(ref), role) for ref, role in members], source.warnings), tags))
    outlines += [(_ring(*line(way), source.warnings), tags) for way, tags in sorted(tagged.items())]
    source.footprints.extend(Footprint(outline, tags) for outline, tags in outlines if outline is not None)
    return source


def load(path: Path, settings: SceneSettings) -> Scene:
    try:
        source = _read(_open(path), settings)
    except InputError:
        raise
    except (RuntimeError, ValueError, EOFError, OSError, zlib.error, osmium.InvalidLocationError) as error:
        raise InputError(f"is not a whole OpenStreetMap file: {error}") from None
    return raise_map(source, settings)
