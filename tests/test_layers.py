"""Layers whose buildings are solids, are in feet or in tiles, or keep their heights in unusual fields."""

import bz2
import gzip
import json
import lzma
import sqlite3
import struct
import warnings
import zipfile
from contextlib import closing

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
from fluidisac import InputError, limits
from fluidisac.files.packed import unpack
from helpers import build, degrees, feature, roofs, square
from towns import SCENE, write_map

FEET = SCENE + " +units=us-ft"
PROBES = (10, 10), (50, 10), (30, 10)


def in_system(points, crs):
    return np.column_stack(pyproj.Transformer.from_crs(SCENE, crs, always_xy=True).transform(*np.transpose(points)))


def box_faces(x, low, high, crs="EPSG:25832", ridge=0):
    """The walls, roof and floor of a house of 20 m square, as closed rings."""
    corners = in_system(square(x)[:4], crs)
    bottom, top = (np.column_stack([corners, np.full(4, z)]) for z in (low, high))
    top[:2, 2] -= ridge
    walls = [[bottom[i], bottom[(i + 1) % 4], top[(i + 1) % 4], top[i]] for i in range(4)]
    return [np.array([*face, face[0]]) for face in (*walls, top, bottom)]


def tin(faces):
    triangles = [face[corners] for face in faces for corners in ([0, 1, 2, 0], [0, 2, 3, 0])]
    members = (struct.pack("<BIII", 1, 1017, 1, 4) + points.astype("<f8").tobytes() for points in triangles)
    return struct.pack("<BII", 1, 1016, len(triangles)) + b"".join(members)


def multipolygon(faces):
    return shapely.MultiPolygon(list(map(shapely.Polygon, faces))).wkb


def write(path, blobs, fields=None, crs="EPSG:25832", kind="Unknown", **options):
    fields = fields or {"number": range(len(blobs))}
    with warnings.catch_warnings(action="ignore"):  # GDAL remarks that TINs are an extension of GeoPackage
        columns = [np.array(values) for values in fields.values()]
        pyogrio.raw.write(path, np.array(blobs, object), columns, list(fields), geometry_type=kind, crs=crs, **options)
    return path


def declare_tin(path, layer):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE gpkg_geometry_columns SET geometry_type_name='TIN', z=1 WHERE table_name=?", [layer])
        database.execute("PRAGMA writable_schema = ON")
        database.execute("""UPDATE sqlite_master SET sql=replace(sql, '" GEOMETRY', '" TIN') WHERE name=?""", [layer])
    return path


def outline(x, crs="EPSG:25832"):
    return shapely.Polygon(in_system(square(x), crs)).wkb


HOUSES = box_faces(0, 520, 537), box_faces(40, 521, 529)
SOLIDS = {
    "multipatch": lambda folder: write(folder / "a.shp", list(map(tin, HOUSES)), layer_options={"SHPT": "MULTIPATCH"}),
    "tin layer": lambda folder: declare_tin(write(folder / "a.gpkg", list(map(tin, HOUSES))), "a"),
    "tin features": lambda folder: write(folder / "a.gpkg", list(map(tin, HOUSES))),
    "multipolygons": lambda folder: write(folder / "a.fgb", list(map(multipolygon, HOUSES)), kind="MultiPolygon Z"),
    "one feature": lambda folder: write(folder / "a.gpkg", [multipolygon(HOUSES[0] + HOUSES[1])]),
    "geojson": lambda folder: write(folder / "a.geojson", list(map(multipolygon, HOUSES))),
}


@pytest.mark.parametrize("kind", SOLIDS)
def test_solids_give_their_outline_and_height(kind, tmp_path):
    scene = build(SOLIDS[kind](tmp_path))
    assert roofs(scene, *PROBES, (0.3, 19.7), (-0.3, 10)) == [17, 8, 0, 17, 0] and not scene.warnings


def test_solid_in_feet_with_a_pitched_roof_is_converted_and_counted(tmp_path):
    scene = build(write(tmp_path / "a.gpkg", [multipolygon(box_faces(0, 100, 150, FEET, ridge=10))], crs=FEET))
    assert roofs(scene, (10, 10)) == [15.24] and "taken as feet" in str(scene.warnings)
    assert scene.counts["shaped roofs built flat, at their full height"] == 1


def test_outline_that_is_draped_over_a_slope_is_no_solid(tmp_path):
    scene = build(
        write(tmp_path / "a.gpkg", [multipolygon(box_faces(0, 0, 530, ridge=5)[4:5] + HOUSES[1][4:5])]),
        default_height_m=12,
    )
    assert roofs(scene, *PROBES) == [12, 12, 0] and "z coordinates were passed over" in str(scene.warnings)


def test_geopackage_that_also_has_a_tin_layer_is_read(tmp_path):
    path = write(tmp_path / "a.gpkg", [outline(0)], {"height": [9.0]}, kind="Polygon", layer="buildings")
    scene = build(declare_tin(write(path, [tin(HOUSES[1])], layer="relief"), "relief"))
    assert roofs(scene, *PROBES) == [9, 0, 0] and "'relief'" in str(scene.warnings)


def test_tin_layer_is_cropped_keeps_its_fields_and_is_not_changed(tmp_path):
    houses = [tin(box_faces(x, 520, 537)) for x in (0, 40, 900)]
    path = declare_tin(write(tmp_path / "a.gpkg", houses, {"height": [np.nan, 5, 5]}), "a")
    before = path.read_bytes()
    assert roofs(build(path, radius_m=100), (10, 10), (50, 10), (910, 10)) == [17, 5, 0]
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_archive_with_a_layer_in_each_folder_builds_them_all(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "city.zip", "w") as archive:
        for side, x, crs in (("west", 0, "EPSG:25832"), ("east", 40, "EPSG:3857")):
            (tmp_path / side).mkdir()
            write(tmp_path / side / "buildings.shp", [outline(x, crs)], {"height": [x + 5.0]}, crs, "Polygon")
            for part in (tmp_path / side).iterdir():
                archive.write(part, f"{side}/{part.name}")
    assert roofs(build(path), *PROBES) == [5, 45, 0]


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson"])
@pytest.mark.parametrize(
    ("crs", "field"), [("EPSG:2263", "HEIGHT"), ("EPSG:4326", "heightroof"), ("EPSG:4326", "HEIGHT_ROO")]
)
def test_heights_that_may_be_feet_are_refused_until_their_unit_is_named(name, crs, field, tmp_path):
    corners = np.array(square()) / 1e5 + [-74, 40.7]
    blob = shapely.Polygon(
        np.column_stack(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*corners.T))
    ).wkb
    path, where = write(tmp_path / name, [blob], {field: [100.0]}, crs, "Polygon"), {"origin": (40.7, -74)}
    with pytest.raises(InputError, match=rf"{name}: .*feet; set scene.height_field to '{field} \(ft\)'"):
        build(path, **where)
    for unit, height_m in (("ft", 30.48), ("m", 100)):
        scene = build(path, height_field=f"{field} ({unit})", **where)
        assert roofs(scene, (5, 5)) == [height_m] and not scene.warnings


def test_new_yorks_shapefile_is_in_feet(tmp_path):
    path = write(tmp_path / "a.shp", [outline(0)], {"HEIGHT_ROO": [100.0], "DOITT_ID": [7]}, kind="Polygon")
    assert roofs(build(path), (5, 5)) == [30.48]


def test_keys_choose_the_fields_of_floors_and_of_elevations(tmp_path):
    fields = {"PLANTAS": [5, 2], "Z_TOP": [120.0, np.nan], "Z_BASE": [100.0, 100]}
    path = write(tmp_path / "a.gpkg", [outline(0), outline(40)], fields, kind="Polygon")
    assert "PLANTAS" in str(build(path, default_height_m=9).warnings)
    assert roofs(build(path, levels_field="plantas"), *PROBES) == [15, 6, 0]
    chosen = {"height_field": "Z_TOP", "ground_field": "Z_BASE", "levels_field": "PLANTAS"}
    assert roofs(scene := build(path, **chosen), *PROBES) == [20, 6, 0] and not scene.warnings
    assert roofs(build(path, **chosen | {"height_field": "Z_TOP (ft)"}), (5, 5)) == [6.1]
    with pytest.raises(InputError, match="ground_field: there is no field 'BASE'"):
        build(path, **chosen | {"ground_field": "BASE"})


def test_layer_with_an_unknown_datum_is_refused_and_can_be_given_its_system(tmp_path):
    without_datum = "+proj=tmerc +lon_0=12 +k=1 +x_0=4500000 +ellps=bessel"
    path = write(tmp_path / "a.gpkg", [outline(0, "EPSG:31468")], {"height": [9.0]}, without_datum, "Polygon")
    with pytest.raises(InputError, match=r"only a ballpark transformation.*set scene\.crs"):
        build(path)
    assert roofs(scene := build(path, crs="EPSG:31468"), *PROBES) == [9, 0, 0] and not scene.warnings


LINES = "\n".join(json.dumps(feature([degrees(square(x))], {"height": x + 5})) for x in (0, 40)).encode()
PACKED = {"a.csv.gz": gzip.compress, "a.geojsonl.bz2": bz2.compress, "a.geojson.xz": lzma.compress, "a.csv": bytes}


def packed(folder, name):
    if name in PACKED:
        (folder / name).write_bytes(PACKED[name](LINES))
        return folder / name
    with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
        for side, line in zip(("west", "east"), LINES.splitlines(), strict=True):
            archive.writestr(f"{side}/buildings.geojson", line)
    return folder / name


@pytest.mark.parametrize("name", [*PACKED, "a.geojson.zip"])
def test_compressed_geojson_is_read(name, tmp_path):
    assert roofs(scene := build(packed(tmp_path, name)), *PROBES) == [5, 45, 0] and not scene.warnings


def test_limits_hold_after_unpacking(tmp_path, monkeypatch):
    with gzip.open(path := tmp_path / "a.geojson.gz", "wb", compresslevel=1) as file:
        for _ in range(limits.TEXT_BYTES // 2**20 + 1):
            file.write(b" " * 2**20)
    with pytest.raises(InputError, match=r"a.geojson.gz: unpacks to more than the limit of 256 MB"):
        build(path)
    monkeypatch.setattr(limits, "TEXT_BYTES", 100)
    with pytest.raises(InputError, match=r"a.zip: unpacks to more than the limit"):
        build(packed(tmp_path, "a.zip"))


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("a.json", '{"type": "CityJSON", "CityObjects": {}}', "is CityJSON.*GeoPackage"),
        ("a.city.json", '{"vertices": [' + "[0, 0, 0], " * 2000 + '[1, 1, 1]], "type": "CityJSON"}', "is CityJSON"),
        ("a.xml", '<core:CityModel xmlns:core="urn:citygml"/>', "is CityGML.*ogr2ogr"),
        ("a.gml", "<CityModel/>", "is CityGML.*ogr2ogr"),
        ("a.kml", "<kml/>", "is KML.*ogr2ogr"),
        ("a.csv.gz", "\x1f\x8b cut off", "is cut off or damaged"),
    ],
    ids=lambda value: value[:12],
)
def test_format_that_is_not_read_is_refused_by_its_name(name, text, said, raised):
    with pytest.raises(InputError, match=f"{name}: {said}"):
        raised(text.encode("latin-1"), name)


@pytest.mark.parametrize("features", [1, 2])
def test_tower_on_a_podium_is_as_high_as_both(features, tmp_path):
    podium, tower = box_faces(0, 400, 408), box_faces(0, 408, 480)
    middle = tower[4][:4].mean(axis=0) * [1, 1, 0]
    tower = [middle + (face - middle) * [0.5, 0.5, 1] for face in tower]
    blobs = [multipolygon(podium + tower)] if features == 1 else [multipolygon(podium), multipolygon(tower)]
    assert roofs(build(write(tmp_path / "a.gpkg", blobs)), (10, 10), (2, 2)) == [80, 8]


def test_archive_of_geojson_builds_the_buildings_and_not_the_boundary_beside_them(tmp_path):
    with zipfile.ZipFile(path := packed(tmp_path, "a.zip"), "a") as archive:
        archive.writestr("boundary.geojson", json.dumps(feature([degrees(square(-200, -200, 400))])))
    assert roofs(scene := build(path), *PROBES) == [5, 45, 0] and "'boundary.geojson'" in str(scene.warnings)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("2015/buildings.geojson", LINES)
    with pytest.raises(InputError, match=r"cover much the same ground; choose one with scene\.layer"):
        build(path)
    assert "cover much the same ground" in str(build(path, layer="buildings").warnings)


def test_pattern_takes_several_layers(tmp_path):
    for x, side in ((0, "west"), (40, "east")):
        path = write(tmp_path / "a.gpkg", [outline(x)], {"height": [x + 5.0]}, kind="Polygon", layer=f"tile {side}")
    assert roofs(build(path, layer="tile*"), *PROBES) == [5, 45, 0]


def test_unnamed_datum_on_a_modern_ellipsoid_is_refused_unless_the_user_names_it(tmp_path):
    greek = "+proj=tmerc +lon_0=24 +k=0.9996 +x_0=500000 +ellps=GRS80"
    with pytest.raises(InputError, match="ballpark"):
        build(path := write(tmp_path / "a.gpkg", [outline(0, greek)], {"height": [9.0]}, greek))
    assert roofs(build(path, crs=greek), (5, 5)) == [9]


def test_unknown_unit_of_a_field_is_refused_unless_it_is_part_of_the_name(tmp_path):
    path = write_map(tmp_path, (square(), {"r": 100, "top (roof)": 20}))
    with pytest.raises(InputError, match=r"height_field: there is no field 'r \(fet\)'; .* no known unit"):
        build(path, height_field="r (fet)")
    assert roofs(build(path, height_field="top (roof)"), (5, 5)) == [20]
    assert roofs(build(path, height_field="top (roof) (ft)"), (5, 5)) == [6.1]


def test_archive_is_unpacked_inside_its_folder_whatever_its_names(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        for name in ("../up.txt", f"{tmp_path}/absolute.txt", "tiles/plain.TXT"):
            archive.writestr(name, "")
    files = unpack(path, folder := tmp_path / "out", (".txt",), 100)
    assert folder / "tiles/plain.txt" in files and all(file.resolve().is_relative_to(folder) for file in files)


@pytest.mark.parametrize(("name", "roof_m", "said"), [("parcels", 0, "passed over"), ("other", 9, "scene.layer")])
def test_file_of_an_archive_that_may_hold_no_buildings_is_named(name, roof_m, said, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        for stem, x, tags in (("west", 0, {"height": 9}), ("east", 40, {"height": 9}), (name, 80, {})):
            archive.write(write_map(tmp_path, (square(x), tags)), f"{stem}.geojson")
    scene = build(path)
    assert roofs(scene, (5, 5), (45, 5), (85, 5)) == [9, 9, roof_m]
    assert any(said in warning and f"{name}.geojson" in warning for warning in scene.warnings)
