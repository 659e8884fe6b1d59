"""Conversions, judged by loading them in Sionna: against the source, and against the same site moved or cut up."""

import re

import numpy as np
import pytest
import trimesh
import yaml
from fluidisac import InputError, channels
from fluidisac.channel.convert import path_gains
from fluidisac.channel.model import Paths
from fluidisac.scene import itu
from fluidisac.scene.kinds import city_file
from fluidisac.scene.materials import check_bands
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.place import place_group
from fluidisac.scene.settings import Station, Targets, Users
from fluidisac.scene.store import read_scene, write_scene
from fluidisac.scene.weld import weld
from fluidisac.trace.backend import sionna
from fluidisac.trace.echo import echo_gains
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer
from fluidisac.trace.world import load_world
from helpers import ROOT, blender_scene, box_xml, build, scene_xml, write_ply
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

GROUND = box_xml((-99, -99, 0), (99, 99, 0), "ground")
PANEL = Panel(np.array([0.0, 0, 10]), Station(position_m=(0, 0)))
UTM = np.array([691_000.0, 5_334_000, 520])


def stored(scene, folder):
    write_scene(scene, folder := folder / f"out-{len(list(folder.iterdir()))}")
    return folder


def in_sionna(path):
    return sionna()[2].load_scene(str(path), merge_shapes=False)


def properties(material):
    keys = ("relative_permittivity", "conductivity", "thickness", "scattering_coefficient", "xpd_coefficient")
    return [getattr(material, key)[0] for key in keys]


def wall_material(world):
    return next(one.radio_material for name, one in world.objects.items() if "ground" not in name)


def wall(bsdf, kind="itu-radio-material", name="wall"):
    return scene_xml(
        f'<bsdf type="{kind}" id="mat-{name}">{bsdf}</bsdf>', GROUND, box_xml((9, 9, 0), (20, 20, 9), "", name)
    )


def floats(**values):
    return "".join(f'<float name="{key}" value="{value}"/>' for key, value in values.items())


def itu_wall(name, **values):
    return f'<string name="type" value="{name}"/>' + floats(**values)


def test_stock_sionna_loads_a_converted_blender_scene(tmp_path):
    folder = stored(build(blender_scene(tmp_path, ("itu_concrete.001", "glass"), "Hôtel de ville.ply")), tmp_path)
    assert set(in_sionna(folder / "scene.xml").radio_materials) == {"itu_concrete", "itu_glass"}


@pytest.mark.parametrize(
    "text",
    [
        wall(itu_wall("brick", thickness=0.4, scattering_coefficient=0.8, xpd_coefficient=0.4)),
        wall(floats(relative_permittivity=7, conductivity=0.3, scattering_coefficient=0.2), "radio-material"),
    ],
    ids=["ITU", "own"],
)
def test_material_reaches_sionna_as_it_is_in_the_source(raised, tmp_path, text):
    folder = stored(raised(text, "source.xml"), tmp_path)
    source = properties(in_sionna(tmp_path / "source.xml").radio_materials["wall"])
    for world in (in_sionna(folder / "scene.xml"), load_world(folder, PANEL, 3.5e9)):
        assert properties(wall_material(world)) == pytest.approx(source, rel=1e-5) and source[3] > 0


def test_materials_swap_once_and_keep_their_thickness_and_roughness(raised, tmp_path):
    text = wall(itu_wall("brick", thickness=0.4, scattering_coefficient=0.8), name="itu_brick.001")
    scene = raised(text, "source.xml", materials={"brick": "concrete", "concrete": "brick"})
    world = in_sionna(stored(scene, tmp_path) / "scene.xml")
    assert wall_material(world).itu_type == "concrete" and world.objects["ground-itu_brick"]
    assert properties(wall_material(world))[2:4] == pytest.approx([0.4, 0.8]) and not scene.warnings


def test_itu_constants_are_sionnas():
    theirs = sionna()[2].radio_materials.itu.ITU_MATERIALS_PROPERTIES
    assert {name: [(*band, *figures) for band, figures in bands.items()] for name, bands in theirs.items()} == itu.BANDS


@pytest.mark.parametrize(("name", "ghz"), [("marble", 60), ("floorboard", 60), ("brick", 40), ("wood", 0.001)])
def test_material_holds_to_the_edges_of_its_band(raised, tmp_path, name, ghz):
    scene = raised(wall(itu_wall(name)), "source.xml", materials={"concrete": "wood"})
    rt, world = sionna()[2], load_world(stored(scene, tmp_path), PANEL, ghz * 1e9)
    theirs = rt.radio_materials.itu.itu_material(name, ghz * 1e9)
    assert properties(wall_material(world))[:2] == pytest.approx(theirs, rel=1e-5)


def test_advice_for_a_material_outside_its_band_can_be_pasted(raised, tmp_path):
    scene = raised(text := wall(itu_wall("brick")), "source.xml", materials={"brick": "concrete"})
    with pytest.raises(InputError, match=r"concrete .* not at 0.9 GHz") as refusal:
        check_bands([mesh.material for mesh in scene.meshes], 0.9e9)
    advice = yaml.safe_load(re.search(r"\{.*\}", str(refusal.value))[0])
    scene = raised(text, "source.xml", materials={"brick": "concrete"} | advice)
    world = load_world(stored(scene, tmp_path), PANEL, 0.9e9)
    assert properties(wall_material(world))[:2] == pytest.approx([5.24, 0.0462])


def test_paths_pass_through_vacuum(raised, tmp_path):
    folder = stored(raised(wall(itu_wall("vacuum")), "source.xml"), tmp_path)
    assert properties(wall_material(in_sionna(folder / "scene.xml")))[:2] == [1, 0]
    assert len(Tracer(folder, PANEL, 3.5e9, Tracing(max_depth=0)).trace(np.array([[30.0, 30, 1]])).delay_s) == 1


@pytest.mark.parametrize("given", [{"relative_permittivity": 0.5}, {"scattering_coefficient": 2}, {"thickness": "x"}])
def test_impossible_material_is_refused_by_name(raised, given):
    with pytest.raises(InputError, match=f"source.xml: material 'wall': {next(iter(given))}: must be a number"):
        raised(wall(floats(**given), "radio-material"), "source.xml")


def test_what_a_scene_says_in_vain_is_named(raised):
    text = wall(itu_wall("brick", alpha_r=3, conductivity=1)).replace("</scene>", '<medium type="fog"/></scene>')
    with pytest.raises(InputError, match=r"cannot be used: wall.alpha_r, wall.conductivity.*scene.meshes_as_is"):
        raised(text, "source.xml")
    scene = raised(text.replace("<ref", floats(size=2) + "<ref"), "source.xml", wall_material="wood", meshes_as_is=True)
    names = ("wall.alpha_r", "wall.conductivity", "'<medium>'", "'size'", "'scene.wall_material'")
    assert all(name in " ".join(scene.warnings) for name in names)


@pytest.mark.parametrize(
    "moves",
    [
        '<rotate z="1" angle="90"/><translate x="30"/>',
        '<rotate x="1" y="1" z="0.5" angle="40"/>',
        '<rotate value="0, 0, 2" angle="-70"/><scale x="-2"/>',
        '<lookat origin="3, 4, 5" target="10, -2, 7" up="0, 0, 1"/>',
        '<matrix value="0 1 0 5 -1 0 0 6 0 0 2 7 0 0 0 1"/><scale value="0.5"/>',
    ],
)
def test_transform_moves_a_shape_as_in_mitsuba(raised, tmp_path, moves):
    write_ply(tmp_path / "odd.ply", np.random.default_rng(0).uniform(0, 9, (4, 3)), [(0, 1, 2), (0, 3, 1)])
    shape = f'<shape type="ply" id="odd"><string name="filename" value="odd.ply"/><transform name="to_world">{moves}'
    text = scene_xml(GROUND, shape + '</transform><ref id="mat-itu_brick" name="bsdf"/></shape>')
    ours = in_sionna(stored(raised(text, "source.xml"), tmp_path) / "scene.xml").objects["buildings-itu_brick"]
    theirs = in_sionna(tmp_path / "source.xml").objects["odd"]
    ours, theirs = (one.mi_mesh.vertex_positions_buffer().numpy().reshape(-1, 3) for one in (ours, theirs))
    assert len(ours) == len(theirs) and KDTree(theirs).query(ours)[0].max() < 1e-4


def random_town(seed):
    """Triangles of a ground and of three turned blocks, each apart."""
    rng = np.random.default_rng(seed)
    solids = [np.array([[[-90.0, -90, 0], [90, -90, 0], [90, 90, 0]], [[-90, -90, 0], [90, 90, 0], [-90, 90, 0]]])]
    for x, y in ((-30, 25), (25, 30), (0, 65)):
        block = trimesh.creation.box(size := rng.uniform(10, 22, 3)).triangles
        block = block[block[..., 2].max(axis=1) > 0]  # with no floor
        solids.append(block @ Rotation.from_rotvec([0, 0, rng.uniform(0, 3)]).as_matrix() + [x, y, size[2] / 2])
    return solids


def write_town(folder, solids, binary=False):
    shapes = []
    for number, triangles in enumerate(solids):
        vertices, faces = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
        write_ply(file := folder / f"{number}.ply", vertices, faces.reshape(-1, 3))
        if binary:
            trimesh.Trimesh(vertices, faces.reshape(-1, 3), process=False).export(file)
        shapes.append(
            f'<shape type="ply"><string name="filename" value="{file.name}"/><ref id="mat-itu_brick"/></shape>'
        )
    (folder / "town.xml").write_text(scene_xml(*shapes))
    return folder / "town.xml"


def outcome(folder, solids, at=(0, 0, 0), bearing_deg=10, **settings):
    """Sampled users, their channels at a few antennas, and the echoes from their places."""
    scene = read_scene(folder := stored(build(write_town(folder, solids), **settings), folder))
    station = Station(position_m=at[:2], bearing_deg=bearing_deg)
    centre, users = place_group(Users(count=12, distance_m=(20, 85)), station, scene)
    panel, antennas = Panel(centre, station), [[0, 0], [1, 0.3], [-0.6, 1]]
    rays = Tracer(folder, panel, 3.5e9, Tracing(rays=300_000, max_depth=1)).trace(users)
    own = [rays.take(rays.receiver == user) for user in range(len(users))]
    paths = [Paths(path_gains(one, 3.5e9), *panel.angles_deg(one.departure)) for one in own]
    return users, channels(paths, antennas), echo_gains(folder, panel, 3.5e9, Targets(type="drone"), users[:2])


def assert_same_radio(one, other):
    assert np.all(np.sum(abs(one[1] - other[1]) ** 2, axis=1) <= 1e-4 * np.sum(abs(one[1]) ** 2, axis=1))
    assert one[1].any() and other[2] == pytest.approx(one[2], rel=1e-3, abs=0)


@pytest.mark.parametrize("seed", range(2))
def test_moving_turning_or_cutting_up_a_site_leaves_its_channels(tmp_path, seed):
    town, rng = random_town(seed), np.random.default_rng(seed)
    plain = outcome(tmp_path, town)
    for shift in (UTM, rng.uniform(-1e4, 1e4, 3)):
        assert_same_radio(plain, moved := outcome(tmp_path, [solid + shift for solid in town], shift))
        assert moved[0] == pytest.approx(plain[0] + shift, abs=1e-6)
    turn = Rotation.from_euler("z", angle := rng.uniform(0, 360), degrees=True).as_matrix()
    assert_same_radio(plain, outcome(tmp_path, [solid @ turn.T for solid in town], bearing_deg=10 - angle))
    assert_same_radio(plain, outcome(tmp_path, np.array_split(rng.permutation(np.concatenate(town)), 32)))


def test_y_up_town_is_refused_and_can_be_turned(tmp_path):
    town = random_town(0)
    lying = [solid[..., [0, 2, 1]] * [1, 1, -1] for solid in town]
    for solids in (lying, lying[1:]):
        with pytest.raises(InputError, match=r"town.xml: looks y-up.*scene.up: y"):
            build(write_town(tmp_path, solids))
    turned = build(write_town(tmp_path, lying), up="y").triangles(ground=False)
    assert np.array_equal(turned, build(write_town(tmp_path, town)).triangles(ground=False))


def test_no_small_scene_of_sionnas_looks_y_up():
    files = [path for path in city_file("munich").parents[1].glob("*/*.xml") if path.stat().st_size < 20_000]
    assert len(files) > 8 and all(build(path).meshes for path in files)


def test_far_scene_is_stored_near_the_origin_and_read_back_where_it_was(tmp_path):
    scene = build(write_town(tmp_path, [solid + UTM for solid in random_town(0)]))
    folder = stored(scene, tmp_path)
    assert not scene.warnings and abs(np.array(in_sionna(folder / "scene.xml").mi_scene.bbox().max)).max() < 200
    for again in (read_scene(folder), build(folder / "scene.xml")):
        assert again.triangles(ground=False) == pytest.approx(scene.triangles(ground=False), abs=1e-6, rel=0)


def test_mesh_that_has_lost_its_detail_to_single_precision_is_refused_until_it_is_accepted(tmp_path):
    assert not build(write_town(tmp_path, [solid + UTM / 1e4 for solid in random_town(0)], binary=True)).warnings
    path = write_town(tmp_path, [solid + UTM for solid in random_town(0)], binary=True)
    with pytest.raises(InputError, match=r"steps of up to 0.5 m.*scene.meshes_as_is"):
        build(path)
    assert "steps of up to 0.5 m" in " ".join(build(path, meshes_as_is=True).warnings)


def test_town_in_centimetres_is_refused_until_its_unit_is_given(tmp_path):
    in_metres = build(write_town(tmp_path, town := random_town(0)))
    path = write_town(tmp_path, [100 * solid for solid in town])
    with pytest.raises(InputError, match=r"over 1,000 m tall.*scene.mesh_unit"):
        build(path)
    scaled = build(path, mesh_unit="cm")
    assert scaled.triangles(ground=False) == pytest.approx(in_metres.triangles(ground=False))


def test_lone_wall_may_be_taller_than_any_building(raised):
    assert len(raised(scene_xml(GROUND, box_xml((9, -99, 0), (10, 99, 2000))), "wall.xml").meshes) == 2


def test_scene_of_format_1_opens_whole():
    scene = read_scene(ROOT / "tests/data/scene-format-1")
    assert np.ptp(scene.triangles(ground=False), axis=(0, 1)).tolist() == [60, 20, 16]


def test_blocks_that_touch_are_welded_each_to_itself():
    block = trimesh.creation.box().triangles
    both = np.random.default_rng(0).permutation(np.concatenate([block, block + np.array([1, 0, 0])]))
    solids = trimesh.Trimesh(*weld(both), process=False).split()
    assert [(solid.is_watertight, len(solid.vertices)) for solid in solids] == [(True, 8)] * 2
