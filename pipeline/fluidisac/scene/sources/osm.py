"""The buildings of an OpenStreetMap extract."""

from collections.abc import Iterable
from pathlib import Path

import shapely

from fluidisac.files.notes import Notes
from fluidisac.scene.buildings.crop import Finding
from fluidisac.scene.buildings.footprints import Map, check_count, raise_map
from fluidisac.scene.buildings.prisms import Footprint
from fluidisac.scene.buildings.tags import is_building
from fluidisac.scene.model import OSM_CREDIT, Scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.osm_extract import Extract, Place, Unbuilt, read_extract

Line = list[Place]


def _where(lines: Iterable[Line]) -> shapely.Geometry:
    """Whatever the file holds of some ways."""
    return shapely.GeometryCollection(
        [shapely.LineString(line) if len(set(line)) > 1 else shapely.Point(line[0]) for line in lines if line]
    )


def _ring(line: Line, whole: bool, findings: list[Finding]) -> shapely.Polygon | None:
    """Closes what is cut off or left open."""
    fault = "ways with missing nodes" if not whole else "unclosed ways" if line[:1] != line[-1:] else None
    if len(set(line)) < 3:
        findings.append(Finding(f"{fault or 'ways with under three nodes'} skipped", _where([line]), is_fault=True))
        return None
    if fault:
        findings.append(Finding(f"{fault} mended", shapely.Polygon(line), is_fault=True))
    return shapely.Polygon(line)


def _multipolygon(members: list[tuple[Line, bool, str]], findings: list[Finding]) -> shapely.Geometry | None:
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
    what = "incomplete relations " + ("skipped" if outline.is_empty else "mended")
    findings.append(Finding(what, _where(line for line, _, _ in members), is_fault=True))
    return None if outline.is_empty else outline


def _line(extract: Extract, way: int) -> tuple[Line, bool]:
    """The points of a way that the file holds, and whether that is all of them."""
    places = [extract.nodes.get(one) if isinstance(one, int) else one for one in extract.ways.get(way, [])]
    return [place for place in places if place], bool(places) and all(places)


def _located(unbuilt: Unbuilt, extract: Extract) -> Finding:
    lines = [[unbuilt.place]] if unbuilt.place else [_line(extract, way)[0] for way in unbuilt.ways]
    return Finding(unbuilt.what, _where(lines))


def load(path: Path, settings: SceneSettings, notes: Notes) -> Scene:
    """The scene of the buildings in an OpenStreetMap file."""
    extract, outlines = read_extract(path, notes), []
    check_count(len(tagged := extract.way_tags), settings)
    findings = [_located(unbuilt, extract) for unbuilt in extract.unbuilt]
    for tags, members in extract.relations.values():
        # An outer way may carry the building's tags, instead of the relation or as well. Raised alone, it
        # would roof the courtyards.
        outer = [ref for ref, role in members if role != "inner"]
        if len(outer) == 1 and "building" in tagged.get(outer[0], {}) and ("building" in tags or len(tags) == 1):
            tags = {**tagged.pop(outer[0]), **tags}
        if is_building(tags):
            outlines.append((_multipolygon([(*_line(extract, ref), role) for ref, role in members], findings), tags))
    outlines += [(_ring(*_line(extract, way), findings), tags) for way, tags in sorted(tagged.items())]
    footprints = [Footprint(outline, tags) for outline, tags in outlines if outline is not None]
    return raise_map(Map(footprints, OSM_CREDIT, extract.box, findings), settings, notes)
