"""A site's places and settings, held against its map and against what is likely to be meant."""

import json

import numpy as np
import pytest
from fluidisac import InputError
from fluidisac.cli import main
from fluidisac.commands import scene as scene_command
from fluidisac.files.notes import Notes, sentences
from fluidisac.report.figures.preview import Siting
from fluidisac.scene.buildings.shares import assumed_share
from fluidisac.scene.places.place import check_station, place_group
from fluidisac.scene.settings import Station, Targets, Users
from fluidisac.scene.store import read_scene, write_scene
from helpers import LATITUDE, LONGITUDE, build, square
from matplotlib.figure import Figure
from towns import write_map

SOUTHWARDS = Station(position_m=(-15, -85), bearing_deg=180)


@pytest.fixture
def town(tmp_path):
    """100 houses, which end 250 m from the origin."""
    return write_map(tmp_path, *((square(x, y), {"height": 9}) for x, y in 50 * np.array([*np.ndindex(10, 10)]) - 250))


def placed(scene, station=SOUTHWARDS, **users):
    check_station(station, scene)
    positions = place_group(Users(**users), station, scene, notes=(notes := Notes()))[1]
    return np.hypot(*positions[:, :2].T), " ".join(sentences(notes.counts()))


def test_sampled_places_keep_inside_the_crop_also_in_a_converted_scene(town, tmp_path):
    write_scene(build(town, radius_m=130), tmp_path / "out")
    for scene in (read_scene(tmp_path / "out"), build(tmp_path / "out/scene.xml")):
        distances_m, said = placed(scene)
        assert distances_m.max() <= 130 and "of the sector of the users lies past the map's crop" in said


def test_converted_scene_still_ends_at_its_last_buildings(tmp_path):
    houses = [(square(40 * x + 10, 40 * y + 10), {"height": 9}) for x in range(5) for y in range(5)]
    write_scene(build(write_map(tmp_path, *houses)), tmp_path / "out")
    users = Users(distance_m=(20, 400), sector_deg=360)
    xy = place_group(users, Station(position_m=(80, 80)), build(tmp_path / "out/scene.xml"))[1][:, :2]
    assert 90 < abs(xy - 100).max() < 100.1


def test_converted_scene_keeps_the_share_of_its_heights_that_was_assumed(tmp_path):
    houses = write_map(tmp_path, (square(), {"height": 9}), *((square(x), {}) for x in (50, 100, 150)))
    write_scene(build(houses), tmp_path / "out")
    assert assumed_share(build(tmp_path / "out/scene.xml").counts) == 0.75


def test_places_well_inside_the_map_are_as_without_a_crop_and_raise_no_alarm(town):
    whole, cropped = (placed(build(town, radius_m=radius_m), distance_m=(20, 100)) for radius_m in (None, 200))
    assert np.array_equal(whole[0], cropped[0]) and whole[1] == cropped[1] == ""


def test_places_that_cannot_keep_inside_the_crop_are_refused(town, tmp_path):
    (tmp_path / "users.csv").write_text("x,y\n-15,-60\n-15,-160\n")
    with pytest.raises(InputError, match=r"users.csv: line 3: stands past the map's crop.*scene.radius_m"):
        placed(build(town, radius_m=130), file=tmp_path / "users.csv")
    with pytest.raises(InputError, match=r"station.position_m .* stands past the map's crop"):
        placed(build(town, radius_m=60))
    with pytest.raises(InputError, match=r"sector of the users lies past the map's crop.*station.bearing_deg"):
        placed(build(town, radius_m=90))


def test_sampled_users_end_with_the_buildings_of_a_map_unless_a_crop_says_that_it_goes_on(town):
    station, users = Station(position_m=(-15, -215), bearing_deg=180), Users(distance_m=(20, 150))
    assert place_group(users, station, build(town))[1][:, 1].min() >= -300
    assert place_group(users, station, build(town, radius_m=500))[1][:, 1].min() < -350


def test_listed_users_far_past_the_last_buildings_are_refused_unless_a_crop_takes_them_in(town, tmp_path):
    (path := tmp_path / "users.csv").write_text("x,y\n-15,-60\n-15,-380\n")
    with pytest.raises(InputError, match=r"1 of 2 users stand past the map's last buildings.*scene.radius_m"):
        placed(build(town), file=path)
    assert len(placed(build(town, radius_m=500), file=path)[0]) == 2


@pytest.mark.parametrize("position", [(LATITUDE + 0.001, LONGITUDE), (LONGITUDE, LATITUDE)])
def test_degrees_given_as_metres_are_refused(position, town):
    scene = build(town)
    with pytest.raises(InputError, match=r"use station.latitude and station.longitude"):
        check_station(Station(position_m=position), scene)
    with pytest.raises(InputError, match=r"targets.positions_m: .* look like degrees.*targets.file"):
        place_group(Targets(type="drone", positions_m=[(*position, 50)]), SOUTHWARDS, scene)
    check_station(Station(position_m=(position[0] + 1, position[1])), scene)


@pytest.fixture
def previewed(town, monkeypatch):
    """The lines of the preview of a site, by their labels."""

    def draw(document, *options):
        figures, preview = [], scene_command.preview
        monkeypatch.setattr(scene_command, "preview", lambda *given: figures.append(preview(*given)) or figures[0])
        (path := town.with_name("site.yaml")).write_text(json.dumps(document))
        assert main(["scene", str(path), *options, "--out", str(town.with_name("preview"))]) == 0
        return {line.get_label(): line.get_xydata() for line in figures[0].axes[0].lines}

    return draw


SITE = {"scene": {"file": "town.geojson", "radius_m": 130, "origin": [LATITUDE, LONGITUDE]}}
SITE |= {"station": {"position_m": [-15, -85], "bearing_deg": 90}, "users": {"distance_m": [20, 100], "sector_deg": 60}}


@pytest.mark.parametrize("in_a_study", [False, True])
def test_preview_draws_the_station_its_sector_and_the_crop(in_a_study, previewed):
    lines = (
        previewed({"sites": {"a": {"statistical": {}}, "b": SITE}}, "--site", "b") if in_a_study else previewed(SITE)
    )
    assert lines["station, with its bearing"].tolist() == [[-15, -85]] and len(lines["users"]) == 200
    east, north = (lines["sector of the users, 20 to 100 m"] - [-15, -85]).T
    assert set(np.hypot(east, north).round(6)) == {20, 100}
    assert np.degrees(np.arctan2(east, north)).min() == pytest.approx(60) and north.min() == pytest.approx(-50)
    assert np.hypot(*lines["crop"].T) == pytest.approx(130, abs=0.01)


def test_preview_shows_a_station_that_a_run_would_refuse(previewed, caplog):
    lines = previewed(SITE | {"station": {"position_m": [10, 10], "height_m": 5}})
    assert lines["station, with its bearing"].tolist() == [[10, 10]]
    assert "a run would refuse this site: station.position_m [10.0, 10.0]: is inside a building" in caplog.text


def test_preview_shows_a_station_in_degrees_where_the_metres_put_it(previewed, caplog):
    lines = previewed(SITE | {"station": {"position_m": [LATITUDE, LONGITUDE]}})
    assert lines["station, with its bearing"].tolist() == [[LATITUDE, LONGITUDE]] and len(lines["users"]) == 200
    assert "a run would refuse this site: station.position_m [48.0, 11.0]: is in metres" in caplog.text


def test_preview_is_drawn_for_a_site_that_is_half_written(previewed, caplog):
    lines = previewed(SITE | {"users": {"file": "later.csv"}, "target": {}})
    assert (
        "station, with its bearing" in lines
        and "no such file" in caplog.text
        and "did you mean 'targets'" in caplog.text
    )


def test_swapped_latitude_and_longitude_are_named(town, tmp_path):
    scene = build(town)
    (tmp_path / "users.csv").write_text(f"latitude,longitude\n{LONGITUDE},{LATITUDE}\n")
    for given in ({"station": Station(latitude=LONGITUDE, longitude=LATITUDE)}, {"file": tmp_path / "users.csv"}):
        with pytest.raises(InputError, match="latitude and longitude seem to be swapped"):
            placed(scene, **given)
    with pytest.raises(ValueError, match="are latitude and longitude swapped"):
        Station(latitude=-118.3, longitude=34)


def test_preview_stays_on_the_map_if_the_station_is_far_off(town):
    far = np.array([4e6, 0])
    siting = Siting(Station(position_m=tuple(far)), far, [(Users(), np.zeros((0, 3)))])
    assert np.ptp(scene_command.preview(build(town), siting).axes[0].get_xlim()) < 600


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"frequency_hz": 28}, ["frequency_hz", "station: is missing"]),
        ({"station": {"bearing_deg": 3}}, ["station: needs one of position_m, latitude"]),
        ({"station": SITE["station"], "frequency_hz": 9e8}, ["concrete is defined from"]),
        ({"station": SITE["station"], "frequency_hz": 28e9}, []),
    ],
)
def test_preview_says_what_a_run_would_refuse(keys, said, previewed, caplog, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: path.touch())  # drawing takes most of the time
    previewed({"scene": SITE["scene"]} | keys)
    refusals = [line for line in caplog.messages if scene_command.REFUSED in line]
    assert len(refusals) == len(said) and all(words in line for words, line in zip(said, refusals, strict=True))
