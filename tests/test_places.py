import numpy as np
import pytest
from fluidisac import InputError
from fluidisac.scene.places.place import place_group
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


WALLS = [box_xml((x, -8, 0), (x + 0.2, 8, 3)) for x in (-10, 9.8)]
DESK, PILLAR = box_xml((-1, -1, 0), (1, 1, 0.75)), box_xml((3, 3, 0), (5, 5, 3))
CEILING = box_xml((-10, -8, 3), (10, 8, 3), "ceiling")
ROOMS = {
    "sheets": [box_xml((-10, -8, 0), (10, 8, 0), "floor"), CEILING, *WALLS],
    "slabs": [box_xml((-10, -8, -0.3), (10, 8, 0)), box_xml((-10, -8, 3), (10, 8, 3.3)), *WALLS],
    "one box": [box_xml((-10, -8, 0), (10, 8, 3))],
    "tiled floor": [*(box_xml((x, -8, 0), (x + 5, 8, 0)) for x in (-10, -5, 0, 5)), CEILING, *WALLS],
    "no floor": [CEILING, *WALLS],
    "hut on a plain": [box_xml((-99, -99, 0), (99, 99, 0)), box_xml((-10, -8, 0), (10, 8, 3))],
}


@pytest.mark.parametrize("furniture", [[], [DESK, PILLAR]], ids=["bare", "furnished"])
@pytest.mark.parametrize("kind", ROOMS)
def test_room_is_refused_until_it_is_called_indoors_and_then_all_stand_on_its_floor(raised, kind, furniture):
    room, station = raised(scene_xml(*ROOMS[kind], *furniture), "room.xml"), Station(position_m=(0, 0), height_m=2.5)
    users = Users(count=300, distance_m=(1, 30), sector_deg=360)
    with pytest.raises(InputError, match="indoors: true"):
        place_group(users, station, room)
    centre, places = place_group(users, station, room, indoors=True)
    assert centre == pytest.approx([0, 0, 2.5]) and places[:, 2] == pytest.approx(1.5)
    assert (abs(places[:, :2]) < [10, 8]).all() and (abs(places[:, :2] - 4) < 1).all(axis=1).any() != bool(furniture)
    with pytest.raises(InputError, match="is above the ceiling"):
        place_group(users, Station(position_m=(0, 0)), room, indoors=True)


@pytest.mark.parametrize(
    "ground",
    [[box_xml((-99, -99, -20), (99, 99, 0))], [box_xml((-99, -99, z), (99, 99, z)) for z in (-20, 0)]],
    ids=["thick", "two layers"],
)
def test_deep_ground_with_a_house_on_it_is_no_room(raised, ground):
    town = raised(scene_xml(*ground, box_xml((20, 20, -15), (40, 40, 6))), "town.xml")
    assert place_group(Users(), MAST, town)[0] == pytest.approx([0, 0, 10])
