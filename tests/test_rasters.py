"""Rasters whose numbers do not mean what they seem to, and rasters in other formats and tilings."""

import gzip
import itertools
import re
import shutil

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
from fluidisac import InputError
from fluidisac.scene.inspect import source_files
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.rasters.units import declared_unit_m
from fluidisac.scene.rasters.voids import small_voids
from helpers import build, roofs, square
from towns import SCENE, slope_of, write_map, write_raster

CORNERS = [(x, y) for x in (-90, -30, 30) for y in (-70, 20)]
MIDDLES = np.add(CORNERS, 10)


def slope(x, y):
    return 85 + 0.05 * y


def with_roofs(ground):
    def surface(x, y):
        on_roofs = [(abs(x - east) < 10) & (abs(y - north) < 10) for east, north in MIDDLES]
        return np.select(on_roofs, [ground(*middle) + 10 for middle in MIDDLES], ground(x, y))

    return surface


def town(folder, **tags):
    return write_map(folder, *((square(*corner), tags) for corner in CORNERS))


@pytest.mark.parametrize("ground", [slope, lambda x, y: 0 * x - 4, lambda x, y: 1500 + 0.15 * x])
def test_surface_model_as_heights_counts_from_the_streets(ground, tmp_path):
    heights = write_raster(tmp_path / "dsm.tif", with_roofs(ground), cells=320)
    scene = build(town(tmp_path), heights=heights)
    assert roofs(scene, *MIDDLES) == pytest.approx([10] * 6, abs=0.4) and "surface model" in str(scene.warnings)
    assert not build(town(tmp_path), heights=heights, heights_above="sea").warnings


def test_heights_over_the_ground_raise_no_alarm_among_trees(tmp_path):
    def trees(x, y):
        return np.where(np.sin(x / 3) * np.sin(y / 3) > -0.1, 14.0, 0.2)

    def canopy(x, y):
        return np.maximum(with_roofs(lambda x, y: 0 * x)(x, y) * 2, trees(x, y))

    scene = build(town(tmp_path), heights=write_raster(tmp_path / "over.tif", canopy, cells=320))
    assert roofs(scene, *MIDDLES) == [20] * 6 and not scene.warnings


@pytest.mark.parametrize("ground", [lambda x, y: slope(x, y) - 60, lambda x, y: np.maximum(2 + 0.05 * y, 1.2)])
def test_bare_ground_as_heights_is_refused_unless_its_level_is_named(ground, tmp_path):
    heights = write_raster(tmp_path / "dem.tif", ground, cells=80)
    with pytest.raises(InputError, match=r"give it as scene\.terrain; otherwise set scene\.heights_above"):
        build(town(tmp_path), heights=heights)
    assert roofs(build(town(tmp_path), heights=heights, heights_above="ground"), (40, 30)) == pytest.approx(
        [ground(40, 30)], abs=0.3
    )


def test_surface_model_as_terrain_is_refused_unless_it_is_vouched_for(tmp_path):
    terrain = write_raster(tmp_path / "dsm.tif", with_roofs(slope), cells=320)
    with pytest.raises(InputError, match=r"dsm.tif: looks like a surface model.*terrain_as_is"):
        build(town(tmp_path, height=10), terrain=terrain)
    assert build(town(tmp_path, height=10), terrain=terrain, terrain_as_is=True).meshes


@pytest.mark.parametrize(
    ("unit", "metres"),
    [
        ("0.1 m", 0.1),
        ("mètres", 1),
        ("m NAVD88", 1),
        ("usft", 0.3048),
        ("cm", 0.01),
        ("decimetre", 0.1),
        ("US survey foot", 0.3048),
        ("metres above sea level", 1),
    ],
)
def test_declared_unit_is_converted(unit, metres, tmp_path):
    terrain = write_raster(tmp_path / "dem.tif", lambda x, y: slope(x, y) / metres, unit=unit)
    scene = build(town(tmp_path, height=10), terrain=terrain)
    assert slope_of(scene) == pytest.approx(0.05, abs=2e-3) and not scene.warnings


def test_unknown_unit_is_refused_with_the_key_that_settles_it(tmp_path):
    terrain = write_raster(tmp_path / "dem.tif", slope, unit="fathom")
    with pytest.raises(InputError, match=r"dem.tif: declares the unit 'fathom'.*scene.terrain_unit"):
        build(town(tmp_path, height=10), terrain=terrain)
    assert slope_of(build(town(tmp_path, height=10), terrain=terrain, terrain_unit="m")) == pytest.approx(
        0.05, abs=2e-3
    )


def test_unit_with_a_factor_or_a_datum_is_converted_if_it_is_clear_and_else_refused():
    clear = {"1e-2 m": 0.01, "0,1 m": 0.1, ".1 m": 0.1, "tenths of a meter": 0.1, "10 cm": 0.1, "0,001 m": 0.001}
    clear |= dict.fromkeys(("m a.s.l.", "m (EGM 2008)", "metres, EPSG:5703", "height in m", "m ü. NHN"), 1)
    assert {text: declared_unit_m(text, "terrain") for text in clear} == pytest.approx(clear)
    for text in ("m x100", "m x 25", "m s-1", "m²", "meters (scaled by 100)", "1,000 m", "in 25 cm", "µm", "0 m"):
        with pytest.raises(InputError, match=r"set scene\.heights_unit"):
            declared_unit_m(text, "heights")


def test_terrain_of_cliffs_is_refused_unless_it_has_a_unit(tmp_path):
    terrain = write_raster(tmp_path / "dem.tif", lambda x, y: 100 * (slope(x, y) - 60), cells=40)
    with pytest.raises(InputError, match=r"steeper than 45°.*set scene\.terrain_unit"):
        build(town(tmp_path, height=10), terrain=terrain)
    assert slope_of(build(town(tmp_path, height=10), terrain=terrain, terrain_unit="cm")) == pytest.approx(
        0.05, abs=2e-3
    )


def test_raster_in_a_system_of_feet_with_no_vertical_unit_is_refused(tmp_path):
    terrain = write_raster(tmp_path / "dem.tif", lambda x, y: slope(x, y) / 0.3048, crs=SCENE + " +units=us-ft")
    with pytest.raises(InputError, match=r"dem.tif: .*the coordinates are feet; set scene\.terrain_unit"):
        build(town(tmp_path, height=10), terrain=terrain)
    scene = build(town(tmp_path, height=10), terrain=terrain, terrain_unit="ft")
    assert slope_of(scene) == pytest.approx(0.05, abs=2e-3) and not scene.warnings


@pytest.mark.parametrize(("level_m", "padding"), [(450, 0), (20, 0), (450, -304.5), (450, 255), (30, 999)])
def test_padding_past_a_clipped_edge_is_missing_and_counted(level_m, padding, tmp_path):
    terrain = write_raster(tmp_path / "dem.tif", lambda x, y: np.where(x < 150, level_m + 0.05 * y, padding))
    scene = build(town(tmp_path, height=10), terrain=terrain)
    assert np.ptp(scene.triangles(ground=True)[..., 2]) < 30
    ((said, count),) = scene.warnings.items()
    assert "padding, treated as missing" in said and count == pytest.approx(100 * 510 / 16, rel=0.2)


def test_sea_at_zero_is_no_padding(tmp_path):
    terrain = write_raster(tmp_path / "dem.tif", lambda x, y: np.maximum(0.4 * (150 - x), 0))
    scene = build(town(tmp_path, height=60), terrain=terrain, radius_m=250)
    assert GroundHeights(scene).ground_m(np.array([[220, 0]])) == pytest.approx([-60], abs=1) and not scene.warnings


def test_unknown_datum_is_refused_and_can_be_named(tmp_path):
    without_datum = "+proj=tmerc +lon_0=12 +k=1 +x_0=4500000 +ellps=bessel"
    terrain = write_raster(
        tmp_path / "dem.tif", lambda x, y: 85 + 0.05 * y + (x / 60) ** 2, crs="EPSG:31468", half_m=500
    )
    sound = build(town(tmp_path, height=10), terrain=terrain)
    with rasterio.open(terrain, "r+") as file:
        file.crs = without_datum
    with pytest.raises(InputError, match=r"only a ballpark transformation.*set scene\.terrain_crs"):
        build(town(tmp_path, height=10), terrain=terrain)
    named = build(town(tmp_path, height=10), terrain=terrain, terrain_crs=31468)
    assert roofs(named, *MIDDLES) == roofs(sound, *MIDDLES) and not named.warnings and not sound.warnings


def write_degrees(path, west, north, step, cells, driver="GTiff"):
    """Ground that rises by 5% to the north."""
    heights = np.tile(0.05 * 111_190 * step * np.arange(cells)[::-1, None], cells)
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(step, 0, west, 0, -step, north)}
    with rasterio.open(
        path, "w", driver, cells, cells, 1, dtype="int16" if driver != "GTiff" else "float32", **place
    ) as file:
        file.write(heights, 1)
    return path


def test_longitudes_from_0_to_360_are_read_at_a_western_site(tmp_path):
    path = town(tmp_path, height=10)
    path.write_text(path.read_text().replace("[10.9", "[-119.0").replace("[11.0", "[-118.9"))
    terrain = write_degrees(tmp_path / "dem.tif", 240.85, 48.15, 0.001, 300)
    scene = build(path, terrain=terrain, origin=(48, -119.099), radius_m=200)
    assert slope_of(scene) == pytest.approx(0.05, abs=2e-3)


def test_srtm_tile_is_read(tmp_path):
    step = 1 / 1200
    tiles = [
        write_degrees(tmp_path / f"N{south}E0{west}.hgt", west - step / 2, south + 1 + step / 2, step, 1201, "SRTMHGT")
        for south, west in ((48, 10), (48, 11))
    ]
    scene = build(write_map(tmp_path, (square(-10, 500), {"height": 10})), terrain=tiles, origin=(48.0045, 11))
    assert slope_of(scene) == pytest.approx(0.05, abs=5e-3)


@pytest.mark.parametrize(
    ("name", "driver"), [("a.asc", "AAIGrid"), ("a.vrt", "VRT"), ("a.img", "HFA"), ("a.bil", "EHdr")]
)
def test_other_formats_give_the_same_ground_and_an_edit_to_any_part_is_seen(name, driver, tmp_path):
    rasterio.shutil.copy(original := write_raster(tmp_path / "dem.tif", slope), tmp_path / name, driver=driver)
    scene = build(town(tmp_path, height=10), terrain=tmp_path / name)
    assert slope_of(scene) == pytest.approx(0.05, abs=2e-3) and not scene.warnings
    parts = {original, tmp_path / name} if driver == "VRT" else set(tmp_path.glob("a.*"))
    assert set(source_files(tmp_path / name)) == parts


@pytest.mark.parametrize("seed", range(10))
def test_one_town_in_any_unit_system_format_and_tiling_has_the_same_roofs(seed, tmp_path):
    rng = np.random.default_rng(seed)

    def written(name, surface):
        unit, metres = [("m", 1), ("cm", 0.01), ("dm", 0.1), ("ft", 0.3048)][rng.integers(4)]
        crs = pyproj.CRS(str(rng.choice(["EPSG:25832", "EPSG:4326", "EPSG:3857", "EPSG:31468", "EPSG:3035"])))
        whole = write_raster(tmp_path / f"{name}.tif", lambda x, y: surface(x, y) / metres, crs, cells=320, unit=unit)
        cuts, tiles = [0, *sorted(rng.choice(np.arange(100, 220), rng.integers(3), replace=False)), 320], []
        with rasterio.open(whole) as file:
            for left, right in itertools.pairwise(cuts):
                window = rasterio.windows.Window(left, 0, right - left, 320)
                driver, suffix = [("GTiff", "tif"), ("AAIGrid", "asc"), ("HFA", "img")][rng.integers(3)]
                place = {"crs": file.crs, "transform": file.transform @ rasterio.Affine.translation(left, 0)}
                with rasterio.open(
                    part := tmp_path / "part.tif", "w", "GTiff", right - left, 320, 1, dtype="float32", **place
                ) as tile:
                    tile.write(file.read(window=window))
                tiles.append(tmp_path / f"{name}{left}.{suffix}")
                rasterio.shutil.copy(part, tiles[-1], driver=driver)
        return {name: tiles, f"{name}_unit": unit}

    heights = with_roofs(slope if rng.integers(2) else lambda x, y: 0 * x)
    scene = build(town(tmp_path), **written("terrain", slope), **written("heights", heights))
    assert GroundHeights(scene).roof_m(MIDDLES) == pytest.approx(0.05 * MIDDLES[:, 1] + 10, abs=0.4), scene.warnings


@pytest.mark.parametrize("ground", [slope, lambda x, y: 0.5 + 30 / (1 + np.exp(-(x - 10) / 2)), lambda x, y: 0 * x])
def test_trees_around_the_buildings_do_not_lower_them(ground, tmp_path):
    def wooded(x, y):
        built = with_roofs(ground)(x, y)
        return np.where((built == ground(x, y)) & (np.sin(x) * np.sin(y) > -0.1), built + 8, built)

    scene = build(town(tmp_path), heights=write_raster(tmp_path / "dsm.tif", wooded, cells=320))
    assert roofs(scene, *MIDDLES) == pytest.approx([10] * 6, abs=0.7)


@pytest.mark.parametrize("outside", [0, np.nan])
def test_surface_model_that_is_cut_to_the_footprints_is_refused(outside, tmp_path):
    def masked(x, y):
        return np.where(with_roofs(lambda x, y: 0 * x)(x, y), 45, outside)

    with pytest.raises(InputError, match=r"over 30 m high.*scene\.heights_above"):
        build(town(tmp_path), heights=(heights := write_raster(tmp_path / "dsm.tif", masked)))
    for tags, keys in (({}, {"heights_above": "ground"}), ({"levels": 14}, {})):
        assert roofs(scene := build(town(tmp_path, **tags), heights=heights, **keys), *MIDDLES) == [45] * 6
        assert not scene.warnings


def test_padding_in_a_raster_of_heights_is_no_building(tmp_path):
    def padded(x, y):
        return np.where(x > 10, 255, with_roofs(lambda x, y: 0 * x)(x, y))

    scene = build(town(tmp_path), heights=write_raster(tmp_path / "over.tif", padded, cells=320))
    assert roofs(scene, *MIDDLES) == [10] * 6 and "has only missing cells" in str(scene.warnings)


def test_zeros_of_one_tile_give_way_to_the_next(tmp_path):
    west = write_raster(tmp_path / "west.tif", lambda x, y: np.where(x < -100, slope(x, y), 0))
    scene = build(town(tmp_path, height=10), terrain=[west, write_raster(tmp_path / "east.tif", slope)])
    _, y, z = scene.triangles(ground=True).reshape(-1, 3).T
    assert z == pytest.approx(0.05 * y, abs=0.3) and not scene.warnings


@pytest.mark.parametrize("name", ["dem.zip", "dem.tif.gz", "dem.vrt"])
def test_packed_or_wrapped_raster_keeps_its_unit(name, tmp_path):
    plain, path = write_raster(tmp_path / "dem.tif", lambda x, y: 10 * slope(x, y), unit="dm"), tmp_path / name
    if name == "dem.zip":
        shutil.make_archive(tmp_path / "dem", "zip", tmp_path, plain.name)
    elif name == "dem.vrt":
        rasterio.shutil.copy(plain, path, driver="VRT")
        path.write_text(path.read_text().replace("<UnitType>dm</UnitType>", ""))
    else:
        path.write_bytes(gzip.compress(plain.read_bytes()))
    assert slope_of(build(town(tmp_path, height=10), terrain=path)) == pytest.approx(0.05, abs=2e-3)


@pytest.mark.parametrize(("level_m", "padding"), [(85, 0), (8, 0), (85, -99)])
def test_ground_of_a_surface_model_is_not_fitted_through_its_padding(level_m, padding, tmp_path):
    def padded(x, y):
        return np.where(x < 53, with_roofs(lambda x, y: level_m + 0.02 * y)(x, y), padding)

    scene = build(town(tmp_path), heights=write_raster(tmp_path / "dsm.tif", padded, half_m=120, cells=120))
    assert roofs(scene, *MIDDLES) == pytest.approx([10] * 6, abs=0.4)


@pytest.mark.parametrize(
    ("level_m", "mark", "cells"),
    [
        (450, 0, np.s_[30:31, 45:46]),
        (450, -99, np.s_[30:31, 45:46]),
        (30, 255, np.s_[30:32, 45:47]),
        (450, 0, np.s_[:, 45:46]),
        (9, 0, np.s_[:, 45:46]),
    ],
)
def test_small_voids_in_the_terrain_are_missing_and_counted(level_m, mark, cells, tmp_path):
    def holed(x, y):
        heights = level_m + 0.01 * y
        heights[cells] = mark
        return heights

    terrain = write_raster(tmp_path / "dem.tif", holed, cells=64)
    scene = build(town(tmp_path, height=10), terrain=terrain)
    _, y, z = scene.triangles(ground=True).reshape(-1, 3).T
    assert z == pytest.approx(0.01 * y, abs=0.3)
    ((said, count),) = scene.warnings.items()
    rows = 52 if cells[0] == slice(None) else cells[0].stop - cells[0].start  # the ground is 520 m from north to south
    assert "treated as missing" in said and count == pytest.approx(rows * (cells[1].stop - cells[1].start), 0.1, 1)


def test_peaks_gorges_and_cliffs_are_no_voids():
    x, y = np.mgrid[-20:21, -20:21].astype(float)
    for heights in (900 - 40 * np.hypot(x, y), 40 * abs(x), 100 + 25 * np.sign(x + y) + 0.01 * x):
        assert not small_voids(heights).any()


def mosaic(folder, *units):
    """A .vrt that declares no unit, of one tile for each unit in the folder `tiles`."""
    (folder / "tiles").mkdir(parents=True)
    tiles = [write_raster(folder / f"tiles/{n}.TIF", slope, cells=40, unit=unit) for n, unit in enumerate(units)]
    rasterio.shutil.copy(tiles[0], path := folder / "dem.vrt", driver="VRT")
    text = re.sub("<UnitType>.*</UnitType>", "", path.read_text())
    source = re.search("<SimpleSource>.*</SimpleSource>", text, re.DOTALL)[0]
    path.write_text(text.replace(source, "".join(source.replace("0.TIF", tile.name) for tile in tiles)))
    return path


def test_vrt_is_refused_if_the_units_of_its_tiles_differ(tmp_path):
    with pytest.raises(InputError, match=r"dem.vrt: joins tiles that declare different units \('ft', 'm'\)"):
        build(town(tmp_path, height=10), terrain=mosaic(tmp_path / "mixed", "m", "ft"))
    scene = build(town(tmp_path, height=10), terrain=mosaic(tmp_path / "alike", "m", "metre", None))
    assert slope_of(scene) == pytest.approx(0.05, abs=2e-3)


@pytest.mark.parametrize("key", ["terrain", "heights"])
def test_rasters_of_one_archive_that_overlap_and_disagree_are_refused(key, tmp_path):
    (folder := tmp_path / "dem").mkdir()
    surface = slope if key == "terrain" else with_roofs(lambda x, y: 0 * x)
    write_raster(folder / "dem.tif", surface)

    def with_another(offset_m):
        write_raster(folder / "aspect.tif", lambda x, y: surface(x, y) + offset_m)
        return build(town(tmp_path, levels=3), **{key: shutil.make_archive(folder, "zip", folder)})

    assert not with_another(0.5).warnings
    with pytest.raises(InputError, match=rf"aspect.tif, dem.tif cover the same ground.*scene\.{key}"):
        with_another(90)


@pytest.mark.parametrize(("scale", "said"), [(0.1, "are under 2 m"), (1 / 0.3048, "10.9 m a floor"), (80, "a floor")])
def test_raster_whose_heights_cannot_be_metres_is_refused_with_its_key(scale, said, tmp_path):
    heights = write_raster(tmp_path / "over.tif", lambda x, y: scale * with_roofs(lambda x, y: 0 * x)(x, y))
    with pytest.raises(InputError, match=rf"{said}.*scene\.heights_unit"):
        build(town(tmp_path, levels=3), heights=heights)


def test_zipped_vrt_finds_its_tiles_in_their_folder(tmp_path):
    folder = mosaic(tmp_path / "dem", "m", "m").parent
    scene = build(town(tmp_path, height=10), terrain=shutil.make_archive(folder, "zip", folder))
    assert slope_of(scene) == pytest.approx(0.05, abs=2e-3) and not scene.warnings
