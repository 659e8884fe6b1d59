"""The study folder that `fluidisac init` wrote at the release aaee0d0 still works, unchanged.

test_workflow.py runs its tiny study.
"""

import hashlib
import json
import shutil

import pytest
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import ROOT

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
def test_released_study_is_planned_for_all_its_sites(study, folder, probed_here):
    config, sources = load_config([], {"study": study})
    assert not any(source.startswith(str(ROOT / "scenes")) for source in sources.values())  # the shipped fallback
    assert plan_study(config, sources)[1].description["arguments"]["sites"].keys() == config.sites.keys()


@pytest.mark.parametrize("site", ["example_map", "example_scene"])
def test_released_example_site_is_built_and_gets_its_users(site, folder):
    cache, _, _ = plan_study(*load_config([], {"sites": {site: f"scenes/{site}.yaml"}}))
    jobs = [job for job in cache.jobs.values() if job.stage in ("scene", "place")]
    for job in jobs:
        run_job(job.description)
    assert {job.stage for job in jobs if job.output.exists()} == {"scene", "place"}
