"""Maps as editors, Overpass, Overture and GIS programs export them."""

import gzip
import json
import re

import numpy as np
import osmium
import pytest
from fluidisac import InputError
from helpers import build, degrees, feature, osm, roofs, square

HOUSE = {"building": "yes", "height": "10"}
ROW = [(10 + 30 * number, 10) for number in range(6)]  # a point in each of `collection`'s squares


def features(*properties):
    return [feature([degrees(square(30 * number))], one) for number, one in enumerate(properties)]


def collection(*properties):
    return json.dumps({"type": "FeatureCollection", "features": features(*properties)}), "map.geojson"


def said(scene):
    return "; ".join(f"{count} {what}" for what, count in (scene.warnings | scene.counts).items())


@pytest.mark.parametrize(
    ("properties", "heights_m"),
    [
        ([{"building": "yes"}] * 3 + [{"leisure": "park"}, {"landuse": "grass"}], [12, 12, 12, 0, 0]),
        ([HOUSE, {"name": "plot"}, {"height": 7}, {"natural": "wood", "height": 7}], [10, 0, 7, 0]),
        ([{"building": "yes", "leisure": None}, {"building": None, "amenity": "parking"}], [12, 0]),
        ([{"name": "a"}, None, {"amenity": "school"}, {"landuse": "retail", "height": 7}], [12, 12, 12, 7]),
        ([{"name": "a"}, {"leisure": "park"}, {"building": False}], [12, 0, 0]),
        ([{"type": "building"}, {"type": "land_use", "class": "park"}], [12, 0]),
    ],
)
def test_only_buildings_are_built_and_the_rest_counted(raised, properties, heights_m):
    scene = raised(*collection(*properties), default_height_m=12)
    assert roofs(scene, *ROW[: len(properties)]) == heights_m
    assert scene.counts.get("features that are no building polygons skipped", 0) == heights_m.count(0)


@pytest.mark.parametrize(
    ("properties", "base_m", "top_m"),
    [
        ({"height": 20, "minHeight": 5}, 5, 20),
        *(({key: 20}, 0, 20) for key in ("bldg_height", "measuredHeight", "HEIGHT_M", "Building Height (m)")),
        ({"height_ft": 100}, 0, 30.48),
        ({"heightroof": 100, "doitt_id": 1}, 0, 30.48),
        ({"height": -1, "measuredHeight": 20}, 0, 20),
        ({"height": 20, "measuredHeight": 21}, 0, 20),
        ({"tags": '{"building": "yes", "height": "20 m"}'}, 0, 20),
        ({"other_tags": '"building:levels"=>"4","name"=>"a \\"b\\""'}, 0, 12),
        ({"num_floors": 5, "min_floor": 2, "roof_height": 2, "is_underground": False}, 6, 17),
        ({"class": "roof", "height": 5}, 4.7, 5),
    ],
)
def test_heights_are_read_in_any_schema(raised, properties, base_m, top_m):
    z = raised(*collection(properties)).triangles(ground=False)[..., 2]
    assert (z.min(), z.max()) == pytest.approx((base_m, top_m))


def test_overture_is_read_as_its_osm_equivalents(raised):
    whole = {"id": "08b1", "height": 40, "has_parts": True, "facade_material": "glass", "roof_material": "metal"}
    both = features(whole, {"is_underground": True, "height": 9}, {"level": -1})
    both.append(feature([degrees(square())], {"id": "08b2", "building_id": "08b1", "height": 8}))
    scene = raised("\n".join(map(json.dumps, both)), "map.geojsonl")
    assert roofs(scene, *ROW[:3]) == [8, 0, 0] and scene.counts["building parts"] == 1
    assert {mesh.material.itu for mesh in scene.meshes if not mesh.ground} == {"glass"}


def test_numbers_that_might_be_heights_are_named(raised):
    unknown = {"GEB_H": 17.5, "area": "400", "name": "a"}
    assert "no building has a height: 'GEB_H', 'area'" in said(raised(*collection(unknown), default_height_m=12))
    assert "used: 'eave_height';" in said(raised(*collection({"height": 9, "area": 400, "eave_height": 7})))


def test_deleted_and_demolished_buildings_are_left_out_and_obstacles_counted(raised, tmp_path):
    others = [{"building": "demolished"}, {"demolished:building": "yes"}, {"barrier": "wall"}]
    text = osm(*((square(30 * number), tags) for number, tags in enumerate([HOUSE, HOUSE, *others])))
    scene = raised(text.replace('<way id="2"', '<way id="2" action="delete"'))
    assert roofs(scene, *ROW[:5]) == [10, 0, 0, 0, 0]
    assert all(f"1 {what}" in said(scene) for what in ("buildings marked as deleted", "demolished", "walls not built"))
    whole = raised(text)
    with osmium.SimpleWriter(tmp_path / "map.pbf") as writer:
        osmium.apply(tmp_path / "map.osm", writer)
    assert build(tmp_path / "map.pbf").counts == whole.counts


def test_tower_and_podium_leave_no_high_wall_around_them(raised):
    tower, podium = [(0, 0), (20, 0), (20, 43), (0, 43), (0, 0)], [(20, 0), (40, 0), (40, 43), (20, 43), (20, 0)]
    parts = [(outline, {"building:part": "yes", "height": h}) for outline, h in ((tower, 150), (podium, 10))]
    scene = raised(osm((square(side=43), {"building": "yes", "height": 150}), *parts))
    assert roofs(scene, (10, 20), (30, 20), (41.5, 20)) == [150, 10, 10] and "1 outlines lowered" in said(scene)


def geometry(points):
    return [{"lat": round(lat, 7), "lon": round(lon, 7)} for lon, lat in degrees(points)]


def corners_xml(points):
    return "".join('<nd lat="{lat}" lon="{lon}"/>'.format(**point) for point in geometry(points))


RINGS = {"outer": square(40, 0, 30), "inner": square(50, 10, 10)}
RELATION_TAGS = '<tag k="type" v="multipolygon"/><tag k="building" v="yes"/>'
MEMBERS = [f'<member type="way" ref="{number}" role="{role}"' for number, role in enumerate(RINGS, 2)]
PLAIN = osm(
    (square(), HOUSE),
    *((ring, {}) for ring in RINGS.values()),
    relations=f'<relation id="1">{"/>".join(MEMBERS)}/>{RELATION_TAGS}</relation>',
)
GEOM = (
    f'<osm version="0.6"><way id="1">{corners_xml(square())}<tag k="building" v="yes"/><tag k="height" v="10"/></way>'
    '<relation id="1">'
    + "".join(f"{member}>{corners_xml(ring)}</member>" for member, ring in zip(MEMBERS, RINGS.values(), strict=True))
    + f"{RELATION_TAGS}</relation></osm>"
)
ELEMENTS = [
    {"type": "way", "id": 1, "nodes": [1, 2, 3, 4, 1], "tags": HOUSE},
    {"type": "way", "id": 1, "nodes": [1, 2, 3, 4, 1]},
    {
        "type": "relation",
        "id": 1,
        "tags": {"type": "multipolygon", "building": "yes"},
        "members": [
            {"type": "way", "ref": number, "role": role, "geometry": geometry(ring)}
            for number, (role, ring) in enumerate(RINGS.items(), 2)
        ],
    },
    *({"type": "node", "id": number, **place} for number, place in enumerate(geometry(square()[:4]), 1)),
]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (GEOM, "export.osm"),
        (PLAIN.replace('version="0.6"', 'version="1"'), "map.osm"),
        (PLAIN, "export.xml"),
        (re.sub(r'\b(id|ref)="', r'\1="-', PLAIN), "drawn.osm"),
        (json.dumps({"version": 0.6, "elements": ELEMENTS}), "export.json"),
        (gzip.compress(json.dumps({"elements": ELEMENTS}).encode()), "export.json.gz"),
    ],
    ids=["out geom", "version 1", "named xml", "negative ids", "json", "compressed json"],
)
def test_every_dialect_of_osm_gives_the_same_scene(raised, text, name):
    scene = raised(text, name)
    assert np.array_equal(scene.triangles(ground=False), raised(PLAIN).triangles(ground=False))
    assert roofs(scene, (10, 10), (45, 5), (55, 15)) == [10, 10, 0] and not scene.warnings


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (PLAIN.replace("</osm>", "<remark> runtime error: Query timed out </remark></osm>"), "map.osm"),
        (json.dumps({"elements": ELEMENTS, "remark": "runtime error: Query timed out"}), "map.json"),
    ],
    ids=["xml", "json"],
)
def test_file_in_which_the_server_gave_up_is_refused(raised, text, name):
    with pytest.raises(InputError, match=f"{name}: is incomplete.*timed out"):
        raised(text, name)
