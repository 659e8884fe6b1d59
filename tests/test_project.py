import re
import runpy
import tomllib
from importlib.metadata import version

import pandas as pd
import pytest
import yaml
from fluidisac.channel.statistical import Statistical
from fluidisac.stages import channels
from fluidisac.stages.jobs.channels import ChannelsJob, Drawn
from fluidisac.study.load import load_config
from fluidisac.study.reference import reference
from fluidisac.trace.backend import sionna
from helpers import ROOT
from packaging.requirements import Requirement

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]


def pins(name):
    requirements = map(Requirement, (ROOT / name).read_text().splitlines())
    return {one.name: str(one.specifier) for one in requirements if not one.marker or one.marker.evaluate()}


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_environment_yml_installs_what_make_does():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert conda == ["python=" + PROJECT["requires-python"].removeprefix(">="), "pip"]
    *installed, constraint = pip["pip"]
    assert f"$(INSTALL) {' '.join(installed)}\n" in (ROOT / "Makefile").read_text()
    assert constraint == "--constraint requirements-dev.txt"


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == PROJECT["version"]
    assert f"version = {{{PROJECT['version']}}}" in (ROOT / "docs/citing.md").read_text()


def test_pins_are_installed_and_satisfy_the_package():
    pinned = pins("requirements.txt")
    assert pinned.items() <= pins("requirements-dev.txt").items()
    assert {name: f"=={version(name)}" for name in pinned} == pinned
    assert all(pinned[one.name][2:] in one.specifier for one in map(Requirement, PROJECT["dependencies"]))


def test_config_reference_is_current():
    assert (ROOT / "docs/config.md").read_text() == reference() + "\n", "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_in_the_docs_follow_from_the_shipped_results(page):
    refreshed, text = runpy.run_path(str(ROOT / "docs/tables.py"))["refreshed"], page.read_text()
    assert refreshed(text) == text, "run `make docs`"
    assert refreshed(re.sub(r"(<!-- table: .* -->\n\n)\|", r"\1| edited |", text)) == text


@pytest.mark.parametrize("study", sorted(path.name for path in (ROOT / "results/_shipped").iterdir()))
def test_shipped_results_are_those_of_the_shipped_config(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config, verdict = load_config([], {"study": study})[0], pd.read_csv(ROOT / f"results/_shipped/{study}/verdict.csv")
    assert [set(verdict[key]) for key in ("site", "scheme", "drops")] == [
        set(config.sites),
        set(config.all_schemes),
        {config.drops},
    ], "run `make shipped`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_examples_run(page, tmp_path, monkeypatch):
    text, names = page.read_text(), {}
    assert all((page.parent / link).exists() for link in re.findall(r"\]\((?!https?:)([^)#]+)", text))
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", text):
        assert heading in anchors(page.parent / target if target else page), f"{target}#{heading}"
    monkeypatch.chdir(tmp_path)
    (tmp_path / "results/default/channels").mkdir(parents=True)
    channels.run(
        tmp_path / "results/default/channels/munich.nc",
        ChannelsJob(paths=Drawn(statistical=Statistical(users=20), seed=0), provenance={}),
    )
    sionna()  # chooses its back end, for the examples that import it
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
