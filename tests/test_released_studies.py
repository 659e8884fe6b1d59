"""The study folder that `fluidisac init` wrote at the release aaee0d0 still works, unchanged."""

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
from helpers import ROOT, fluidisac

RELEASED = ROOT / "tests/data/study-aaee0d0"
DIGEST = "cb7a199236692b10"  # of its files' names and contents
STUDIES = ["default", *sorted(path.stem for path in RELEASED.glob("config/studies/*.yaml"))]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(copy := shutil.copytree(RELEASED, tmp_path / "study"))
    return copy


def test_released_files_are_unchanged():
    files = {path.relative_to(RELEASED).as_posix(): path.read_text("utf-8") for path in RELEASED.rglob("*.*")}
    digest = hashlib.sha256(json.dumps(files, sort_keys=True).encode()).hexdigest()[:16]
    assert digest == DIGEST, "users still have these files: mend the package, and not the fixture"


@pytest.mark.parametrize("study", STUDIES)
def test_released_study_is_planned_for_all_its_sites(study, folder):
    config, sources = load_config([], {"study": study})
    assert not any(source.startswith(str(ROOT / "scenes")) for source in sources.values())  # the shipped fallback
    assert plan_study(config, sources)[1].description["arguments"]["sites"].keys() == config.sites.keys()


def test_released_tiny_study_runs_and_gives_a_verdict(folder):
    done, results = fluidisac("run", "--cores", 2, "--config", "study=tiny"), folder / "results/tiny"
    assert done.returncode == 0 and "Designed for channel error" in done.stdout, done.stdout
    verdict = pd.read_csv(results / "verdict.csv")
    assert set(verdict["site"]) == {"street", "statistical"} and set(verdict["drops"]) == {6}
    assert set(verdict["scheme"]) == {"fpa", "static", "slow", "band", "joint"}
    assert verdict["delivered_db"].notna().all()
    page = html.unescape(re.sub('base64,[^"]*', "", (results / "report.html").read_text("utf-8")))
    assert '<img alt="street-stress"' in page and '<img alt="statistical-stress"' in page
    assert not re.search(r"\bnan\b", page) and "There is no verdict" not in page
    assert not [log for log in folder.glob("results/_logs/**/*.log") if "Warning:" in log.read_text("utf-8")]


@pytest.mark.parametrize("site", ["example_map", "example_scene"])
def test_released_example_site_is_built_and_gets_its_users(site, folder):
    cache, _, _ = plan_study(*load_config([], {"sites": {site: f"scenes/{site}.yaml"}}))
    jobs = [job for job in cache.jobs.values() if job.stage in ("scene", "place")]
    for job in jobs:
        run_job(job.description)
    assert {job.stage for job in jobs if job.output.exists()} == {"scene", "place"}
