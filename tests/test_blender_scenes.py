import numpy as np
import pytest
from fluidisac import InputError
from fluidisac.scene.inspect import source_files
from fluidisac.scene.materials import check_bands
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.places.place import station_xy
from fluidisac.scene.settings import Station
from fluidisac.scene.store import read_scene, write_scene
from helpers import blender_scene, box_xml, build, scene_xml
from pyproj import Transformer


def materials(scene):
    return {mesh.material.itu for mesh in scene.meshes}


@pytest.mark.parametrize(
    "names", [("itu_concrete", "itu_concrete.001"), ("itu_concrete", "itu_concrete.001", "itu_concrete")]
)
def test_blenders_copies_of_a_material_are_one_material(tmp_path, names):
    assert len({mesh.material for mesh in build(blender_scene(tmp_path, names)).meshes}) == 1


def test_glass_is_known_and_an_unknown_material_is_refused_with_its_key(tmp_path):
    path = blender_scene(tmp_path, ("glass", "Material.003"))
    with pytest.raises(InputError, match=r"export.xml: .*ITU ones: Material.003; .*scene.materials"):
        build(path)
    assert materials(build(path, materials={"Material.003": "brick"})) == {"glass", "brick"}


def test_ground_material_outside_its_band_is_refused_with_the_key_that_replaces_it(tmp_path):
    path = blender_scene(tmp_path, ("itu_very_dry_ground", "itu_brick"))
    with pytest.raises(InputError, match=r"very_dry_ground .*1 to 10 GHz, not at 28 GHz.*scene.materials"):
        check_bands([mesh.material for mesh in build(path).meshes], 28e9)
    assert materials(build(path, materials={"very_dry_ground": "concrete"})) == {"concrete", "brick"}


@pytest.mark.parametrize("kept", [None, 0, 60, -12, -3])
def test_missing_or_damaged_mesh_is_named(tmp_path, kept):
    path, mesh = blender_scene(tmp_path), tmp_path / "house.ply"
    mesh.unlink() if kept is None else mesh.write_bytes(mesh.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"house.ply, which is (missing|damaged)"):
        build(path)


def test_accented_mesh_below_ground_loads_and_the_files_stay_as_they_are(tmp_path):
    path = blender_scene(tmp_path, house="Hôtel de ville.ply", house_base=-25)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    survey, points = GroundHeights(build(path)), np.array([[0.0, 0], [30, 30]])
    assert survey.ground_m(points).tolist() == [0, 0] and survey.roof_m(points)[1] == 12
    assert before == {file: file.read_bytes() for file in tmp_path.iterdir()}


def test_transforms_apply_in_order(tmp_path):
    path = blender_scene(tmp_path)
    moves = '<transform name="to_world"><rotate z="1" angle="90"/><translate x="100"/></transform>'
    path.write_text(path.read_text().replace('value="house.ply"/>', f'value="house.ply"/>{moves}'))
    assert build(path).triangles(ground=False).min(axis=(0, 1)) == pytest.approx([60, 20, 0])


@pytest.mark.parametrize("name", ["export.xml", "house.ply"])
def test_git_lfs_pointer_is_named_as_the_cause(tmp_path, name):
    path = blender_scene(tmp_path)
    (tmp_path / name).write_text(f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 12345\n")
    for read in (build, source_files):
        with pytest.raises(InputError, match=f"{name}: is only a Git LFS pointer.*git lfs pull"):
            read(path)


ZONE = '<default name="scenegen_UTM_zone" value="EPSG:32632"/>'
CENTRE = '<default name="scenegen_center_lat" value="48"/><default name="scenegen_center_lon" value="11"/>'
PLAIN = box_xml((-300, -300, 0), (300, 300, 0), "ground")
TO_UTM = Transformer.from_crs("EPSG:4326", "EPSG:32632", always_xy=True)
CENTRE_IN_UTM = np.array(TO_UTM.transform(11, 48))


def north_east():
    """A station, in degrees, that is 200 m along each axis of the UTM grid from the centre."""
    longitude, latitude = TO_UTM.transform(*(CENTRE_IN_UTM + 200), direction="INVERSE")
    return Station(latitude=latitude, longitude=longitude)


@pytest.mark.parametrize(
    ("declared", "settings"),
    [
        (ZONE, {}),
        ("", {"crs": 32632}),
        (ZONE.replace("32632", "32633"), {"crs": 32632}),
        (ZONE + CENTRE, {"origin": None}),
    ],
)
def test_degrees_follow_the_grid_of_a_scene_in_utm_less_its_centre(raised, tmp_path, declared, settings):
    scene = raised(scene_xml(declared, PLAIN), "utm.xml", **settings)
    write_scene(scene, tmp_path / "out")
    for same in (scene, read_scene(tmp_path / "out"), build(tmp_path / "out/scene.xml")):
        assert station_xy(north_east(), same) == pytest.approx([200, 200], abs=1e-3) and not same.warnings


def test_scene_in_whole_utm_coordinates_needs_no_origin_but_one_less_its_centre_does(raised):
    ground = box_xml((*CENTRE_IN_UTM - 300, 0), (*CENTRE_IN_UTM + 300, 0))
    whole = raised(scene_xml(ground), "utm.xml", crs=32632, origin=None)
    assert station_xy(north_east(), whole) - CENTRE_IN_UTM == pytest.approx([200, 200], abs=1e-3)
    with pytest.raises(InputError, match=r"give that as scene.origin"):
        station_xy(north_east(), raised(scene_xml(ZONE, PLAIN), "utm.xml", origin=None))


@pytest.mark.parametrize(
    ("zone", "cause"), [("32N", "no known projection"), ("EPSG:4326", "no known projection"), ("EPSG:3857", "of 1.49")]
)
def test_projection_that_cannot_be_the_scenes_is_refused(raised, zone, cause):
    with pytest.raises(InputError, match=f"utm.xml: .*{cause}.*scene.crs"):
        raised(scene_xml(ZONE.replace("EPSG:32632", zone), PLAIN), "utm.xml")
