"""Ground and heights from rasters of known surfaces."""

import numpy as np
import pytest
import rasterio
import shapely
from fluidisac import InputError
from fluidisac.cli import main
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.place import place_group
from fluidisac.scene.settings import Station, Users
from fluidisac.scene.store import read_scene, write_scene
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer
from helpers import build, roofs, square
from towns import hills, write_map, write_raster

POINTS = np.random.default_rng(0).uniform(-190, 190, (2000, 2))


@pytest.mark.parametrize(
    ("raster", "tolerance_m"),
    [
        ({}, 1.0),
        ({"crs": "EPSG:4326"}, 0.3),
        ({"crs": "EPSG:3857"}, 3.0),
        ({"surface": lambda x, y: hills(x, y) / 0.3048, "unit": "ft"}, 1.0),
    ],
)
def test_ground_keeps_its_tolerance_with_few_triangles(raster, tolerance_m, tmp_path):
    terrain = write_raster(tmp_path / "dem.tif", **raster)
    survey = GroundHeights(scene := build(write_map(tmp_path), terrain=terrain, terrain_tolerance_m=tolerance_m))
    errors = abs(survey.ground_m(POINTS) - hills(*POINTS.T) + 520) / tolerance_m
    assert np.mean(errors < 1) > 0.96 and errors.max() < 3
    assert survey.ground_m(np.zeros((1, 2)))[0] == pytest.approx(0, abs=1e-3) and "z = 0 is at 520.0 m" in str(
        scene.counts
    )
    assert len(scene.triangles(ground=True)) < 700 / tolerance_m and not scene.warnings


def test_walls_reach_the_ground_everywhere_and_users_stand_on_it(tmp_path):
    scene = build(write_map(tmp_path), terrain=write_raster(tmp_path / "dem.tif"))
    survey, corners = GroundHeights(scene), scene.triangles(ground=False).reshape(-1, 3)
    for outline in (shapely.LinearRing(square(-60, 40)), shapely.LinearRing(square(60, -80, 30))):
        ground = survey.ground_m(shapely.get_coordinates(outline.segmentize(0.1)))
        own = corners[shapely.dwithin(outline, shapely.points(corners[:, :2]), 0.1), 2]
        assert ground.min() - 0.5 < own.min() < ground.min() and own.max() > ground.max()
    assert roofs(scene, (-50, 50)) == pytest.approx([5 + 15], abs=1)
    users = place_group(Users(count=100, sector_deg=360), Station(position_m=(0, 0)), scene)[1]
    assert users[:, 2] == pytest.approx(hills(*users[:, :2].T) - 520 + 1.5, abs=3)


def test_terrain_spans_the_crop_where_there_are_no_buildings(tmp_path):
    scene = build(write_map(tmp_path), terrain=write_raster(tmp_path / "dem.tif", half_m=600), radius_m=450)
    assert GroundHeights(scene).ground_m(np.array([[0, 440], [0, 500]])) == pytest.approx([44, -np.inf], abs=1)


def test_parts_of_one_building_count_their_heights_from_one_level(tmp_path):
    whole = square(-60, 40, 60), {"building": "yes", "height": 10}
    tower = square(-60, 80), {"building:part": "yes", "min_height": 10, "height": 30}
    scene = build(write_map(tmp_path, whole, tower), terrain=write_raster(tmp_path / "dem.tif"))
    assert np.diff(roofs(scene, (-10, 50), (-50, 90))) == pytest.approx([20])


def test_ridge_hides_the_users_behind_it(tmp_path):
    write_scene(build(write_map(tmp_path), terrain=write_raster(tmp_path / "dem.tif")), tmp_path / "scene")
    panel = Panel(np.array([0, 0, 10.0]), Station(position_m=(0, 0), pattern="iso"))
    rays = Tracer(tmp_path / "scene", panel, 3.5e9, Tracing()).trace(np.array([[-170, 0, 2.5], [170, 0, 2.5]]))
    clear, hidden = np.bincount(rays.receiver, abs(rays.amplitude) ** 2, 2)
    assert rays.receiver[~rays.interactions.any(axis=1)].tolist() == [0] and hidden < clear / 100


@pytest.mark.parametrize(("mark", "nodata"), [(-9999, -9999), (np.nan, None), (-32768, None), (0, 0)])
def test_missing_cells_are_named_and_bridged(mark, nodata, tmp_path):
    def holed(x, y):
        return np.where(np.hypot(x + 100, y + 100) < 30, mark, hills(x, y))

    scene = build(write_map(tmp_path), terrain=write_raster(tmp_path / "dem.tif", holed, nodata=nodata))
    assert scene.warnings["missing cells of dem.tif, bridged from their neighbours"] == pytest.approx(168, rel=0.1)
    assert GroundHeights(scene).ground_m(np.array([[-100, -100]])) == pytest.approx([-10], abs=1.3)


def test_raster_that_ends_near_the_buildings_is_named(tmp_path):
    scene = build(write_map(tmp_path), terrain=write_raster(tmp_path / "dem.tif", half_m=120))
    assert "not covered by dem.tif" in str(scene.warnings) and np.isinf(
        GroundHeights(scene).ground_m(np.array([[150, 0]]))
    )


@pytest.mark.parametrize(
    ("raster", "message"),
    [
        ({"half_m": 55}, r"does not cover the map: 1 of 2 buildings .* latitudes 47.9995 to 48.0005"),
        ({"surface": lambda x, y: x * np.nan}, "has missing cells under 2 of 2 buildings"),
        ({"count": 3}, "has 3 bands"),
    ],
)
def test_unusable_terrain_is_refused_by_name(raster, message, tmp_path):
    with pytest.raises(InputError, match=f"dem.tif: {message}"):
        build(write_map(tmp_path), terrain=write_raster(tmp_path / "dem.tif", **raster))


def test_raster_that_is_cut_off_or_has_no_system_is_refused(tmp_path):
    with rasterio.open(path := write_raster(tmp_path / "dem.tif")) as file:
        profile, cells = file.profile, file.read()
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(InputError, match=r"dem.tif: is damaged"):
        build(write_map(tmp_path), terrain=path)
    with rasterio.open(tmp_path / "bare.tif", "w", **profile | {"crs": None}) as file:
        file.write(cells)
    with pytest.raises(InputError, match=r"bare.tif: has no known coordinate system"):
        build(write_map(tmp_path), heights=tmp_path / "bare.tif")


def test_raster_gives_heights_only_to_buildings_that_have_none(tmp_path):
    def over_ground(x, y):
        return np.select([np.hypot(x - 50, y - 10) < 4, y > 100, x > 150, x > 0], [80, -1, 0, 17.5], 9)

    outlines = [square(x, y) for x, y in ((0, 0), (40, 0), (80, 0), (200, 0), (0, 150), (900, 0))]
    tags = [{"height": 30}, {}, {"levels": 2}, {"levels": 2}, {}, {}]
    heights = write_raster(tmp_path / "over.tif", over_ground, nodata=-1)
    scene = build(write_map(tmp_path, *zip(outlines, tags, strict=True)), heights=heights, default_height_m=12)
    assert roofs(scene, *np.add([outline[0] for outline in outlines], 5)) == [30, 17.5, 17.5, 6, 12, 12]
    causes = "shows no building", "has only missing cells", "does not reach"
    assert scene.warnings == {f"outlines where over.tif {cause}": 1 for cause in causes}


def test_command_takes_the_rasters_and_a_sites_file_finds_them_beside_it(tmp_path):
    files = [write_map(tmp_path, (square(), {})), write_raster(tmp_path / "dem.tif")]
    files.append(write_raster(tmp_path / "over.tif", lambda x, y: 0 * x + 25))
    words = [files[0], "--terrain", files[1], "--heights", files[2], "--out", tmp_path / "a"]
    (tmp_path / "site.yaml").write_text("scene: {file: town.geojson, terrain: dem.tif, heights: over.tif}")
    reordered = [*words[1:5], files[0], "--out", tmp_path / "c"]
    for arguments in (words, reordered, [tmp_path / "site.yaml", "--out", tmp_path / "b"]):
        assert main(["scene", *map(str, arguments)]) == 0
        assert roofs(read_scene(arguments[-1]), (0, 0)) == pytest.approx([25], abs=0.5)
