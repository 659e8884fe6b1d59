"""The folders that `fluidisac init` wrote at each released commit still work, unchanged.

For a new release, copy what `init` writes to tests/data/study-<commit>/ and add its digest below.
"""

import hashlib
import html
import json
import re
import shutil

import pandas as pd
import pytest
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import ROOT, fluidisac, run_in_process

# Of the files' names and contents.
DIGESTS = {"c73c93d": "5fad6929582e26e3", "c4a71ee": "d9cecc92b9e20bc4", "aaee0d0": "cb7a199236692b10"}
FOLDERS = {commit: ROOT / f"tests/data/study-{commit}" for commit in DIGESTS}
STUDIES = [
    (commit, study)
    for commit, folder in FOLDERS.items()
    for study in ("default", *sorted(path.stem for path in folder.glob("config/studies/*.yaml")))
]


def copy_of(commit, tmp_path):
    return shutil.copytree(FOLDERS[commit], tmp_path / "study")


def assert_reports_on_both_sites(results, drops, schemes):
    """Returns the page's text."""
    verdict = pd.read_csv(results / "verdict.csv")
    assert set(verdict["site"]) == {"street", "statistical"} and set(verdict["drops"]) == {drops}
    assert set(verdict["scheme"]) == schemes and verdict["delivered_db"].notna().all()
    page = html.unescape(re.sub('base64,[^"]*', "", (results / "report.html").read_text("utf-8")))
    assert '<img alt="street-stress"' in page and '<img alt="statistical-stress"' in page
    assert not re.search(r"\bnan\b", page)
    return page


@pytest.mark.parametrize("commit", DIGESTS)
def test_released_files_are_unchanged(commit):
    folder = FOLDERS[commit]
    files = {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in folder.rglob("*.*")}
    digest = hashlib.sha256(json.dumps(files, sort_keys=True).encode()).hexdigest()[:16]
    assert digest == DIGESTS[commit], "users still have these files: mend the package, and not the fixture"


@pytest.mark.parametrize(("commit", "study"), STUDIES)
def test_released_study_is_planned_for_all_its_sites(commit, study, tmp_path, monkeypatch):
    monkeypatch.chdir(copy_of(commit, tmp_path))
    config, sources = load_config([], {"study": study})
    assert not any(source.startswith(str(ROOT / "scenes")) for source in sources.values())  # the shipped fallback
    assert plan_study(config, sources)[1].description["arguments"]["sites"].keys() == config.sites.keys()


def test_tiny_study_of_c73c93d_runs_and_says_that_4_drops_are_too_few(tmp_path):
    folder = copy_of("c73c93d", tmp_path)
    done = fluidisac("run", "--cores", 2, "--config", "study=tiny", cwd=folder)
    assert done.returncode == 0 and "There is no verdict from 4 drops." in done.stdout, done.stdout
    page = assert_reports_on_both_sites(folder / "results/tiny", 4, {"fpa", "static", "joint"})
    assert "The study has 4 drops, and means of fewer than 5 values are not shown." in page
    assert not [log for log in folder.glob("results/_logs/**/*.log") if "Warning:" in log.read_text("utf-8")]


@pytest.mark.parametrize("commit", ["c4a71ee", "aaee0d0"])
def test_tiny_study_runs_and_gives_a_verdict(commit, tmp_path, monkeypatch):
    results = run_in_process({"study": "tiny"}, copy_of(commit, tmp_path), monkeypatch)
    page = assert_reports_on_both_sites(results, 6, {"fpa", "static", "slow", "band", "joint"})
    assert "Designed for channel error" in page and "There is no verdict" not in page


@pytest.mark.parametrize("site", ["example_map", "example_scene"])
def test_released_example_site_is_built_and_gets_its_users(site, tmp_path, monkeypatch):
    monkeypatch.chdir(copy_of("aaee0d0", tmp_path))
    cache, _, _ = plan_study(*load_config([], {"sites": {site: f"scenes/{site}.yaml"}}))
    jobs = [job for job in cache.jobs.values() if job.stage in ("scene", "place")]
    for job in jobs:
        run_job(job.description)
    assert {job.stage for job in jobs if job.output.exists()} == {"scene", "place"}
