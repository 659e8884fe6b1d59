"""One of our own datasets as a site."""

import json
import shutil
import subprocess
import sys

import netCDF4
import pandas as pd
import pytest
from fluidisac import InputError
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import ROOT, run_in_process

TRACED, STATISTICAL = ROOT / "tests/data/dataset-traced-0.1.0.nc", ROOT / "tests/data/dataset-format-1.nc"
STUDY = {"drops": 5, "schemes": ["fpa", "sparse"], "system": {"users": 1}, "robust": None}


def study_of(file, **site):
    return STUDY | {"sites": {"a": {"paths": {"file": str(file)}} | site}}


def edited(folder, change):
    shutil.copyfile(TRACED, copy := folder / "edited.nc")
    with netCDF4.Dataset(copy, "a") as file:
        change(file)
    return copy


def test_a_statistical_dataset_gives_the_results_of_the_site_that_made_it(tmp_path, monkeypatch):
    first = run_in_process(STUDY | {"sites": {"a": {"statistical": {"users": 300}}}}, tmp_path, monkeypatch)
    shutil.copyfile(next(tmp_path.glob("results/_cache/channels/*.nc")), tmp_path / "handed over.nc")
    second = run_in_process(study_of("handed over.nc"), tmp_path, monkeypatch)
    for name in ("verdict.csv", "drops.csv", "sites.csv", "verdict.json"):
        assert (first / name).read_text() == (second / name).read_text()
    assert "statistical dataset <bdi>handed over.nc" in (second / "report.html").read_text()


@pytest.mark.parametrize(("file", "users", "noise_dbm"), [(TRACED, 12, -93.99), (STATISTICAL, 3, -80)])
def test_released_datasets_are_sites_without_sionna(file, users, noise_dbm, tmp_path):
    script = f"""
import sys
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
for job in plan_study(*load_config([], {study_of(file)!r}))[0].jobs.values():
    run_job(job.description)
assert not {{"sionna", "mitsuba", "drjit"}} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    (out,) = tmp_path.glob("results/_cache/page/[!.]*")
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
        (lambda file: file["gain_re"].__setitem__(0, float("nan")), "gains: holds NaN"),
        (lambda file: file["gain_re"].__setitem__(0, 1.0), "path_power: for user 0"),
        (lambda file: file["path_count"].__setitem__(11, 5000), "more paths than the file holds"),
        (lambda file: file.renameVariable("delay_s", "other"), "is damaged, or no channel dataset"),
    ],
)
def test_a_faulty_dataset_is_refused_by_name(change, message, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=f"edited.nc: .*{message}"):
        run_in_process(study_of(edited(tmp_path, change)), tmp_path, monkeypatch)
