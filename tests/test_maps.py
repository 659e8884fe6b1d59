import bz2
import gzip
import json

import numpy as np
import osmium
import pyproj
import pytest
import shapely
from fluidisac import InputError, limits
from fluidisac.scene.build import build_scene
from fluidisac.scene.buildings.extrude import Prism, extrude
from fluidisac.scene.model import plan_area
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.settings import SceneSettings
from helpers import LATITUDE, LONGITUDE, build, degrees, feature, osm, roofs, square
from hypothesis import given
from hypothesis import strategies as st

HOUSE = {"building": "yes", "height": "10"}
GEOJSON_HOUSE = json.dumps(feature([degrees(square())], HOUSE))


def indoors(scene, *points):
    return GroundHeights(scene).indoors(np.array(points, float)).tolist()


def test_every_osm_format_gives_the_same_scene(tmp_path, raised):
    text = osm((square(), HOUSE)).encode()
    plain = raised(text)
    with osmium.SimpleWriter(tmp_path / "map.osm.pbf") as writer:
        osmium.apply(tmp_path / "map.osm", writer)
    packed = raised(gzip.compress(text), "map.osm.gz"), raised(bz2.compress(text), "MAP.OSM.BZ2")
    for scene in (*packed, build(tmp_path / "map.osm.pbf")):
        assert np.array_equal(scene.triangles(ground=False), plain.triangles(ground=False))
    assert np.ptp(plain.triangles(ground=False), axis=(0, 1)) == pytest.approx([20, 20, 10], abs=0.02)


def test_centre_of_the_map_is_the_origin_and_heights_are_counted(raised):
    ways = (
        (square(100, 0), HOUSE),
        (square(200, 50), {"building": "yes"}),
        (square(150, 0), {"building": "a", "building:levels": "2"}),
    )
    scene = raised(osm(*ways), origin=None)
    assert roofs(scene, (-50, -25), (50, 25), (0, -25)) == [10, 8, 6]
    assert [scene.counts[f"heights {source}"] for source in ("given", "derived from levels", "assumed")] == [1, 1, 1]
    assert not scene.triangles(ground=True)[..., 2].any()


def test_notch_and_courtyards_stay_open(raised):
    shape = [(100, 0), (140, 0), (140, 10), (110, 10), (110, 40), (100, 40), (100, 0)]
    members = "".join(
        f'<member type="way" ref="{n}" role="{role}"/>' for n, role in enumerate(["outer"] * 2 + ["inner"] * 2, 1)
    )
    relation = f'<relation id="1">{members}<tag k="type" v="multipolygon"/><tag k="building" v="yes"/></relation>'
    outer = square(side=60)
    ways = (outer[:3], {}), (outer[2:], {}), (square(10, 10, 10), {}), (square(40, 40, 10), {}), (shape, HOUSE)
    scene = raised(osm(*ways, relations=relation), default_height_m=12)
    assert roofs(scene, (15, 15), (45, 45), (30, 30), (125, 25), (105, 25)) == [0, 0, 12, 0, 10]
    assert indoors(scene, (15, 15, 1.5), (45, 45, 1.5), (125, 25, 1.5), (30, 30, 1.5)) == [False, False, False, True]


def test_parts_shape_a_building_and_open_space_stays_open(raised):
    scene = raised(
        osm(
            (square(side=40), {"building": "yes", "height": "30"}),
            (square(), {"building:part": "yes", "height": "8"}),
            (square(20, 20), {"building:part": "yes", "height": "50", "min_height": "6"}),
            (square(60, 0), {"building": "roof", "height": "5"}),
            (square(90, 0), {"building": "yes", "location": "underground"}),
            (square(120, 0), {"building": "yes", "layer": "-1"}),
        )
    )
    assert roofs(scene, (10, 10), (30, 30), (30, 10), (70, 10), (100, 10), (130, 10)) == [8, 50, 8, 5, 0, 0]
    assert indoors(scene, (30, 30, 1.5), (70, 10, 1.5), (30, 30, 7)) == [False, False, True]


def test_broken_ways_are_mended_or_skipped_and_counted(raised):
    bow = [(90, 0), (110, 20), (110, 0), (90, 20), (90, 0)]
    ways = [(points, HOUSE) for points in (square(), square(30, 0)[:4], square(60, 0), bow, square(120, 0))]
    scene = raised(osm(*ways, missing=[(60, 20), (120, 0), (140, 0)]))
    assert roofs(scene, (10, 10), (40, 10), (75, 5), (92, 10), (108, 10), (130, 10)) == [10, 10, 10, 10, 10, 0]
    kinds = (
        "unclosed ways mended",
        "ways with missing nodes mended",
        "ways with missing nodes skipped",
        "self-crossing outlines mended",
    )
    assert scene.warnings == dict.fromkeys(kinds, 1)


def test_crop_keeps_the_buildings_that_reach_into_it(raised):
    text = osm(*((square(x, 0), HOUSE) for x in (0, 90, 300)))
    (west, south), (east, north) = degrees([(-100, -100), (100, 100)])
    for crop in {"radius_m": 100}, {"box": (south, west, north, east)}:
        assert roofs(raised(text, **crop), (10, 10), (108, 10), (310, 10)) == [10, 10, 0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_with_points_nulls_and_z_values_is_built(raised, encoding):
    features = [
        feature([LONGITUDE, LATITUDE], {"name": "café"}, "Point"),
        feature([[[*point, 520] for point in degrees(square())]]),
        feature([degrees(square(40, 0)), degrees(square(45, 5, 10))], {"Height": 17.5}, "POLYGON"),
        {"type": "Feature", "properties": None, "geometry": None},
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
    assert roofs(raised(text.encode(encoding), "map.geojson"), (10, 10), (42, 2), (50, 10)) == [17.5, 17.5, 0]


def test_broken_rings_of_geojson_are_mended_or_skipped_and_counted(raised):
    rings = [square()[:4]], [square(40, 0), square(45, 5, 10)[:2]], [square(80, 0)[:2]]
    lines = (json.dumps(feature(list(map(degrees, own)), HOUSE)) for own in rings)
    scene = raised("\n".join(lines), "map.geojsonl")
    assert roofs(scene, (10, 10), (50, 10), (90, 10)) == [10, 10, 0]
    assert scene.warnings == {"unclosed rings mended": 1, "rings with under three points skipped": 2}


@pytest.mark.parametrize("code", [32632, 3857])
def test_geojson_in_metres_lands_in_the_right_place_and_size(raised, code):
    ring = [
        pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(*point) for point in degrees(square(30, 50))
    ]
    document = {"type": "FeatureCollection", "features": [feature([ring], {"height": 12})]}
    with pytest.raises(InputError, match=r"cannot be in its coordinate system, WGS 84; .*scene\.crs"):
        raised(json.dumps(document), "map.geojson")
    document["crs"] = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    corners = raised(json.dumps(document), "map.geojson").triangles(ground=False).reshape(-1, 3)
    assert [*corners.min(axis=0), *corners.max(axis=0)] == pytest.approx([30, 50, 0, 50, 70, 12], abs=0.02)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("map.osm", osm((square(), HOUSE))[:-30], "not a whole OpenStreetMap file"),
        ("map.osm.gz", gzip.compress(b"<osm/>" * 99, mtime=0)[:20], "is cut off or damaged"),
        ("map.osm", osm((square(), {"highway": "path"})), "no buildings"),
        ("map.osm", osm((square(), HOUSE), (square(90_000, 0), HOUSE)), "crop it"),
        ("map.geojson", "[" * 5000 + "]" * 5000, "nested deeper"),
        ("map.geojsonl", f"{GEOJSON_HOUSE}\n{GEOJSON_HOUSE[:-30]}\n{GEOJSON_HOUSE}", "line 2: not JSON"),
        ("map.geojson", json.dumps(feature([[[11, 48], [11, None], [12, 48]]])), "feature 1: coordinates"),
        ("map.geojson", '{"crs": {"properties": {"name": "EPSG:99"}}, ' + GEOJSON_HOUSE[1:], "set scene.crs"),
        ("map.geojson", GEOJSON_HOUSE.replace('"height"', '"Height": 25, "height"'), "'height' twice"),
        ("map.dxf", "x", "no known kind"),
    ],
    ids=range(10),
)
def test_bad_map_is_refused_with_its_name_and_the_cause(raised, name, text, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        raised(text, name)


def test_too_many_buildings_are_refused(raised, monkeypatch):
    monkeypatch.setattr(limits, "BUILDINGS", 2)
    with pytest.raises(InputError, match="limit of 2 buildings"):
        raised(osm(*((square(30 * x, 0), HOUSE) for x in range(3))))


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), min_size=3, max_size=12), st.floats(1, 50))
def test_mesh_of_any_outline_has_its_roof_area_and_volume(points, height):
    outline = shapely.make_valid(shapely.Polygon(points), method="structure", keep_collapsed=False)
    meshes = extrude(Prism(outline, 2.0, 2.0 + height, "brick", "metal"))
    triangles = np.concatenate([np.zeros((0, 3, 3)), *(mesh.triangles for mesh in meshes)])
    assert np.maximum(plan_area(triangles), 0).sum() == pytest.approx(outline.area, abs=1e-3)
    assert np.linalg.det(triangles + 7).sum() / 6 == pytest.approx(outline.area * height, abs=0.05)  # closed, outward


def test_grid_follows_its_settings_and_seed(tmp_path):
    grid = {"blocks": 2, "block_m": 40, "street_m": 10, "lots": 1, "height_m": (15, 20), "materials": ["glass"]}
    first, again, other = (build_scene(SceneSettings(grid=grid | {"seed": seed}), tmp_path) for seed in (1, 1, 2))
    street, near, far, beyond = roofs(first, (4, 20), (6, 6), (44, 44), (46, 44))
    assert street == beyond == 0 and 15 <= near == far <= 20
    assert roofs(again, (6, 6)) == [near] != roofs(other, (6, 6))
    assert {mesh.material.itu for mesh in first.meshes if not mesh.ground} == {"glass"}
