import itertools

import numpy as np
import pytest
import shapely
from fluidisac import InputError
from fluidisac.scene.places.place import place_group, place_station
from fluidisac.scene.places.walk import walk
from fluidisac.scene.settings import Station, Users
from fluidisac.scene.store import read_scene, write_scene
from helpers import box_xml, scene_xml, write_ply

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
    assert place_group(Users(), Station(position_m=(0, 0)), town)[0] == pytest.approx([0, 0, 10])


LOW_STATION, ALL_ROUND = Station(position_m=(0, 0), height_m=2), Users(count=300, distance_m=(1, 200), sector_deg=360)


@pytest.fixture
def sheets(tmp_path):
    """Writes flat faces, each a list of its corners, as one mesh, and returns its shape."""
    numbers = itertools.count()

    def write(*faces):
        corners, ends = np.vstack(faces).tolist(), np.cumsum([0, *map(len, faces)])
        triangles = [(start, k, k + 1) for start, end in itertools.pairwise(ends) for k in range(start + 1, end - 1)]
        write_ply(tmp_path / (name := f"{next(numbers)}.ply"), corners, triangles)
        return f'<shape type="ply"><string name="filename" value="{name}"/><ref id="mat-itu_brick"/></shape>'

    return write


def upright(*line, top=3):
    """The faces of a wall along a line on the floor."""
    return [[(*a, 0), (*b, 0), (*b, top), (*a, top)] for a, b in itertools.pairwise(line)]


def storey(ceiling=3, thickness=0):
    return [box_xml((-20, -20, z), (20, 20, z + thickness)) for z in (-thickness, ceiling)]


STRAIGHT = [(-18, -1.5), (18, -1.5), (18, 1.5), (-18, 1.5), (-18, -1.5)]
BENT = [(-18, -1.5), (18, -1.5), (18, 18), (15, 18), (15, 1.5), (-18, 1.5), (-18, -1.5)]
TURNED = (np.array(STRAIGHT) @ [[0.8, 0.6], [-0.6, 0.8]]).tolist()


@pytest.mark.parametrize(
    ("outline", "lines"),
    [
        *((outline, [outline]) for outline in (STRAIGHT, BENT, TURNED)),
        (STRAIGHT, [[(6, -1.5), *STRAIGHT[1:], (5, -1.5)]]),
        (STRAIGHT, [STRAIGHT[:2], STRAIGHT[2:4]]),
    ],
    ids=["straight", "bent", "turned", "with a doorway", "with open ends"],
)
def test_users_fill_a_corridor_and_keep_within_its_walls(raised, sheets, outline, lines):
    room = raised(scene_xml(*storey(), *(sheets(*upright(*line)) for line in lines)), "corridor.xml")
    xy = place_group(ALL_ROUND, LOW_STATION, room, indoors=True)[1][:, :2]
    assert shapely.contains_xy(shapely.Polygon(outline), xy).all()
    assert shapely.distance(shapely.multipoints(xy), shapely.points(outline)).max() < 3


@pytest.mark.parametrize("ceiling", [2.3, 3])
def test_users_keep_within_the_solid_walls_of_a_corridor_between_slabs(raised, ceiling):
    walls = [box_xml((-18, y, 0), (18, y + 0.2, ceiling)) for y in (-1.7, 1.5)]
    walls += [box_xml((x, -1.7, 0), (x + 0.2, 1.7, ceiling)) for x in (-18.2, 18)]
    room = raised(scene_xml(*storey(ceiling, 0.3), *walls), "corridor.xml")
    assert (abs(place_group(ALL_ROUND, LOW_STATION, room, indoors=True)[1][:, :2]) <= [17.5, 1]).all()


@pytest.mark.parametrize("top", [1.6, 3])
def test_users_stand_on_both_sides_of_a_partition_of_one_sheet_and_half_a_metre_from_it(raised, sheets, top):
    room = raised(scene_xml(*ROOMS["one box"], sheets(*upright((2, -8), (2, 8), top=top))), "room.xml")
    past_m = place_group(ALL_ROUND, LOW_STATION, room, indoors=True)[1][:, 0] - 2
    assert 0.5 <= abs(past_m).min() < 0.7 and past_m.min() < -5 and past_m.max() > 5


def test_users_do_not_walk_through_a_partition_of_one_sheet(raised, sheets):
    room = raised(scene_xml(*ROOMS["one box"], sheets(*upright((2, -8), (2, 8)))), "room.xml")
    starts, rngs = np.tile([1.4, 0, 1.5], (20, 1)), list(map(np.random.default_rng, range(20)))
    ends, walked_m = walk(place_station(LOW_STATION, room, indoors=True)[1], starts, 4, rngs)
    assert (walked_m == 4).all() and ends[:, 0].max() < 2


@pytest.mark.parametrize("station", [(0, 0, 2), (0, 3, 1.2)], ids=["under the ridge", "under the eaves"])
@pytest.mark.parametrize("cut", ["one mesh", "floor, roof and gables", "each face apart"])
@pytest.mark.parametrize(("knee", "ridge"), [(0, 3.6), (1, 4), (0, 7)])
def test_attic_is_refused_as_a_room_and_indoors_all_stand_under_its_roof(raised, sheets, knee, ridge, cut, station):
    floor = [[(-8, -5, 0), (8, -5, 0), (8, 5, 0), (-8, 5, 0)]]
    roof = [[(-8, y, knee), (8, y, knee), (8, 0, ridge), (-8, 0, ridge)][:: -y // 5] for y in (-5, 5)]
    walls = [[(x, -5, knee), (x, 5, knee), (x, 0, ridge)][:: x // 8] for x in (-8, 8)]
    walls += upright(*(corner[:2] for corner in floor[0] + floor[0][:1]), top=knee) if knee else []
    faces = floor + roof + walls
    meshes = {"one mesh": [faces], "floor, roof and gables": [floor, roof, walls]}.get(cut, [[one] for one in faces])
    attic = raised(scene_xml(*(sheets(*mesh) for mesh in meshes)), "attic.xml", up="z")
    station, users = Station(position_m=station[:2], height_m=station[2]), Users(distance_m=(1, 9), sector_deg=360)
    with pytest.raises(InputError, match="indoors: true"):
        place_group(users, station, attic)
    x, y, z = place_group(users, station, attic, indoors=True)[1].T
    assert z == pytest.approx(1.5) and (abs(x) <= 7.5).all() and (z < ridge - (ridge - knee) * abs(y) / 5).all()


GABLED = [[(-8, y, 0), (8, y, 0), (8, 0, 4), (-8, 0, 4)][:: -y // 5] for y in (-5, 5)]
GABLED += [[(x, -5, 0), (x, 5, 0), (x, 0, 4)][:: x // 8] for x in (-8, 8)]
PYRAMID = [[(*a, 0), (*b, 0), (0, 0, 4)] for a, b in itertools.pairwise([(-5, -5), (5, -5), (5, 5), (-5, 5), (-5, -5)])]


@pytest.mark.parametrize("furniture", [[], [box_xml((1, 0, 0), (2, 1, 0.75))]], ids=["bare", "furnished"])
@pytest.mark.parametrize("roof", [GABLED, PYRAMID], ids=["gabled", "pyramid"])
def test_attic_of_one_mesh_with_no_floor_is_a_room(raised, sheets, roof, furniture):
    attic = raised(scene_xml(sheets(*roof), *furniture), "attic.xml", up="z")
    with pytest.raises(InputError, match="looks like a room"):
        place_group(ALL_ROUND, LOW_STATION, attic)
    _, y, z = place_group(ALL_ROUND, LOW_STATION, attic, indoors=True)[1].T
    assert z == pytest.approx(1.5) and (z < 4 - 0.8 * abs(y)).all()


def test_bare_ramp_is_no_attic(raised, sheets):
    ramp = raised(scene_xml(sheets([(-20, -20, 0), (20, -20, 0), (20, 20, 16), (-20, 20, 16)])), "ramp.xml")
    assert place_station(LOW_STATION, ramp, indoors=False)[0] == pytest.approx([0, 0, 10])


def test_bare_thick_slab_is_no_room_once_it_is_named_as_the_ground(raised, tmp_path):
    slab = scene_xml(box_xml((-99, -99, -5), (99, 99, 0), "slab"))
    with pytest.raises(InputError, match=r"name its ground with scene\.ground"):
        place_station(LOW_STATION, raised(slab, "slab.xml"), indoors=False)
    write_scene(raised(slab, "slab.xml", ground=["slab"]), tmp_path / "stored")
    assert place_station(LOW_STATION, read_scene(tmp_path / "stored"), indoors=False)[0] == pytest.approx([0, 0, 2])


def test_attic_with_a_chimney_is_a_room_too(raised, sheets):
    roof = sheets(*([(-8, y, 0), (8, y, 0), (8, 0, 4), (-8, 0, 4)] for y in (-5, 5)))
    attic = raised(scene_xml(box_xml((-8, -5, 0), (8, 5, 0)), roof, box_xml((3, 1, 0), (4, 2, 6))), "attic.xml")
    with pytest.raises(InputError, match="looks like a room"):
        place_group(ALL_ROUND, LOW_STATION, attic)


def test_hill_with_a_house_on_it_is_no_attic(raised, sheets):
    hill = sheets(*([(-90, y, 0), (90, y, 0), (90, 0, 30), (-90, 0, 30)] for y in (-90, 90)))
    town = raised(scene_xml(hill, box_xml((-90, -90, 0), (90, 90, 0)), box_xml((20, 40, 0), (30, 50, 22))), "hill.xml")
    assert place_group(Users(), LOW_STATION, town)[0] == pytest.approx([0, 0, 32])
