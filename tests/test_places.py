import numpy as np
import pytest
from fluidisac import InputError
from fluidisac.files.points import read_points
from fluidisac.scene.place import place_group
from fluidisac.scene.settings import Station, Targets, Users
from helpers import blender_scene, build, degrees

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


@pytest.mark.parametrize(
    "saved",
    [
        "name,x,y\ncafé,1.5,-20\nb,3,4.25\n".encode("utf-8-sig"),
        "name\tx\ty\r\ncafé\t1.5\t-20\r\nb\t3\t4.25\r\n".encode("utf-16"),
        "Name;X;Y\r\ncafé;1,5;-20\r\nb;3;4,25\r\n".encode("cp1252"),
        'Survey of the square\n\nNAME, X (m), y_m,\ncafé,"1.5", -20,\n,,,\n\nb,3,4.25\n'.encode(),
    ],
)
def test_csv_as_spreadsheets_save_it_gives_the_same_places(tmp_path, saved):
    (path := tmp_path / "users.csv").write_bytes(saved)
    points = read_points(path, 10)
    assert [point.values for point in points] == [{"x": 1.5, "y": -20}, {"x": 3, "y": 4.25}]
    assert "café" in points[0].label


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,X\n1,2,3", "duplicate column 'x'"),
        ("x,y\n1,5,2,5", "decimal commas need semicolons"),
        ("x;y\n1.234;2,5", "line 2: x: '1.234' is ambiguous"),
        ("x,y\nnan,2", "line 2: x: 'nan' is not a finite number"),
        ("a,b\n1,2", "no header row"),
        ("x,y\n" + "1,2\n" * 11, "limit of 10"),
    ],
)
def test_ambiguous_csv_is_refused_with_the_cause(tmp_path, text, cause):
    (path := tmp_path / "users.csv").write_text(text)
    with pytest.raises(InputError, match=f"users.csv: .*{cause}"):
        read_points(path, 10)
