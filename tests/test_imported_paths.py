"""Paths from DeepMIMO and Wireless InSite, in small files that are made here from a two-ray model."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray
from fluidisac import InputError, channels, load_dataset
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import run_in_process

HZ, LIGHT = 28e9, 299_792_458.0
STATION = np.array([5.0, -3, 20])
RECEIVERS = np.array([[x, y, 1.5] for y in (30, 60, 90, -40) for x in (-50, -10, 20, 70)])
SILENT = 5  # this receiver has no path
POSE = {"bearing_deg": 20, "downtilt_deg": 12, "pattern": "iso"}
MIRROR = np.array([1, 1, -1])


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def two_rays(source, receiver):
    """The direct path and the ground's: gains, delays, and vectors of departure and of arrival."""
    leaving = np.array([receiver - source, receiver * MIRROR - source])
    lengths = np.linalg.norm(leaving, axis=1)
    gains = np.array([1, -0.6j]) * LIGHT / HZ / (4 * np.pi * lengths) * np.exp(-2j * np.pi * HZ * lengths / LIGHT)
    return gains, lengths / LIGHT, leaving, np.array([source - receiver, source * MIRROR - receiver])


def spherical(vectors):
    x, y, z = vectors.T
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))


def matrices(carrier_phase=True):
    found = {key: np.full((len(RECEIVERS), 3), np.nan) for key in ("power", "phase", "delay", "inter")}
    found |= {f"{end}_{angle}": found["power"].copy() for end in ("aod", "aoa") for angle in ("el", "az")}
    for row in set(range(len(RECEIVERS))) - {SILENT}:
        gains, delays, leaving, arriving = two_rays(STATION, RECEIVERS[row])
        phases = np.angle(gains * np.exp(2j * np.pi * HZ * delays * (not carrier_phase)), deg=True)
        values = 20 * np.log10(abs(gains)), phases, delays, [0, 1], *spherical(leaving), *spherical(arriving)
        for key, value in zip(found, values, strict=True):
            found[key][row, :2] = value
    return found | {"rx_pos": RECEIVERS, "tx_pos": STATION[None]}


def deepmimo(suffix=".npz", tracer="Remcom Wireless Insite", link="t000_tx000_r001", **changed):
    (folder := Path("scenario")).mkdir(exist_ok=True)
    sets = {"txrx_set_0": {"id": 0, "num_points": 1}, "txrx_set_1": {"id": 1, "num_points": len(RECEIVERS)}}
    params = {"rt_params": {"frequency": HZ, "raytracer_name": tracer}, "txrx_sets": sets}
    (folder / "params.json").write_text(json.dumps(params, indent=1))
    for key, values in (matrices("Sionna" not in tracer) | changed).items():
        path = folder / f"{key}_{link}{suffix}"
        scipy.io.savemat(path, {key: values}) if suffix == ".mat" else np.savez_compressed(path, **{key: values})
    return {"file": "scenario"}


def in_radians(*keys):
    return {key: np.radians(matrices()[key]) for key in keys}


def p2m_lines(power_dbm=0, unit=np.asarray):
    lines = ["# Receiver Set: street", "# <number of receivers>", str(len(RECEIVERS))]
    for row, receiver in enumerate(RECEIVERS):
        lines += [f"{row + 1} 0"] if row == SILENT else [f"{row + 1} 2", "-80.1 0.2E-06 0.1E-08"]
        gains, delays, leaving, arriving = two_rays(STATION, receiver)
        columns = 20 * np.log10(abs(gains)) + power_dbm, np.angle(gains, deg=True), delays
        for path, numbers in enumerate(np.transpose([*columns, *unit([*spherical(arriving), *spherical(leaving)])])):
            points = [STATION, *[STATION + leaving[1] * 20 / 21.5] * path, receiver]
            text = [f"{path + 1} {path} " + " ".join(f"{value:.7E}" for value in numbers), "Tx-" + "R-" * path + "Rx"]
            lines += [*text, *(" ".join(map(str, point)) for point in points)] * (row != SILENT)
    return lines


def insite(lines=None, name="street.paths.t001_01.r002.p2m"):
    Path(name).write_text("\r\n".join(lines or p2m_lines()) + "\r\n")
    return {"file": name}


def channels_job(paths, config=None, **site):
    sites = {"a": {"paths": paths, "station": POSE, "users": {"sector_deg": 360}} | site}
    return plan_study(*load_config([], {"sites": sites, "system": {"active_users": None}} | (config or {})))[2]["a"]


def imported(paths, config=None, **site):
    run_job((job := channels_job(paths, config, **site)).description)
    return job.output


@pytest.mark.parametrize(
    "source",
    [
        deepmimo,
        lambda: deepmimo(".mat"),
        lambda: deepmimo(tracer="Sionna Ray Tracing"),
        lambda: deepmimo(power=matrices()["power"] + 10) | {"power_dbm": 40},
        insite,
        lambda: insite(p2m_lines(43)) | {"power_dbm": 43},
    ],
)
def test_channels_are_those_of_antennas_on_the_turned_panel(source):
    site = load_dataset(path := imported(source(), frequency_hz=HZ))
    bearing, tilt = np.radians([POSE["bearing_deg"], POSE["downtilt_deg"]])
    left = np.array([-np.cos(bearing), np.sin(bearing), 0])
    up = np.array([np.sin(bearing) * np.sin(tilt), np.cos(bearing) * np.sin(tilt), np.cos(tilt)])
    layout, heard = np.array([[0, 0], [1, 0.3], [-0.4, -1]]), np.arange(len(RECEIVERS)) != SILENT
    antennas = STATION + layout @ [left, up] * LIGHT / HZ
    true = np.array([[two_rays(antenna, receiver)[0].sum() for antenna in antennas] for receiver in RECEIVERS])
    assert channels(site.users, layout) == pytest.approx(true * heard[:, None], rel=3e-3)
    assert site.positions_m[heard] == pytest.approx(RECEIVERS[heard]) and site.line_of_sight.tolist() == list(heard)
    assert site.attributes["warnings"] == "[]" and site.attributes["frequency_hz"] == HZ
    with xarray.open_dataset(path) as opened:
        zenith, azimuth = spherical(two_rays(STATION, RECEIVERS[0])[3])
        assert opened["arrival_elevation_deg"][:2].values == pytest.approx(90 - zenith, abs=1e-4)
        assert opened["arrival_azimuth_deg"][:2].values == pytest.approx(azimuth, abs=1e-4)


def test_element_has_its_gain_ahead_and_is_30_db_down_behind():
    x, y, z = RECEIVERS[6] - STATION
    aimed = {"bearing_deg": np.degrees(np.arctan2(x, y)), "downtilt_deg": np.degrees(np.arctan2(-z, np.hypot(x, y)))}
    users = load_dataset(imported(deepmimo(), station={key: float(value) for key, value in aimed.items()})).users
    gains_db = [20 * np.log10(abs(users[row].gains[0])) - matrices()["power"][row, 0] for row in (6, 13)]
    assert gains_db == pytest.approx([8, -22])


def test_grid_is_thinned_only_as_asked():
    def kept(**users):
        return {
            tuple(xyz[:2])
            for xyz in load_dataset(imported(deepmimo(), users={"sector_deg": 360} | users)).positions_m.tolist()
        }

    assert len(kept(count=2000)) == 16 and len(kept(count=5)) == 5 and kept(count=5) < kept(count=9)
    assert kept(count=5) != kept(count=5, seed=1)
    assert kept(distance_m=[30, 45]) == {(-10, 30), (20, 30), (-10, -40), (20, -40)}
    assert kept(sector_deg=20) == {(20, 30), (20, 60)}
    with pytest.raises(InputError, match=r"no receiver lies within .* 36 to 113 m away"):
        kept(distance_m=[500, 600])


def test_several_links_are_listed_and_one_can_be_chosen():
    deepmimo(link="t000_tx001_r001", power=matrices()["power"] - 3.0103)
    with pytest.raises(InputError, match=r"scenario: has several .*{tx_set: 0, tx_index: 0, rx_set: 1}, {.*: 1, rx"):
        imported(deepmimo())
    near, far = (load_dataset(imported(deepmimo() | {"tx_index": index})).users[0].power for index in (0, 1))
    assert near == pytest.approx(2 * far)
    with pytest.raises(InputError, match=r"has no paths for {rx_set: 7}"):
        imported(deepmimo() | {"rx_set": 7})
    insite(p2m_lines(3.0103), "street.paths.t001_01.r003.p2m"), insite()
    chosen = imported({"file": ".", "rx_set": 3}, frequency_hz=HZ)
    assert load_dataset(chosen).users[0].power == pytest.approx(2 * near, rel=1e-4)


def test_files_carrier_wins_over_the_default_but_not_over_a_choice():
    assert load_dataset(imported(deepmimo())).attributes["frequency_hz"] == HZ
    with pytest.raises(InputError, match=r"site a: radio.frequency_hz: is 3.5 GHz, but .* 28 GHz"):
        imported(deepmimo(), {"radio": {"frequency_hz": 3.5e9}})
    with pytest.raises(InputError, match=r"site a: frequency_hz: is 60 GHz"):
        imported(deepmimo(), frequency_hz=60e9)
    assert imported(deepmimo(), {"radio": {"frequency_hz": 3.5e9}}, frequency_hz=HZ).exists()


def test_only_a_change_to_the_chosen_files_makes_a_new_dataset():
    before = channels_job(deepmimo() | {"tx_index": 0}).entry
    assert channels_job(deepmimo(link="t000_tx001_r001") | {"tx_index": 0}).entry == before
    assert channels_job(deepmimo(phase=0 * matrices()["phase"]) | {"tx_index": 0}).entry != before


def test_file_cut_off_at_any_line_is_refused_there():
    lines = p2m_lines()
    for count in range(3, len(lines), 7):
        with pytest.raises(InputError, match=rf"r002.p2m: line {count}: is cut off"):
            imported(insite(lines[:count]), frequency_hz=HZ)


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (3, "15", r"line 159: goes on after the 15 receivers"),
        (4, "1 3", "line 15: expected a path's 9 numbers, but found '2 2'"),
        (4, "1 2.5", "line 4: 2.5 is no number of paths"),
        (6, "1 0 nan 0 1e-7 90 0 90 0", "line 6: expected a path's 9 numbers"),
        (6, "1 0 -80 0 1e-7 90 0 200 0", "line 6: .* out of range"),
        (7, "Tx-Q-Rx", "line 7: expected a path's interactions"),
        (12, "0 0 0", "line 14: this path has another transmitter"),
    ],
)
def test_inconsistent_p2m_is_refused_by_line(line, text, message):
    (lines := p2m_lines())[line - 1] = text
    with pytest.raises(InputError, match=f"r002.p2m: {message}"):
        imported(insite(lines), frequency_hz=HZ)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"delay": matrices()["delay"][:9]}, r"delay_t000_tx000_r001.npz: has shape \(9, 3\)"),
        ({"phase": np.roll(matrices()["phase"], 1, axis=0)}, "phase_.*: row 6, .* has no value for a path"),
        ({"delay": 1e9 * matrices()["delay"]}, "delay_.*: row 0, .* outside 0 to 1"),
        ({"rx_pos": RECEIVERS[:4]}, "rx_pos_.*: has 4 receivers, but params.json says 16"),
        ({"power": np.array([Trap()])}, "power_.*: .* no plain array"),
    ],
)
def test_inconsistent_scenario_is_refused_by_file(changed, message):
    with pytest.raises(InputError, match=message):
        imported(deepmimo(**changed))
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_cut_off_or_missing_matrix_is_named(suffix):
    paths, file = deepmimo(suffix), Path(f"scenario/aod_az_t000_tx000_r001{suffix}")
    whole = file.read_bytes()
    for size in (0, 50, 150, len(whole) - 30):
        file.write_bytes(whole[:size])
        with pytest.raises(InputError, match=f"{file.name}: "):
            imported(paths)
    file.unlink()
    with pytest.raises(InputError, match="scenario: lacks aod_az_t000_tx000_r001"):
        imported(paths)


def paths_of(paths, **site):
    with xarray.open_dataset(imported(paths, **{"frequency_hz": HZ} | site)) as opened:
        return opened.load()


ANGLES = ("aod_el", "aod_az", "aoa_el", "aoa_az")


@pytest.mark.parametrize(
    "source",
    [
        lambda: insite(p2m_lines(unit=np.radians)),
        lambda: deepmimo(**in_radians(*ANGLES)),
        lambda: deepmimo(**in_radians(*ANGLES[:2])),
        lambda: deepmimo(**in_radians(*ANGLES, "phase")),
        lambda: deepmimo(**in_radians("phase")),
        lambda: deepmimo(**in_radians(*ANGLES), inter=matrices()["inter"] + 1),
    ],
)
def test_angles_and_phases_in_radians_give_the_same_paths_as_in_degrees(source):
    usual, converted = paths_of(deepmimo()), paths_of(source())
    for name in ("gain_re", "gain_im", "elevation_deg", "azimuth_deg", "arrival_elevation_deg", "arrival_azimuth_deg"):
        assert converted[name].values == pytest.approx(usual[name].values, abs=1e-10 if "gain" in name else 1e-4)
    assert "in radians, and were converted" in converted.attrs["warnings"]


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (in_radians("aod_el"), "do not leave towards their receiver"),
        ({"aod_az": matrices()["aod_az"] - 20}, "do not leave towards their receiver"),
        ({"rx_pos": RECEIVERS / 0.3048, "tx_pos": STATION[None] / 0.3048}, "have a delay that does not fit"),
        ({"delay": 1e6 * matrices()["delay"]}, "have a delay that does not fit"),
    ],
)
def test_direct_paths_that_contradict_the_positions_are_refused(changed, message):
    with pytest.raises(InputError, match=f"scenario: paths.file: 15 of 15 direct paths {message}"):
        imported(deepmimo(**changed))


def test_one_receiver_whose_direct_path_contradicts_its_position_is_left_out():
    usual, moved = load_dataset(imported(deepmimo())), RECEIVERS.copy()
    moved[2] = [0, 200, 1.5]
    site = load_dataset(imported(deepmimo(rx_pos=moved)))
    assert np.array_equal(site.positions_m, np.delete(RECEIVERS, 2, axis=0))
    assert [user.power for user in site.users] == [user.power for user in usual.users[:2] + usual.users[3:]]
    assert "1 receivers left out" in site.attributes["warnings"]


def test_receivers_at_one_position_are_one_user():
    halting = {key: values[[0, 0, 0, *range(3, 16)]] for key, values in matrices().items() if key != "tx_pos"}
    assert np.array_equal(load_dataset(imported(deepmimo(**halting))).positions_m, np.delete(RECEIVERS, [1, 2], axis=0))


@pytest.mark.parametrize("station", [None, {"downtilt_deg": 8}])
def test_bearing_is_required(station):
    with pytest.raises(InputError, match=r"site a: station.bearing_deg: is missing"):
        channels_job(deepmimo(), station=station)


def test_users_are_the_receivers_in_the_default_sector_of_120_degrees():
    site = load_dataset(imported(deepmimo(), station={"bearing_deg": 180, "downtilt_deg": 8}, users={}))
    assert site.positions_m[:, :2].tolist() == [[-50, -40], [-10, -40], [20, -40]]  # (70, -40) is 60.3 degrees aside
    with pytest.raises(InputError, match="their middle is at a bearing of 4 degrees"):
        imported(deepmimo(), station={"bearing_deg": 270}, users={"sector_deg": 10})


def test_sector_keeps_its_share_of_the_receivers_that_have_no_path_and_so_no_position():
    lines = p2m_lines()
    lines[2], silent = "30", [f"{number} 0" for number in range(17, 31)]
    site = load_dataset(imported(insite(lines + silent), frequency_hz=HZ, station={"bearing_deg": 180}, users={}))
    assert sorted(len(user.gains) for user in site.users) == [0, 0, 0, 2, 2, 2]  # half, as in the whole file


def test_p2m_file_needs_its_carrier():
    with pytest.raises(InputError, match=r"site a: frequency_hz: is missing, and .*r002.p2m names no carrier"):
        channels_job(insite())
    assert load_dataset(imported(insite(), {"radio": {"frequency_hz": HZ}})).attributes["frequency_hz"] == HZ


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.paths.t001_01.r002.bin.p2m", b"\x10\0\0\0", "binary format"),
        ("a.paths.t001_01.r002.p2m", b"\x10\0\0\0", "binary format"),
        ("a.p2m", "16".encode("utf-16"), "UTF-16"),
        ("a.p2m", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        ("a.power.t001_01.r002.p2m", b"1 0 0 0 10 -80 0", "output 'power'"),
    ],
)
def test_p2m_file_that_is_no_text_of_paths_is_refused_with_the_cause(name, content, cause):
    Path(name).write_bytes(content)
    for file in (name, ".") if "binary" in cause else (name,):
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            imported({"file": file}, frequency_hz=HZ)


def test_study_gives_the_verdict_and_a_map_and_says_what_it_skipped(tmp_path, monkeypatch):
    site = {"paths": insite(), "station": POSE | {"position_m": [0, 0]}, "targets": {"type": "drone"}}
    site |= {"frequency_hz": HZ, "users": {"sector_deg": 360}}
    config = {"study": "tiny", "sites": {"a": site}, "schemes": ["static", "joint"], "robust": None, "stress": None}
    config |= {"convergence": None, "sweeps": {"region_wavelengths": [], "sinr_db": []}}
    results = run_in_process(config, tmp_path, monkeypatch)
    assert pd.read_csv(results / "verdict.csv").set_index("scheme").loc["joint", "served_share"] > 0.5
    assert pd.read_csv(results / "sites.csv").loc[0, ["users", "users_without_paths"]].tolist() == [16, 1]
    page = html.unescape((results / "report.html").read_text())
    assert '<img alt="a-map"' in page and not re.search("statistical channels|a-scene", page)
    for said in ("are skipped", "'targets', 'retrace'", "'station.position_m'"):
        assert said in page.partition("<details")[0]


BLOCKED = {"inter": matrices()["inter"] + 1}  # no path is direct


@pytest.mark.parametrize(
    ("source", "carrier_hz", "message"),
    [
        (lambda: insite(p2m_lines(43)), HZ, "direct paths are 43 dB above free space .* traced at 43 dBm"),
        (lambda: insite() | {"power_dbm": 43}, HZ, "direct paths are 43 dB below free space .* traced at 0 dBm"),
        (lambda: insite(p2m_lines(-6)), HZ, "direct paths are 6 dB below free space .* traced at -6 dBm"),
        (insite, 3.5e9, "direct paths are 18 dB below .* near 28 GHz, correct frequency_hz"),
        (lambda: deepmimo(power=matrices()["power"] - 30), HZ, "direct paths .* traced at 0 dBm .* to that$"),
        (lambda: deepmimo(power=matrices()["power"] + 20, **BLOCKED), HZ, "strongest paths are 20 dB above"),
    ],
)
def test_levels_that_free_space_cannot_give_are_refused_with_what_they_imply(source, carrier_hz, message):
    with pytest.raises(InputError, match=f"paths.power_dbm: the {message}"):
        imported(source(), frequency_hz=carrier_hz)


def test_direct_paths_outside_the_sector_show_the_power_when_no_user_has_one():
    is_ahead = RECEIVERS[:, 1:2] > 0
    shadowed = {"inter": matrices()["inter"] + is_ahead, "power": matrices()["power"] - 40 * is_ahead}
    assert not paths_of(deepmimo(**shadowed), users={"sector_deg": 120}).line_of_sight.any()
    with pytest.raises(InputError, match=r"direct paths are 13 dB above free space .* traced at 43 dBm"):
        imported(deepmimo(**shadowed | {"power": shadowed["power"] + 13}), users={"sector_deg": 120})


def test_weak_indirect_paths_and_delays_from_the_first_path_are_sound():
    relative = matrices()["delay"] - matrices()["delay"][:, :1]
    for changed in ({"power": matrices()["power"] - 20} | BLOCKED, {"delay": relative}):
        assert paths_of(deepmimo(**changed)).attrs["warnings"] == "[]"


def test_scenario_from_aodt_gives_the_same_paths():
    with xarray.open_dataset(imported(deepmimo())) as opened:
        usual, angles = opened.load(), matrices()
    own = {"aod_el": 90 - angles["aod_el"], "aoa_el": angles["aoa_el"] - 90, "aoa_az": angles["aoa_az"] % 360 - 180}
    with xarray.open_dataset(imported(deepmimo(tracer="Aerial Omniverse Digital Twin", **own))) as from_aodt:
        xarray.testing.assert_allclose(from_aodt, usual)
        assert from_aodt.attrs["warnings"] == "[]"


def test_scenario_with_360_links_lists_its_sets_by_name_and_size():
    folder = Path(deepmimo()["file"])
    sizes = {number: (f"grid {number}", 1000 * (number + 1)) for number in range(3)}
    sizes |= {number: (f"BS{number - 2}", 1) for number in range(3, 21)}
    sets = {f"set{number}": {"id": number, "name": name, "num_points": size} for number, (name, size) in sizes.items()}
    (folder / "params.json").write_text(json.dumps({"txrx_sets": sets}))
    for tx, rx in np.ndindex(18, 21):
        (folder / f"power_t{tx + 3:03}_tx000_r{rx:03}.npz").touch()
    with pytest.raises(InputError, match=r"tx_set: 20 \('BS18', 1 point\); and .*rx_set: 2 \('grid 2', 3,000 points\)"):
        imported({"file": "scenario"})
