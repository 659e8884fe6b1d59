"""Buildings' heights are right or refused: those that are missing, and those whose unit is in doubt."""

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
from fluidisac import InputError
from fluidisac.files.notes import REFUSED, previewing
from fluidisac.scene.buildings.shares import assumed_share
from helpers import build, osm, roofs, square
from towns import SCENE, write_map, write_raster

FOOT_M = 0.3048
FEET = SCENE + " +units=us-ft"
CORNERS = [(x, y) for x in (-90, -30, 30) for y in (-70, 20)]
MIDDLES = np.add(CORNERS, 10)


def street(folder, *tags):
    """A house with each of `tags`, every 30 m to the east."""
    return write_map(folder, *((square(30 * number), own) for number, own in enumerate(tags)))


def street_roofs(scene, count):
    return roofs(scene, *((30 * number + 10, 10) for number in range(count)))


def write_layer(path, crs, fields):
    convert = pyproj.Transformer.from_crs(SCENE, pyproj.CRS(crs).to_2d(), always_xy=True).transform
    blobs = [shapely.Polygon(np.column_stack(convert(*np.transpose(square(*corner))))).wkb for corner in CORNERS]
    columns = [np.broadcast_to(values, len(blobs)).copy() for values in fields.values()]
    pyogrio.raw.write(path, np.array(blobs, object), columns, list(fields), geometry_type="Polygon", crs=crs)
    return path


def test_missing_heights_follow_their_district_and_not_its_tower(tmp_path):
    low, high = [{"levels": 2}] * 2, [{"height": 24}] * 2
    path = street(tmp_path, *low, {}, *low, {"height": 150}, *high, {}, *high)
    scene = build(path)
    assert street_roofs(scene, 11) == [6, 6, 6, 6, 6, 150, 24, 24, 24, 24, 24]
    assert assumed_share(scene.counts) == 2 / 11 and not scene.warnings
    assert street_roofs(build(path, default_height_m=12), 11)[2::6] == [12, 12]


def test_map_with_under_a_tenth_of_its_heights_is_refused_until_a_key_gives_them(tmp_path, caplog):
    assert street_roofs(build(street(tmp_path, {"levels": 5}, *[{}] * 9)), 10) == [15] * 10
    with pytest.raises(InputError, match=r"town.geojson: only 1 of 11 .*scene.default_height_m.*scene.heights"):
        build(path := street(tmp_path, {"levels": 5}, *[{}] * 10))
    assert street_roofs(build(path, default_height_m=20), 2) == [15, 20]
    heights = write_raster(tmp_path / "over.tif", lambda x, y: 17.0 * (abs(y - 10) < 12), half_m=340)
    assert street_roofs(build(path, heights=heights, heights_above="ground"), 11) == [17] * 11
    with previewing():
        assert street_roofs(build(street(tmp_path, {}, {})), 2) == [12, 12] and REFUSED in caplog.text


def test_landmark_of_many_parts_counts_as_one_known_building_and_a_canopy_as_none(raised):
    parts = [(square(2 * number, 0, 2), {"building:part": "yes", "height": 40}) for number in range(8)]
    houses = [(square(30 * number), {"building": "yes"}) for number in range(11)]
    with pytest.raises(InputError, match="only 1 of 11"):
        raised(osm(*parts, *houses))
    scene = raised(osm(*parts, *houses[:2], (square(60), {"building": "roof"})))
    assert street_roofs(scene, 3) == [40, 40, 4]


@pytest.mark.parametrize(
    ("tags", "sign"),
    [
        ([{"height": 1}] * 4, "under 2 m"),
        ([{"height_m": 1}] * 4, "under 2 m"),
        ([{"height": 50, "floors": 5}] * 4, "10.0 m a floor"),
        ([{"height": 3, "floors": 10}] * 4, "0.3 m a floor"),
        ([{"height_m": 95, "floors": 3}] * 4, "31.7 m a floor"),
        ([{"height": 95}] * 4, "over 60 m high"),
        ([{"height_m": 530}] * 4, "over 400 m high"),
        ([{"height": 12}, {"height": 530}], "1 of 2 are over 400 m"),
    ],
)
def test_heights_that_look_wrong_are_refused_until_their_unit_is_named(tags, sign, tmp_path):
    with pytest.raises(InputError, match=rf"{sign}.*scene\.height_field"):
        build(path := street(tmp_path, *tags))
    field, height = next(iter(tags[0].items()))
    assert street_roofs(build(path, height_field=f"{field} (m)"), 1) == [height]


@pytest.mark.parametrize(
    ("tags", "height_m"),
    [
        ({"height": 12, "floors": 1}, 12),
        ({"height": 450, "floors": 100}, 450),
        ({"height": "95 m"}, 95),
        ({"height_ft": 100, "floors": 3}, 30.48),
        ({"height": 95, "osm_id": 7}, 95),
    ],
)
def test_town_that_is_merely_unusual_is_built(tags, height_m, tmp_path):
    assert street_roofs(build(street(tmp_path, *[tags] * 4)), 4) == [height_m] * 4


def test_heights_of_openstreetmap_are_metres_however_unusual(raised, tmp_path):
    tags = {"building": "yes", "height": 450, "building:levels": 5}
    scene = raised(osm(*((square(30 * number), tags) for number in range(4))))
    assert street_roofs(scene, 4) == [450] * 4 and "unusual" in str(scene.warnings)
    assert roofs(build(write_layer(tmp_path / "a.gpkg", FEET, {"height": 15.0, "osm_id": 7})), MIDDLES[0]) == [15]


def test_raster_of_towers_is_built_if_it_declares_its_unit(tmp_path):
    heights = write_raster(tmp_path / "over.tif", lambda x, y: 95.0 * (abs(y - 10) < 11) * (x % 30 < 21), unit="m")
    assert street_roofs(build(street(tmp_path, *[{}] * 4), heights=heights), 4) == [95] * 4


def test_lengths_without_a_unit_take_that_of_the_height_or_of_the_vertical_system(tmp_path):
    fields = {"height": 100.0, "min_height": 20.0}
    for crs, keys in (("EPSG:25832", {"height_field": "height (ft)"}), ("EPSG:25832+8228", {})):
        z = build(write_layer(tmp_path / f"{len(keys)}.gpkg", crs, fields), **keys).triangles(ground=False)[..., 2]
        assert (z.min(), z.max()) == pytest.approx((20 * FOOT_M, 100 * FOOT_M))


@pytest.mark.parametrize("seed", range(24))
def test_one_town_in_other_units_and_systems_gives_the_same_roofs_or_is_refused(seed, tmp_path):
    """A declared unit, or metres throughout, is never refused. The key that a refusal names settles it."""
    rng = np.random.default_rng(seed)
    floors = rng.integers(2, 12, len(CORNERS))
    heights_m = floors * rng.uniform(2.8, 4, len(CORNERS))
    unit, metres = [("m", 1), ("ft", FOOT_M), ("dm", 0.1), ("cm", 0.01)][rng.choice(4, p=[0.3, 0.4, 0.15, 0.15])]
    crs = str(rng.choice(["EPSG:25832", "EPSG:4326", "EPSG:3857", "EPSG:31468", FEET]))
    is_declared, fields, keys = rng.random() < 0.4, {"floors": floors}, {}
    if rng.random() < 0.6:
        fields[name := f"height_{unit}" if is_declared else "height"] = heights_m / metres
        key, value = "height_field", f"{name} ({unit})"
    else:

        def surface(x, y):
            return np.select([np.maximum(abs(x - a), abs(y - b)) < 10 for a, b in MIDDLES], heights_m / metres)

        keys["heights"] = write_raster(tmp_path / "over.tif", surface, crs, 130, 130, unit if is_declared else None)
        key, value = "heights_unit", unit
    path = write_layer(tmp_path / str(rng.choice(["a.gpkg", "a.fgb", "a.shp"])), crs, fields)
    try:
        scene = build(path, **keys)
    except InputError as error:
        assert f"scene.{key}" in str(error) and not is_declared and (unit != "m" or crs == FEET)
        scene = build(path, **keys, **{key: value})
    assert roofs(scene, *MIDDLES) == pytest.approx(heights_m, abs=0.02)
