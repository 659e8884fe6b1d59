"""GIS layers, written here by GDAL and Arrow in several coordinate systems."""

import json
import shutil
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import pytest
import shapely
from fluidisac import InputError
from fluidisac.scene.inspect import source_files
from fluidisac.scene.model import plan_area
from helpers import build, degrees, feature, roofs, square

HOUSES = [shapely.Polygon(square(), [square(5, 5, 10)]), shapely.Polygon(square(300, 0, 30))]
FIELDS = {"Height": [21.5, np.nan], "levels": [np.nan, 3], "H_REL": [7.0, 8.0]}
PROBES = (2, 2), (10, 10), (310, 10), (100, 0)


def placed(shapes, crs):
    convert = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    return shapely.to_wkb(shapely.transform(shapes, lambda xy: np.column_stack(convert(*np.transpose(degrees(xy))))))


def write_layer(path, crs="EPSG:25832", shapes=HOUSES, fields=FIELDS, declared=None, **options):
    columns, kind = [np.array(values) for values in fields.values()], shapes[0].geom_type
    pyogrio.raw.write(
        path, placed(shapes, crs), columns, list(fields), geometry_type=kind, crs=declared or crs, **options
    )
    return path


def write_parquet(path, crs="OGC:CRS84", fields=FIELDS, **described):
    column = {"encoding": "WKB"} | ({} if crs == "OGC:CRS84" else {"crs": pyproj.CRS(crs).to_json_dict()}) | described
    about = {"version": "1.1.0", "primary_column": "shape", "columns": {"shape": column}}
    pq.write_table(pa.table(fields | {"shape": placed(HOUSES, crs)}, metadata={"geo": json.dumps(about)}), path)
    return path


def write_zip(path, crs):
    write_layer(path.with_name("Häuser.shp"), crs)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("__MACOSX/data/._Häuser.shp", "junk")
        for part in path.parent.glob("Häuser.*"):
            archive.write(part, f"../data/{part.name}")
    return path


WRITERS = dict.fromkeys(("a.gpkg", "a.shp", "a.fgb"), write_layer) | {"a.zip": write_zip, "a.parquet": write_parquet}


@pytest.mark.parametrize("crs", ["OGC:CRS84", "EPSG:4326", "EPSG:3857", "EPSG:25832", "EPSG:3035"])
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_and_system_gives_the_same_buildings_in_true_metres(name, crs, tmp_path):
    scene = build(path := WRITERS[name](tmp_path / name, crs))
    assert roofs(scene, *PROBES) == [21.5, 0, 9, 0]
    assert plan_area(scene.triangles(ground=False)).sum() == pytest.approx(300 + 900, rel=1e-3)
    assert roofs(build(path, radius_m=100), *PROBES) == [21.5, 0, 0, 0]


def test_overtures_schema_is_read_from_parquet(tmp_path):
    fields = {"id": ["a1", "b2"], "names": [{"primary": "Hall"}, None], "height": [None, 4.5], "num_floors": [5, None]}
    fields |= {"class": [None, "roof"], "facade_material": ["brick", None], "is_underground": [False, False]}
    scene = build(write_parquet(tmp_path / "part-0.zstd.parquet", fields=fields))
    assert roofs(scene, *PROBES) == [15, 0, 4.5, 0] and "brick" in {mesh.material.itu for mesh in scene.meshes}


def test_layer_is_the_named_one_or_the_only_likely_one(tmp_path):
    path = write_layer(tmp_path / "town.gpkg", layer="blocks")
    write_layer(path, shapes=[shapely.LineString(square())], fields={}, layer="streets")
    assert build(path).counts["buildings"] == 2
    write_layer(path, shapes=HOUSES[:1], fields={}, layer="plots")
    with pytest.raises(InputError, match=r"town.gpkg: has several layers .*: blocks, plots"):
        build(path)
    assert build(path, layer="Plots", default_height_m=9).counts["buildings"] == 1
    for layer, message in (("blocs", "did you mean 'blocks'"), ("streets", "holds no polygons")):
        with pytest.raises(InputError, match=f"layer: .*{message}"):
            build(path, layer=layer)
    write_layer(path, shapes=HOUSES[1:], fields={"height": [5]}, layer="Buildings")
    assert roofs(scene := build(path), *PROBES) == [0, 0, 5, 0] and "'blocks', 'plots'" in str(scene.warnings)


def test_height_field_replaces_the_plain_one_and_may_be_in_feet(tmp_path, raised):
    path = write_layer(tmp_path / "a.gpkg", fields=FIELDS | {"H_REL": [np.nan, 100]})
    assert roofs(build(path, height_field="h_rel"), *PROBES) == [100, 0, 100, 0]
    assert roofs(build(path, height_field="H_REL (ft)"), *PROBES) == [30.48, 0, 30.48, 0]
    with pytest.raises(InputError, match=r"a.gpkg: height_field: there is no field 'HREL'; .*H_REL"):
        build(path, height_field="HREL")
    text = json.dumps(feature([degrees(square())], {"height": 530, "über": 9}))
    assert roofs(raised(text, "a.geojson", height_field="über"), (2, 2)) == [9]


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_missing_or_impossible_coordinate_system_is_refused(tmp_path):
    write_layer(tmp_path / "a.shp", "EPSG:4326").with_suffix(".prj").unlink()
    pyogrio.raw.write(tmp_path / "a.gpkg", placed(HOUSES, 4326), [], [], geometry_type="Polygon")
    write_parquet(tmp_path / "a.parquet")
    table = pq.read_table(tmp_path / "a.parquet")
    unknown = table.schema.metadata[b"geo"].replace(b'"WKB"', b'"WKB", "crs": null')
    pq.write_table(table.replace_schema_metadata({"geo": unknown}), tmp_path / "a.parquet")
    for name in ("a.shp", "a.gpkg", "a.parquet"):
        with pytest.raises(InputError, match=f"{name}: has no known coordinate system"):
            build(tmp_path / name)
    with pytest.raises(InputError, match=r"b.fgb: has the point .* cannot be in its coordinate system, WGS 84"):
        build(write_layer(tmp_path / "b.fgb", declared="EPSG:4326"))


@pytest.mark.parametrize("name", [*WRITERS, "a.dbf", "a.shx"])
@pytest.mark.parametrize("share", [0, 0.3, 0.93])
def test_cut_off_file_is_refused_by_name(name, share, tmp_path):
    main = name if name in WRITERS else "a.shp"
    WRITERS[main](tmp_path / main, "EPSG:25832")
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(InputError, match=f"{main}: "):
        build(tmp_path / main)


def test_another_format_under_a_layers_name_is_not_opened(tmp_path):
    source = f"<SrcDataSource>{write_layer(tmp_path / 'real.fgb')}</SrcDataSource>"
    (tmp_path / "a.gpkg").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="real">{source}</OGRVRTLayer></OGRVRTDataSource>'
    )
    with pytest.raises(InputError, match="is no GeoPackage"):
        build(tmp_path / "a.gpkg")


def test_shapefile_is_read_with_its_parts_from_a_folder_of_any_name(tmp_path):
    (tmp_path / "plain").mkdir()
    write_layer(tmp_path / "plain/a.shp")
    path = shutil.copytree(tmp_path / "plain", tmp_path / "wow! #1; é?") / "a.shp"
    assert roofs(build(path), *PROBES) == [21.5, 0, 9, 0] and set(source_files(path)) == set(path.parent.iterdir())
    path.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"needs a.dbf beside it"):
        build(path)


def test_missing_extra_is_explained_in_one_line(tmp_path, monkeypatch):
    path = write_layer(tmp_path / "a.gpkg")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"^[^\n]*a.gpkg: needs pyogrio, of the extra `gis`[^\n]*$"):
        build(path)
