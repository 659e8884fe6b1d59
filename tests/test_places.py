import numpy as np
import pytest
import trimesh
from fluidisac import InputError
from fluidisac.scene.materials import Material
from fluidisac.scene.model import Mesh, Scene
from fluidisac.scene.places.listed import user_count
from fluidisac.scene.places.place import check_station, place_group
from fluidisac.scene.places.walls import LinesOfSight, Walls
from fluidisac.scene.settings import Station, Targets, Users
from helpers import blender_scene, box_xml, build, degrees, scene_xml

MAST = Station(position_m=(0, 0), bearing_deg=45)


@pytest.fixture
def hill(tmp_path):
    return build(blender_scene(tmp_path, slope=0.1))


def test_users_are_sampled_outdoors_in_the_sector_over_the_local_ground(hill):
    x, y, z = place_group(Users(count=2000, distance_m=(10, 90), sector_deg=60), MAST, hill)[1].T
    assert z == pytest.approx(0.1 * x + 1.5)
    assert not np.any((abs(x - 30) < 10) & (abs(y - 30) < 10))
    assert np.all((np.hypot(x, y) >= 10) & (np.hypot(x, y) <= 90) & (abs(np.degrees(np.arctan2(x, y)) - 45) <= 30))


def test_station_stands_over_the_ground_or_the_roof_in_metres_or_degrees(hill):
    longitude, latitude = degrees((30, 30))
    on_roof = Station(latitude=latitude, longitude=longitude, above="roof", height_m=3)
    assert place_group(Users(), on_roof, hill)[0] == pytest.approx([30, 30, 15], abs=0.01)
    assert place_group(Users(), Station(position_m=(-50, 0), height_m=8), hill)[0] == pytest.approx([-50, 0, 3])


@pytest.mark.parametrize(
    ("station", "cause"),
    [
        ({"position_m": (30, 30), "height_m": 5}, "inside a building"),
        ({"position_m": (0, 0), "above": "roof"}, "no roof"),
        ({"position_m": (900, 0)}, "outside the scene"),
    ],
)
def test_impossible_station_is_refused(hill, station, cause):
    with pytest.raises(InputError, match=f"station.position_m.*{cause}"):
        place_group(Users(), Station(**station), hill)


def test_listed_places_stand_on_the_ground_and_an_indoor_one_is_named(hill, tmp_path):
    (path := tmp_path / "users.csv").write_text("name,x,y\nkiosk,50,0\n")
    assert place_group(Users(file=path), MAST, hill)[1] == pytest.approx(np.array([[50, 0, 6.5]]))
    assert place_group(Targets(positions_m=[(50, 0, 30)], type="drone"), MAST, hill)[1][0] == pytest.approx([50, 0, 35])
    path.write_text("name,x,y\nkiosk,50,0\nlobby,30,30\n")
    with pytest.raises(InputError, match=r"users.csv: line 3 \(lobby\): is inside a building"):
        place_group(Users(file=path), MAST, hill)


def test_degrees_under_x_and_y_are_refused(hill, tmp_path):
    (path := tmp_path / "users.csv").write_text("X,Y\n11.0005,48.0001\n")
    with pytest.raises(InputError, match=r"users.csv: x and y look like degrees"):
        place_group(Users(file=path), MAST, hill)


def test_degrees_of_a_city_of_sionnas_are_refused_as_metres(tmp_path):
    with pytest.raises(InputError, match="looks like the latitude and longitude"):
        check_station(Station(position_m=(48.1374, 11.5755)), build(blender_scene(tmp_path), origin=None))


def test_repeated_positions_of_a_drive_test_are_one_user_each(hill, tmp_path):
    (path := tmp_path / "drive.csv").write_text("s,x,y,height\n0,50,0,1.5\n1,60,0,\n2,50.0,-0,\n3,60,0,4\n4,60,0,\n")
    assert place_group(Users(file=path), MAST, hill)[1] == pytest.approx(
        np.array([[50, 0, 6.5], [60, 0, 7.5], [60, 0, 10]])
    )
    assert user_count(Users(file=path)) == 3


@pytest.mark.parametrize("heading", ["height", "z"])
def test_users_as_high_as_the_town_is_over_the_sea_are_refused_unless_they_fly(hill, tmp_path, heading):
    (path := tmp_path / "users.csv").write_text(f"x,y,{heading}\n0,50,520\n0,60,522\n")
    with pytest.raises(InputError, match=r"users.csv: .* 521 m above the ground.*users.height_m"):
        place_group(Users(file=path), MAST, hill)
    assert place_group(Users(file=path, height_m=521), MAST, hill)[1][:, 2] == pytest.approx([520, 522])


def test_town_with_no_ground_is_refused_if_it_floats_over_the_station(raised):
    houses = [box_xml((x, x, 520), (x + 10, x + 10, 530)) for x in (-50, 40)]
    with pytest.raises(InputError, match=r"no ground.*z = 520.0 m.*scene.ground"):
        place_group(Users(), MAST, raised(scene_xml(*houses), "town.xml"))


def test_sampled_users_keep_half_a_metre_from_the_corners_of_a_house_too(hill):
    beside = Station(position_m=(18, 19), bearing_deg=60)
    xy = place_group(Users(count=3000, distance_m=(1, 3), sector_deg=60), beside, hill)[1][:, :2]
    assert 0.5 <= np.linalg.norm(np.maximum(abs(xy - 30) - 10, 0), axis=1).min() < 0.51


def test_sampled_targets_are_all_in_sight_of_the_station_but_users_need_not_be(raised):
    street = raised(scene_xml(box_xml((-200, -200, 0), (200, 200, 0)), box_xml((0, 30, 0), (200, 31, 40))), "wall.xml")
    station, sector = Station(position_m=(0, 0)), {"count": 200, "distance_m": (70, 150)}
    assert (place_group(Users(**sector), station, street)[1][:, 0] > 0).any()
    targets = place_group(Targets(type="vehicle", **sector), station, street)[1]
    assert len(targets) == 200 and -3 < targets[:, 0].max() < 0
    with pytest.raises(InputError, match=r"targets: the station can see almost none.*targets.height_m"):
        place_group(Targets(type="human", sector_deg=40, **sector), MAST, street)


def scattered(rng):
    """A scene of triangles at random."""
    corners = rng.uniform(-9, 9, (60, 1, 3)) + rng.uniform(-3, 3, (60, 3, 3))
    return Scene([Mesh(corners.reshape(-1, 3), np.arange(180).reshape(-1, 3), Material("brick"))])


def test_lines_of_sight_agree_with_solving_for_each_crossing():
    scene, eye, points = scattered(rng := np.random.default_rng(0)), np.array([1.0, 2, 3]), rng.uniform(-9, 9, (500, 3))
    a, b, c = scene.triangles(ground=False).transpose(1, 0, 2)
    systems = np.stack(np.broadcast_arrays(b - a, c - a, (eye - points)[:, None]), axis=-1)
    u, v, t = np.moveaxis(np.linalg.solve(systems, (eye - a)[..., None])[..., 0], -1, 0)
    is_free = ~((u > 0) & (v > 0) & (u + v < 1) & (t > 0) & (t < 1)).any(axis=1)
    assert 0.1 < is_free.mean() < 0.9 and np.array_equal(LinesOfSight(scene, eye).reaches(points), is_free)


def test_distances_from_walls_agree_with_trimesh():
    walls, points = Walls(scattered(rng := np.random.default_rng(0))), rng.uniform(-9, 9, (300, 3))
    pairs = np.tile(walls.triangles, (len(points), 1, 1)), np.repeat(points, len(walls.triangles), axis=0)
    distances = np.linalg.norm(trimesh.triangles.closest_point(*pairs) - pairs[1], axis=1).reshape(len(points), -1)
    for reach_m in (0.5, 2):
        assert np.array_equal(walls.are_near(points, reach_m), distances.min(axis=1) < reach_m)
