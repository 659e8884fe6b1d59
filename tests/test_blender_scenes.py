import numpy as np
import pytest
from fluidisac import InputError
from fluidisac.scene.materials import check_bands
from fluidisac.scene.places.ground_height import GroundHeights
from helpers import blender_scene, build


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
