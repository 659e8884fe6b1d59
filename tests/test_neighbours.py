"""Where the sectors of a network stand: from a list, a planner's file or a hexagonal lattice."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from fluidisac import InputError, limits
from fluidisac.files.notes import recording_warnings
from fluidisac.scene.buildings.extrude import Prism, town
from fluidisac.scene.model import Mesh, Scene
from fluidisac.scene.places.network import place_sectors
from fluidisac.scene.places.sector import masts_of
from fluidisac.settings import validate
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from fluidisac.study.site import Site
from helpers import ROOT, degrees
from scipy.spatial.distance import cdist
from towns import LATITUDE, LONGITUDE

STATION = {"position_m": [0, 0], "height_m": 25, "bearing_deg": 0}
TOWER = Prism(shapely.box(-10, 294, 10, 330), 0, 60, "concrete", "concrete")


def land(*buildings, slope=0.0):
    ground, *rest = town(buildings, "concrete")
    corners = np.array([[x, y, slope * x] for x, y in ((-900, -900), (900, -900), (900, 900), (-900, 900))], float)
    return Scene([Mesh(corners, ground.faces, ground.material, ground=True), *rest], origin=(LATITUDE, LONGITUDE))


def placed(neighbours, scene=None, **station):
    """The sectors and the warnings."""
    site = validate(Site, {"scene": {"grid": {}}, "station": STATION | station, "neighbours": neighbours}, "site")
    with recording_warnings(warnings := []):
        return place_sectors(site.station, site.neighbours, scene or land(), False), "\n".join(warnings)


def from_text(text, folder, scene=None, **station):
    (file := folder / "cells.csv").write_text(text, "utf-8")
    return placed({"file": file}, scene, **station)


@pytest.mark.parametrize(("rings", "count"), [(1, 7), (2, 19), (3, 37)])
def test_hexagonal_masts_are_a_spacing_apart_and_copy_the_station(rings, count):
    station = {"sectors": 3, "bearing_deg": 25, "downtilt_deg": 9}
    sectors, warnings = placed(
        {"hexagonal": {"spacing_m": 200, "rings": rings, "bearing_deg": 40}}, land(slope=0.1), **station
    )
    masts = np.array(list(masts_of(sectors)))
    assert np.sort(cdist(masts[:, :2], masts[:, :2]))[:, 1:4] == pytest.approx(np.full((count, 3), 200))
    assert masts[1, :2] == pytest.approx(200 * np.array([np.sin(np.radians(40)), np.cos(np.radians(40))]))
    assert masts[:, 2] == pytest.approx(25 + 0.1 * masts[:, 0]) and not warnings
    assert [(one.bearing_deg, one.downtilt_deg) for one in sectors] == [(25, 9), (145, 9), (265, 9)] * count


def test_a_hexagonal_mast_moves_out_of_a_building_by_the_shortest_way():
    sectors, warnings = placed({"hexagonal": {"spacing_m": 300, "bearing_deg": 0}}, land(TOWER))
    x, y, z = sectors[1].centre_m
    assert z == 25 and y <= 292 and np.hypot(x, y - 300) < 10 and "1 masts moved" in warnings


def test_copies_of_a_mast_on_a_roof_are_as_high_over_the_ground():
    house = Prism(shapely.box(-10, -10, 10, 10), 0, 20, "concrete", "concrete")
    sectors = placed({"hexagonal": {"spacing_m": 300}}, land(house), above="roof", height_m=4)[0]
    assert [one.centre_m[2] for one in sectors] == pytest.approx([24] * 7)


def test_a_listed_neighbour_has_the_defaults_of_a_station_and_not_our_values():
    longitude, latitude = np.ravel(degrees([[100, 50]]))
    listed = [{"latitude": latitude, "longitude": longitude}, {"position_m": [0, 300], "above": "roof", "height_m": 3}]
    _, first, second = placed(listed, land(TOWER), downtilt_deg=12, pattern="iso")[0]
    assert first.centre_m == pytest.approx((100, 50, 10), abs=0.01) and second.centre_m == (0, 300, 63)
    assert (first.downtilt_deg, first.pattern, first.power_offset_db) == (6, "tr38901", 0)


@pytest.mark.parametrize(
    ("neighbours", "message"),
    [
        ([{"position_m": [0, 300]}], r"neighbours\[0\].* is inside a building whose roof is at z = 60"),
        ([{"position_m": [5, 5]}, {"position_m": [0, 999]}], r"neighbours\[1\].* lies outside the scene"),
        ([{"position_m": [50, 50], "above": "roof"}], "has no roof under it"),
        ([{"position_m": [LATITUDE, LONGITUDE]}], "looks like degrees"),
        ([{"height_m": 20}], "needs one of position_m, latitude"),
        ([{"position_m": [5, 5], "power_ofset_db": 3}], "did you mean 'power_offset_db'"),
        ([{"position_m": [5, 5], "sectors": 2}], "sectors: unknown value"),
        ({"hexagonal": {"spacing_m": 1000}}, "2 of 6 masts lie outside the scene.*lower spacing_m"),
        ({"hexagonal": {"spacing_m": 0.3}}, "spacing_m: must be greater"),
        ({"hexagonal": {"spacing_m": 100, "rings": 1000}}, "rings: must be less"),
        ("cells.csv", "must be a list of stations, {file: CSV}"),
    ],
)
def test_a_neighbour_that_cannot_stand_is_refused_by_name(neighbours, message):
    with pytest.raises(InputError, match=message):
        placed(neighbours, land(TOWER))


@pytest.mark.parametrize(
    ("site", "key"),
    [
        ({"statistical": {}, "neighbours": [{"position_m": [5, 5]}]}, "neighbours"),
        (
            {"paths": {"file": ROOT / "tests/data/dataset-traced-0.1.0.nc"}, "station": {"sectors": 3}},
            "station.sectors",
        ),
    ],
)
def test_other_sectors_need_a_scene(site, key):
    with pytest.raises(InputError, match=f"{key}: needs a site with a scene"):
        validate(Site, site, "site")


@pytest.mark.parametrize(
    "text",
    [
        "x,y,height_m,bearing_deg,downtilt_deg,power_offset_db,sectors\n200,-100,30,10,4.5,-3,3\n",
        "Cell plan\n\nCell ID;Easting;Northing;Antenna height (m);Azimuth (°);Mech. tilt;E-Tilt;Power offset (dB)\n"
        + "".join(f"B{turn};200;-100;30;{10 + 120 * turn};2;2,5;-3\n" for turn in range(3)),
        "SITE NAME\tSITE_LAT\tSITE_LON\tHeight (ft)\tAZIMUTH\tTilt\tPower_Offset_dB\tSectors\tPattern\n"
        "B\t{1:.9f}\t{0:.9f}\t98.425\t10\t4.5\t-3\t3\tTR38901\n".format(*np.ravel(degrees([[200, -100]]))),
    ],
)
def test_a_planners_file_gives_the_sectors_of_the_same_list(text, tmp_path):
    keys = {"position_m": [200, -100], "height_m": 30, "bearing_deg": 10, "downtilt_deg": 4.5, "power_offset_db": -3}
    for read, listed in zip(from_text(text, tmp_path)[0], placed([keys | {"sectors": 3}])[0], strict=True):
        assert read.centre_m == pytest.approx(listed.centre_m, abs=0.02)
        assert read.model_dump(exclude={"centre_m"}) == listed.model_dump(exclude={"centre_m"})


@pytest.mark.parametrize(("count", "bearings"), [(1, [0, 110, 250, 90]), (3, [0, 120, 240, 90])])
def test_our_own_sectors_further_carriers_and_far_masts_in_a_file_do_not_interfere(count, bearings, tmp_path):
    rows = ["3,2,24,355", "3,2,24,110", "3,2,24,250", "3,2,22,355", "200,0,30,90", "200,0,28,90", "5000,0,30,0"]
    sectors, warnings = from_text("\n".join(["x,y,height,azimuth", *rows]), tmp_path, sectors=count)
    assert [one.bearing_deg for one in sectors] == bearings and list(masts_of(sectors)) == [(0, 0, 25), (200, 0, 30)]
    for said in ("1 rows outside the scene", "2 sectors that repeat", f"{count} sectors left out, as they are the"):
        assert said in warnings


def test_a_row_for_each_sector_gives_one_sector_each_and_none_that_is_off_or_nearly_ours(tmp_path):
    rows = ["0,0,350,3,yes", "0,0,20,3,yes", *(f"200,0,{bearing},3,yes" for bearing in (0, 110, 250)), "0,99,0,1,No"]
    sectors = from_text("\n".join(["x,y,azimuth,sectors,Active", *rows]), tmp_path)[0]
    assert [(one.centre_m[0], one.bearing_deg) for one in sectors] == [(0, 0), (200, 0), (200, 110), (200, 250)]


def test_a_listed_twin_of_our_sector_and_a_mast_past_the_last_buildings_get_a_warning():
    scene = replace(land(), built_up=[(-100, -100), (100, -100), (100, 100), (-100, 100)])
    sectors, warnings = placed([STATION, {"position_m": [130, 0]}, {"position_m": [500, 0]}], scene)
    assert len(sectors) == 4 and "faces like it" in warnings and "1 masts past the map's last buildings" in warnings


def test_our_own_mast_is_recognised_in_a_file_of_masts_alone(tmp_path):
    sectors, warnings = from_text("x,y\n1,1\n200,0\n", tmp_path, bearing_deg=170)
    assert [one.centre_m for one in sectors] == [(0, 0, 25), (200, 0, 10)] and "no column `height`" in warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y,height\nA,0,300,30\nB,1,310,30\n", r"(?s)line 2 \(A\): is inside a building.*line 3 \(B\)"),
        ("x,y,azimuth\n100,0,NE\n", "line 2: bearing_deg: 'NE' is not a finite number"),
        ("x,y,tilt\n100,0,400\n", "line 2: downtilt_deg: must be less"),
        ("x,y,azimuth,bearing\n100,0,10,20\n", "duplicate column 'bearing_deg'"),
        ("x,y,Band\n100,0,n78\n100,0,L800\n", "its band is 'l800', 'n78'; keep only the rows"),
        ("x,y,power offset\n100,0,43\n", "line 2: power_offset_db: 43 looks like a power in dBm"),
        ("x,y,height\n100,0,545\n", "line 2: height_m: 545 looks like a height over the sea"),
        ("x,y,E-tilt\n100,0,60\n", "line 2: downtilt_deg: 60 looks like tenths"),
        ("x,y,azimuth\n23,0,5\n", "has a sector 23 m from the station that faces like ours"),
        ("x,y\n385000,6672000\n", "none of its 1 rows lies in the scene"),
        ("x,y\n" + "".join(f"{100 + row},0\n" for row in range(limits.MASTS + 1)), "101 masts in the scene, over"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        from_text(text, tmp_path, land(TOWER))


def test_a_network_and_an_edit_of_its_file_trace_only_the_other_sectors(tmp_path, monkeypatch):
    def jobs(**keys):
        site = {"scene": {"grid": {}}, "station": STATION} | keys
        return set(plan_study(*load_config([], {"sites": {"a": site}}))[0].jobs)

    monkeypatch.chdir(tmp_path)
    (file := tmp_path / "cells.csv").write_text("x,y\n100,0\n")
    alone, first = jobs(), jobs(station=STATION | {"sectors": 3}, neighbours={"file": "cells.csv"})
    file.write_text("x,y\n101,0\n")
    edited = jobs(station=STATION | {"sectors": 3}, neighbours={"file": "cells.csv"})
    assert jobs(neighbours=[]) == alone and not {"masts", "interference"} & {stage for stage, _ in alone}
    for new in (first - alone, edited - first):
        stages = {stage for stage, _ in new}
        assert stages >= {"masts", "interference", "channels", "solve"} and not stages & {"scene", "place", "trace"}
