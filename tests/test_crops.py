"""The part of a map that a scene shows, and what is counted in it."""

import json

import numpy as np
import osmium
import pytest
import shapely
from fluidisac.scene.places.place import place_group
from fluidisac.scene.settings import Station, Users
from helpers import build, degrees, feature, osm, roofs, square

HOUSE = {"building": "yes", "height": "10"}
HOUSES = [(square(x, 10), HOUSE) for x in (-90, -40, 10, 60)]


def with_bounds(text, *areas):
    """Each area is west, south, east and north in metres."""
    line = '<bounds minlon="{}" minlat="{}" maxlon="{}" maxlat="{}"/>'
    lines = "".join(line.format(*np.ravel(degrees(np.reshape(area, (2, 2))))) for area in areas)
    return text.replace('"0.6">', f'"0.6">{lines}')


def extent(scene):
    return pytest.approx(shapely.Polygon(scene.crop).bounds, abs=0.05)


def test_no_user_is_placed_past_the_bounds_of_the_file(raised):
    scene = raised(with_bounds(osm(*HOUSES), (-100, -100, 100, 100)))
    users = place_group(Users(), Station(position_m=(0, 0), bearing_deg=90), scene)[1]
    assert len(users) == 200 and 90 < abs(users[:, :2]).max() <= 100.01


def test_crop_is_what_the_bounds_and_the_radius_both_keep(raised):
    text = with_bounds(osm(*HOUSES), (-100, -50, 0, 100), (0, -50, 100, 100))
    assert extent(raised(text)) == (-100, -50, 100, 100)
    assert extent(raised(text, radius_m=80)) == (-80, -50, 80, 80)


def test_bounds_that_are_left_over_from_other_data_crop_nothing(raised):
    scene = raised(with_bounds(osm(*HOUSES), (-100, -100, 0, 100)))
    assert scene.crop is None and roofs(scene, (70, 20)) == [10]


def test_only_what_is_in_the_crop_is_counted_and_mere_counts_are_no_warnings(raised, tmp_path):
    ways, trees = [], ""
    for x in (0, 500, 1000):
        ways += [
            (square(x, 0)[:4], HOUSE | {"roof:shape": "gabled"}),
            ([(x - 200, -30), (x + 200, -30)], {"barrier": "wall"}),
        ]
        longitude, latitude = degrees((x, 40))
        trees += f'<node id="{9000 + x}" lon="{longitude}" lat="{latitude}"><tag k="natural" v="tree"/></node>'
    whole = raised(osm(*ways).replace("<way ", trees + "<way ", 1))
    with osmium.SimpleWriter(tmp_path / "map.pbf") as writer:
        osmium.apply(tmp_path / "map.osm", writer)
    cropped = [(build(tmp_path / name, radius_m=100), 1) for name in ("map.osm", "map.pbf")]
    for scene, count in [(whole, 3), *cropped]:
        assert scene.warnings == {"unclosed ways mended": count}
        kinds = "walls not built", "trees and woods not built", "shaped roofs built flat, at their full height"
        assert [scene.counts[kind] for kind in kinds] == [count] * 3


def test_features_of_a_layer_are_counted_only_in_the_crop(raised):
    features = []
    for x in (0, 500):
        features += [feature([degrees(square(x)[:4])], HOUSE), feature(degrees((x, 40)), kind="Point")]
        features.append(feature([degrees(square(x, -50))], {"leisure": "park"}))
    scene = raised(json.dumps({"type": "FeatureCollection", "features": features}), "map.geojson", radius_m=100)
    assert scene.warnings == {"unclosed rings mended": 1}
    assert scene.counts["features that are no building polygons skipped"] == 2
