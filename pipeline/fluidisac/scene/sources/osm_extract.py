"""What is needed of an OpenStreetMap file, from PBF, from XML in any dialect, or from Overpass's JSON."""

import math
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, iterparse

import numpy as np
import osmium

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.documents import read_json
from fluidisac.files.notes import Notes
from fluidisac.files.packed import COMPRESSED, open_unpacked, read_start
from fluidisac.scene.buildings.tags import Tags, is_building, obstacle
from fluidisac.scene.geography import Box

Place = tuple[float, float]  # longitude and latitude
Corner = int | Place | None  # a node's id, its place, or None if a query cut it off
Record = dict[str, Any]  # a node, way or relation, as in Overpass's JSON
_EDGES = ("minlat", "minlon", "maxlat", "maxlon")
_UNREADABLE = (ParseError, RuntimeError, OSError, osmium.InvalidLocationError)
_MALFORMED = (ValueError, TypeError, AttributeError, OverflowError, LookupError)


class Unbuilt(NamedTuple):
    """An object that is counted, but not built. It lies at a node's place, or along some ways."""

    what: str
    place: Place | None = None
    ways: tuple[int, ...] = ()


@dataclass
class Extract:
    nodes: dict[int, Place] = field(default_factory=dict)
    ways: dict[int, list[Corner]] = field(default_factory=dict)
    way_tags: dict[int, Tags] = field(default_factory=dict)  # of buildings
    relations: dict[int, tuple[Tags, list[tuple[int, str]]]] = field(default_factory=dict)  # with ways and roles
    unbuilt: list[Unbuilt] = field(default_factory=list)
    box: Box | None = None

    def needed_ways(self) -> set[int]:
        of_relations = (way for _, members in self.relations.values() for way, _ in members)
        return {*self.way_tags, *of_relations, *(way for one in self.unbuilt for way in one.ways)}

    def needed_nodes(self) -> set[int]:
        ways = (self.ways.get(way, []) for way in self.needed_ways())
        return {corner for corners in ways for corner in corners if isinstance(corner, int)}


def _check_remark(remark: str) -> None:
    """An Overpass query that runs out of time or memory still answers, with partial data and a remark."""
    if "error" in remark.lower():
        raise InputError(f"is incomplete, as the server gave up: {remark.strip()}; download a smaller box")


def _corners(record: Record) -> list[Corner]:
    if geometry := record.get("geometry"):
        return [(float(point["lon"]), float(point["lat"])) if point else None for point in geometry]
    return [int(node) for node in record.get("nodes", [])]


def _member_ways(record: Record) -> list[Record]:
    return [member for member in record.get("members", []) if member["type"] == "way"]


def _ways_of(record: Record) -> tuple[int, ...]:
    if record["type"] == "way":
        return (int(record["id"]),)
    return tuple(int(member["ref"]) for member in _member_ways(record))


def _add(extract: Extract, record: Record) -> None:
    """A way or a relation. Overpass may repeat one without its tags."""
    number, tags, members = int(record["id"]), record.get("tags", {}), _member_ways(record)
    extract.ways |= {int(member["ref"]): _corners(member) for member in members if member.get("geometry")}
    if record["type"] == "way":
        extract.ways[number] = _corners(record) or extract.ways.get(number, [])
        if is_building(tags):
            extract.way_tags[number] = tags
    elif tags.get("type") == "multipolygon":
        extract.relations[number] = tags, [(int(member["ref"]), member.get("role", "")) for member in members]
    elif is_building(tags) and tags.get("type") != "building":  # which only groups ways that have tags themselves
        extract.unbuilt.append(Unbuilt("building relations that are no multipolygons skipped", ways=_ways_of(record)))
    if kind := obstacle(tags):
        extract.unbuilt.append(Unbuilt(f"{kind} not built", ways=_ways_of(record)))


def _add_tagged_node(extract: Extract, tags: Tags, place: Place) -> None:
    if is_building(tags) and tags.get("building") != "entrance":
        extract.unbuilt.append(Unbuilt("buildings that are only a point skipped", place))
    elif kind := obstacle(tags):
        extract.unbuilt.append(Unbuilt(f"{kind} not built", place))


def _delete(extract: Extract, record: Record) -> None:
    """A history file has the earlier versions of a way or a relation too."""
    if record["type"] == "way":
        _add(extract, record | {"tags": {}})
    (extract.way_tags if record["type"] == "way" else extract.relations).pop(int(record["id"]), None)
    if is_building(record.get("tags", {})):
        extract.unbuilt.append(Unbuilt("buildings marked as deleted left out", ways=_ways_of(record)))


def _widened(box: Box | None, record: Record) -> Box:
    """An editor's file has bounds for each area that was downloaded."""
    south, west, north, east = own = tuple(float(record[edge]) for edge in _EDGES)
    other = box or own
    return min(south, other[0]), min(west, other[1]), max(north, other[2]), max(east, other[3])


def _collect(records: Iterable[Record]) -> Extract:
    """In one pass and any order, so all nodes are held, compactly, until it is known which are needed."""
    extract, ids, places = Extract(), array("q"), array("d")
    for record in records:
        kind = record.get("type")
        is_deleted = record.get("action") == "delete" or record.get("visible") in ("false", False)
        if kind == "node" and not is_deleted:
            ids.append(int(record["id"]))
            places.extend(place := (float(record.get("lon", math.nan)), float(record.get("lat", math.nan))))
            if record.get("tags") and math.isfinite(sum(place)):
                _add_tagged_node(extract, record["tags"], place)
        elif kind in ("way", "relation"):
            (_delete if is_deleted else _add)(extract, record)
        elif kind == "bounds" and record.keys() >= set(_EDGES):
            extract.box = _widened(extract.box, record)
    numbers, points = np.array(ids), np.array(places).reshape(-1, 2)
    kept = np.isin(numbers, list(extract.needed_nodes())) & (abs(points) <= [180, 90]).all(axis=1)
    extract.nodes = dict(zip(numbers[kept].tolist(), map(tuple, points[kept].tolist()), strict=True))
    return extract


def _xml_record(element: Element) -> Record:
    record: Record = {"type": element.tag, **element.attrib}
    if len(element):
        corners = [corner.attrib for corner in element.iterfind("nd")]
        if any("lat" in corner for corner in corners):
            record["geometry"] = [corner if "lat" in corner else None for corner in corners]
        record["nodes"] = [corner["ref"] for corner in corners if "ref" in corner]
        record["tags"] = {tag.attrib["k"]: tag.get("v", "") for tag in element.iterfind("tag")}
        record["members"] = [_xml_record(member) for member in element.iterfind("member")]
    return record


def xml_records(file: IO[bytes]) -> Iterator[Record]:
    """Raises ParseError for what is cut off, or is no OpenStreetMap XML."""
    events, depth = iterparse(file, ("start", "end")), 0
    if (root := next(events)[1]).tag != "osm":
        raise ParseError(f"its root is <{root.tag}>")
    for event, element in events:
        depth += 1 if event == "start" else -1
        if depth == 0:
            if element.tag == "remark":
                _check_remark(element.text or "")
            yield _xml_record(element)
            root.clear()


def _json_records(path: Path, notes: Notes) -> Iterator[Record]:
    for document in read_json(path, notes):
        _check_remark(str(document.get("remark", "")))
        yield {"type": "bounds", **document.get("bounds", {})}
        for record in document["elements"]:
            yield record | {"tags": {key: str(value) for key, value in record.get("tags", {}).items()}}


def _read_pbf(path: Path) -> Extract:
    """Once for each kind of object, as a file may hold far more nodes than memory does."""
    file, extract = osmium.io.File(str(path.absolute()), "osm.pbf"), Extract()

    def objects(kind: Any) -> Iterator[Any]:
        items: Any = osmium.FileProcessor(file, kind)
        return (item for item in items if item.visible)

    for relation in objects(osmium.osm.RELATION):
        members = [{"type": "way", "ref": one.ref, "role": one.role} for one in relation.members if one.type == "w"]
        _add(extract, {"type": "relation", "id": relation.id, "tags": dict(relation.tags), "members": members})
    wanted = extract.needed_ways()
    for way in objects(osmium.osm.WAY):
        if way.id in wanted or is_building(way.tags) or obstacle(way.tags):
            nodes = [node.ref for node in way.nodes]
            _add(extract, {"type": "way", "id": way.id, "tags": dict(way.tags), "nodes": nodes})
            if len(extract.way_tags) > 10 * limits.BUILDINGS:
                return extract  # to be refused
    needed = extract.needed_nodes()
    for node in objects(osmium.osm.NODE):
        if node.id in needed and node.location.valid():
            extract.nodes[node.id] = node.lon, node.lat
        if node.tags and node.location.valid():
            _add_tagged_node(extract, node.tags, (node.lon, node.lat))
    if (box := osmium.FileProcessor(file, osmium.osm.NOTHING).header.box()).valid():
        extract.box = box.bottom_left.lat, box.bottom_left.lon, box.top_right.lat, box.top_right.lon
    return extract


def _read(path: Path, notes: Notes) -> Extract:
    """PBF, JSON or XML, by the file's content."""
    if b"OSMHeader" in (head := read_start(path, 32)):
        return _read_pbf(path)
    if head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        return _collect(_json_records(path, notes))
    with open_unpacked(path) as stream:
        if path.suffix.lower() in COMPRESSED and stream.seek(limits.MAP_BYTES + 1) > limits.MAP_BYTES:
            raise InputError(f"unpacks to more than the limit of {limits.MAP_BYTES / 2**20:g} MB")
        stream.seek(0)
        return _collect(xml_records(stream))


def read_extract(path: Path, notes: Notes) -> Extract:
    """The nodes, ways and relations read from an OpenStreetMap file. Refuses a truncated or malformed one."""
    try:
        return _read(path, notes)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"is not a whole OpenStreetMap file: an element lacks {error}") from None
    except (*_UNREADABLE, *_MALFORMED) as error:
        raise InputError(f"is not a whole OpenStreetMap file: {error}") from None
