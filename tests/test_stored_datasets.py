"""One of our own datasets as a site."""

import json
import shutil
import subprocess
import sys

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray
from fluidisac import InputError, load_dataset, trace_site
from fluidisac.channel.dataset import ALONE, VARIABLES
from fluidisac.channel.stored import check_paths, describe_stored
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import ROOT, osm, run_in_process, square

TRACED, STATISTICAL = ROOT / "tests/data/dataset-traced-0.1.0.nc", ROOT / "tests/data/dataset-format-1.nc"
STUDY = {"drops": 5, "schemes": ["fpa", "sparse"], "system": {"users": 1, "active_users": None}, "robust": None}


def study_of(file, **site):
    return STUDY | {"sites": {"a": {"paths": {"file": str(file)}} | site}}


def edited(folder, change):
    shutil.copyfile(TRACED, copy := folder / "edited.nc")
    with netCDF4.Dataset(copy, "a") as file:
        change(file)
    return copy


def test_a_statistical_dataset_gives_the_results_of_the_site_that_made_it(tmp_path, monkeypatch):
    first = run_in_process(
        STUDY | {"sites": {"a": {"statistical": {"users": 300}}}}, tmp_path, monkeypatch, figures="none"
    )
    shutil.copyfile(next(tmp_path.glob("results/_cache/channels/*.nc")), tmp_path / "handed over.nc")
    second = run_in_process(study_of("handed over.nc"), tmp_path, monkeypatch, figures="blank")
    for name in ("verdict.csv", "drops.csv", "sites.csv", "verdict.json"):
        assert (first / name).read_text() == (second / name).read_text()
    assert "statistical dataset <bdi>handed over.nc" in (second / "report.html").read_text()


@pytest.fixture(scope="module")
def without_sionna(tmp_path_factory):
    """For each released dataset, the folder of its study. One new Python runs both, and must not import Sionna."""
    folders = {file: tmp_path_factory.mktemp("study") for file in (TRACED, STATISTICAL)}
    script = f"""
import sys, pytest
from fluidisac.stages.startup import prepare_for_jobs
prepare_for_jobs()
from helpers import run_in_process
for study, folder in {[(study_of(file), str(folder)) for file, folder in folders.items()]!r}:
    run_in_process(study, folder, pytest.MonkeyPatch())
assert not {{"sionna", "mitsuba", "drjit"}} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT / "tests", check=True)
    return folders


@pytest.mark.parametrize(("file", "users", "noise_dbm"), [(TRACED, 12, -93.99), (STATISTICAL, 3, -80)])
def test_released_datasets_are_sites_without_sionna(file, users, noise_dbm, without_sionna):
    (out,) = without_sionna[file].glob("results/_cache/page/[!.]*")
    site = pd.read_csv(out / "sites.csv").iloc[0]
    assert (site["users"], site["noise_dbm"]) == (users, pytest.approx(noise_dbm, abs=0.01))
    assert not any("station" in line or "carrier" in line for line in warnings_in(out))


def warnings_in(out):
    return json.loads((out / "verdict.json").read_text())["warnings"]["a"]


def test_a_dataset_keeps_its_carrier_its_pose_its_credit_and_its_warnings(tmp_path, monkeypatch):
    attributes = {"frequency_hz": 28e9, "station_pattern": "dipole", "credit": "© <a map>", "warnings": '["doubt"]'}
    config = study_of(edited(tmp_path, lambda file: file.setncatts(attributes)), users={"count": 5})
    out = run_in_process(config, tmp_path, monkeypatch)
    jobs = plan_study(*load_config([], config))[0].jobs.values()
    assert {job.description["arguments"]["pattern"] for job in jobs if job.stage == "review"} == {"dipole"}
    assert pd.read_csv(out / "sites.csv").loc[0, ["frequency_hz", "users"]].tolist() == [28e9, 12]
    assert "edited.nc: doubt" in warnings_in(out) and any("'users.count'" in line for line in warnings_in(out))
    assert "© &lt;a map&gt;" in (out / "report.html").read_text()


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"frequency_hz": 28e9}, "frequency_hz: is 28 GHz, but .* was traced at 3.5 GHz"),
        ({"station": {"bearing_deg": 90}}, "station.bearing_deg: .* was made with 0.0"),
    ],
)
def test_a_site_cannot_contradict_its_dataset(site, message):
    with pytest.raises(InputError, match=message):
        load_config([], study_of(TRACED, **site))


def test_a_study_does_not_read_the_results_that_it_replaces(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "results/default/channels").mkdir(parents=True)
    with pytest.raises(InputError, match="among the results that the study default replaces"):
        load_config([], study_of(shutil.copy(TRACED, folder)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.setncattr("format_version", 99), "has format version 99"),
        (lambda file: file.delncattr("format_version"), "was not written by fluidisac"),
        (lambda file: file.setncattr("frequency_hz", 3.5), "frequency_hz: must be greater"),
        (
            lambda file: file["gain_re"].__setitem__(0, float("nan")),
            "gain_re: for path 0, counted from 0, is missing or NaN",
        ),
        (lambda file: file["gain_re"].__setitem__(0, 1.0), "path_power: for user 0"),
        (lambda file: file["path_count"].__setitem__(11, 5000), "more paths than the file holds"),
        (lambda file: file.renameVariable("delay_s", "other"), "is damaged, or no channel dataset"),
    ],
)
def test_a_faulty_dataset_is_refused_by_name(change, message, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=f"edited.nc: .*{message}"):
        run_in_process(study_of(edited(tmp_path, change)), tmp_path, monkeypatch)


UNKNOWN_IF_MISSING = {"position_m", "arrival_elevation_deg", "arrival_azimuth_deg"}


@pytest.mark.parametrize("name", [name for name in VARIABLES if name not in ALONE])  # which that file lacks
def test_a_missing_value_is_refused_unless_the_format_allows_an_unknown_one(name, tmp_path):
    file = edited(tmp_path, lambda file: file[name].__setitem__(3, np.ma.masked))
    if name in UNKNOWN_IF_MISSING:
        check_paths(file)
        assert np.isnan(load_dataset(file).positions_m).sum() == (3 if name == "position_m" else 0)
    else:
        with pytest.raises(InputError, match=f"edited.nc: {name}: for (user|path) 3, counted from 0, is "):
            check_paths(file)


@pytest.mark.parametrize(("name", "value"), [("delay_s", 1e37), ("delay_s", 250), ("azimuth_deg", -9999)])
@pytest.mark.parametrize("is_read_whole", [True, False])
def test_an_undeclared_fill_value_or_a_delay_in_nanoseconds_is_refused(
    name, value, is_read_whole, tmp_path, monkeypatch
):
    if not is_read_whole:
        monkeypatch.setattr("fluidisac.channel.dataset.WHOLE_PATHS", 0)
    with pytest.raises(InputError, match=f"edited.nc: {name}: for path 30, .* but must lie between"):
        load_dataset(edited(tmp_path, lambda file: file[name].__setitem__(30, value)), [1])


def as_netcdf_3(file, copy):
    with xarray.open_dataset(file) as opened:
        data = opened.load().drop_encoding()
    data["kind"] = data["kind"].astype("i2").drop_attrs()
    data.to_netcdf(copy, format="NETCDF3_CLASSIC")
    return copy


@pytest.mark.parametrize("file", [TRACED, STATISTICAL])
def test_a_dataset_saved_as_netcdf_3_is_the_same_site(file, tmp_path):
    check_paths(copy := as_netcdf_3(file, tmp_path / "classic.nc"))
    assert describe_stored(copy) == describe_stored(file).model_copy(update={"file": copy})
    for one, other in zip(load_dataset(copy).users, load_dataset(file).users, strict=True):
        assert all(np.array_equal(getattr(one, key), getattr(other, key)) for key in ("gains", "delays_s"))


def test_a_netcdf_3_file_that_ends_within_its_delays_is_refused(tmp_path):
    copy = as_netcdf_3(TRACED, tmp_path / "classic.nc")
    copy.write_bytes(copy.read_bytes()[:-1500])
    with pytest.raises(InputError, match=r"classic.nc: is cut off"):
        load_dataset(copy)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_dataset_keeps_the_share_of_assumed_heights_and_no_secret_of_the_map_server(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    heights = [{"height": "9"}, {"height": "15"}, {"building:levels": "4"}, {}]
    houses = [(square(40 * n, 30), {"building": "yes"} | tags) for n, tags in enumerate(heights)]
    (tmp_path / "town.osm").write_text(osm(*houses))
    scene = {"file": "town.osm", "overpass_url": "http://me:SECRET@127.0.0.1:9/SECRET/api/interpreter"}
    site = {"scene": scene, "station": {"position_m": [0, -40]}, "users": {"count": 2, "distance_m": [5, 20]}}
    traced = trace_site(site, tracing={"max_depth": 0, "rays": 100, "diffraction": False})
    (file,) = tmp_path.glob("results/_cache/channels/*.nc")
    assert b"SECRET" not in file.read_bytes()
    stored = trace_site({"paths": {"file": shutil.copy(file, "town.nc")}})
    assert traced.attributes["assumed_height_share"] == stored.attributes["assumed_height_share"] == 0.25


def test_name_that_no_file_can_have_is_refused_in_one_line():
    with pytest.raises(InputError, match=r"^'a+\.\.\.a+\.nc': File name too long$"):
        load_dataset("a" * 5000 + ".nc")
