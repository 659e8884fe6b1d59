"""The worked example of the manual."""

import re
from functools import partial

import fluidisac
from helpers import ROOT

PAGE = (ROOT / "docs/example.md").read_text()


def block(language):
    (text,) = re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)
    return text


def test_the_page_shows_the_shipped_algorithm_and_study():
    assert (ROOT / "schemes/greedy.py").read_text().endswith(block("python"))
    assert (ROOT / "config/studies/example.yaml").read_text().endswith(block("yaml"))


def test_the_study_writes_all_that_the_page_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fewer = {"drops": 5, "sweeps": {"sinr_db": [0, 10], "region_wavelengths": [2]}}
    monkeypatch.setattr(fluidisac, "run_study", partial(fluidisac.run_study, config=fewer, cores=2))
    exec(block("py"), names := {})
    names["pyplot"].close(names["figure"])
    assert [line.get_label() for line in names["left"].lines] == ["Proposed", "APS", "FPA"]
    shown = re.findall(r"figures/example-[\w-]+", PAGE)
    assert len(shown) == 5 and all((names["results"].folder / f"{name}.pdf").exists() for name in shown)
    assert "FPA with ZF" in (names["results"].folder / "verdict.tex").read_text()
