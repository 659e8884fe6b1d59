"""The ground reflects as a half-space in every kind of scene, and walls and ceilings stay slabs."""

import json
from dataclasses import replace

import numpy as np
import pytest
from experiments import assert_within, ground, level_panel, material, of_kind, sheet, trace
from fluidisac.channel.convert import path_gains
from fluidisac.scene.build import build_scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.store import read_scene, write_scene
from fluidisac.trace.rays import REFLECTION, REFRACTION
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer
from helpers import ROOT, build
from theory import CONCRETE, FREQUENCY, free_space, half_space, permittivity, slab, unit
from towns import write_map, write_raster

DRY = permittivity(3, 0.00015 * 3.5**2.52)  # very_dry_ground of ITU-R P.2040
LOW_CONCRETE = permittivity(5.24, 0.0462 * 1.8**0.7822, 1.8e9)
DISTANCES_M = np.array([4.0, 12, 45, 90, 150])
MIRRORS = {"max_depth": 1, "diffraction": False}


def assert_bounces_match(rays, coefficient, frequency_hz=FREQUENCY):
    """From a station 10 m high to users 1.5 m high. `coefficient` is a function of the cosine of incidence."""
    bounces = of_kind(rays, REFLECTION)
    bounces, lengths_m = bounces.take(abs(bounces.vertices[:, 0, 2]) < 0.01), np.hypot(DISTANCES_M, 11.5)
    expected = coefficient(11.5 / lengths_m) * free_space(lengths_m, frequency_hz)
    assert_within(path_gains(bounces, frequency_hz) / expected, db=0.01, degrees=0.5)


def along_a_street(settings, folder, frequency_hz=FREQUENCY, **tracing):
    write_scene(build_scene(SceneSettings(**settings), folder), folder / "out")
    tracer = Tracer(folder / "out", level_panel((0, 0, 10)), frequency_hz, Tracing(**MIRRORS, **tracing))
    return tracer.trace(np.array([[distance, 0, 1.5] for distance in DISTANCES_M]))


@pytest.mark.parametrize(
    ("name", "frequency_hz", "constant", "solver"),
    [
        ("very_dry_ground", 3.5e9, DRY, "fluidisac"),
        ("very_dry_ground", 1e9, permittivity(3, 0.00015, 1e9), "fluidisac"),
        ("concrete", 1.8e9, LOW_CONCRETE, "fluidisac"),
        ("very_dry_ground", 3.5e9, DRY, "sionna"),
    ],
)
def test_ground_of_a_grid_reflects_by_fresnels_formula(name, frequency_hz, constant, solver, tmp_path):
    settings = {"grid": {"blocks": 2, "lots": 1}, "ground_material": name}
    rays = along_a_street(settings, tmp_path, frequency_hz, solver=solver, rays=10_000)
    assert_bounces_match(rays, lambda cosine: half_space(constant, cosine, "TM"), frequency_hz)


def test_ground_of_a_map_reflects_by_fresnels_formula(tmp_path):
    ring = [[11, 48.001], [11.0003, 48.001], [11.0003, 48.0012], [11, 48.0012], [11, 48.001]]
    house = {"type": "Feature", "properties": {"height": 9}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    (tmp_path / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [house]}))
    settings = {"file": tmp_path / "map.geojson", "origin": (48, 11), "ground_material": "very_dry_ground"}
    assert_bounces_match(along_a_street(settings, tmp_path), lambda cosine: half_space(DRY, cosine, "TM"))


@pytest.mark.parametrize(
    ("constants", "coefficient"),
    [
        ({"thickness": 0.1}, lambda cosine: half_space(4, cosine, "TM")),
        ({"thickness": 0.03}, lambda cosine: slab(4, 0.03, cosine, "TM")[0]),
    ],
    ids=["Sionna's default", "its own"],
)
def test_lossless_box_of_a_mitsuba_scene_is_a_half_space_unless_it_declares_a_thickness(
    constants, coefficient, tmp_path
):
    constants = constants | {"relative_permittivity": 4, "conductivity": 0}
    floats = "".join(f'<float name="{key}" value="{value}"/>' for key, value in constants.items())
    (tmp_path / "box.xml").write_text(
        f'<scene version="2.1.0"><shape type="cube" id="Ground"><bsdf type="radio-material" id="soil">{floats}</bsdf>'
        '<transform name="to_world"><scale value="500 500 3"/><translate value="0 0 -3"/></transform></shape></scene>'
    )
    assert_bounces_match(along_a_street({"file": tmp_path / "box.xml"}, tmp_path), coefficient)


@pytest.mark.parametrize("kind", ["terrain", "city", "scene-format-1", "stored-c4a71ee/scene", "stored-aaee0d0/scene"])
def test_concrete_ground_of_terrain_cities_and_stored_scenes_reflects_by_fresnels_formula(kind, tmp_path):
    """Near a corner of the ground, where nothing is built. The terrain rises along the link."""
    if kind == "terrain":
        terrain = write_raster(tmp_path / "dem.tif", lambda x, y: 520 + 0.1 * x)
        write_scene(build(write_map(tmp_path), terrain=terrain, ground_material="concrete"), tmp_path)
    elif kind == "city":
        write_scene(build_scene(SceneSettings(city="etoile"), tmp_path), tmp_path)
    folder = tmp_path if kind in ("terrain", "city") else ROOT / "tests/data" / kind
    station = read_scene(folder).triangles(ground=True).min(axis=(0, 1)) + np.array([2, 2, 4])
    user = station + np.array([3, 0, -1])
    rays = of_kind(Tracer(folder, level_panel(station), 1.8e9, Tracing(**MIRRORS)).trace(user[None]), REFLECTION)
    bounce = rays.take([np.argmin(rays.delay_s)])
    legs = np.array([station, user]) - bounce.vertices[0, 0]
    coefficient = half_space(LOW_CONCRETE, np.linalg.norm(unit(legs).sum(axis=0)) / 2, "TM")
    expected = coefficient * free_space(np.linalg.norm(legs, axis=1).sum(), 1.8e9)
    assert_within(path_gains(bounce, 1.8e9) / expected, db=0.01, degrees=0.1)


def test_wall_keeps_the_thickness_of_a_material_that_it_shares_with_the_ground():
    shared = material("concrete", thickness=0.02)
    meshes = [ground(shared), sheet([160, -50, 0], [0, 100, 0], [0, 0, 50], shared)]
    users = [*([distance, 0, 1.5] for distance in DISTANCES_M), [170, 0, 10]]
    rays = trace(meshes, (0, 0, 10), users, refraction=True, **MIRRORS)
    assert_bounces_match(rays, lambda cosine: half_space(CONCRETE, cosine, "TM"))
    through = path_gains(of_kind(rays, REFRACTION), FREQUENCY)
    assert_within(through / (slab(CONCRETE, 0.02, 1, "TE")[1] * free_space(170)), db=0.01, degrees=0.1)


def test_ceiling_and_wall_that_pass_for_ground_let_waves_through_and_the_earth_does_not():
    wall = replace(sheet([20, -50, 0], [0, 100, 0], [0, 0, 3], "concrete"), ground=True)
    users = np.array([[4, 0, 5], [25, 0, 2], [4, 0, -1]])
    rays = trace([ground("concrete"), ground("concrete", 3), wall], (0, 0, 2), users, refraction=True, **MIRRORS)
    expected = slab(CONCRETE, 0.1, 0.6, "TM")[1] * free_space(5), slab(CONCRETE, 0.1, 1, "TE")[1] * free_space(25)
    assert rays.receiver.tolist() == [0, 1]
    assert_within(path_gains(rays, FREQUENCY) / expected, db=0.01, degrees=0.1)
