"""What a run shows while it works, and when it ends."""

import io
import json
import sys
import time
from types import SimpleNamespace

import pytest
from fluidisac.progress import progress
from fluidisac.study.console import print_verdict, spell_missing_signs, verdict_text
from helpers import stages_run
from snakemake_logger_plugin_fluidisac import stages
from snakemake_logger_plugin_fluidisac.jobs import Job


def test_running_stage_says_how_many_jobs_are_done(tmp_path):
    clock = SimpleNamespace(now=0.0)
    first, second = (Job("solve", name, tmp_path / name) for name in "ab")
    shown = stages.Stages(io.StringIO(), lambda: clock.now)
    shown.begin({"solve": 5, "tables": 1, "all": 1, "total": 7})
    shown.start(first)
    clock.now = 40
    assert shown.status() == ["solve       0 of 5 done after 0:00:40"]
    clock.now = 90
    shown.finish(first)
    shown.start(second)
    assert shown.status() == ["solve       1 of 5 done after 0:01:30"]
    shown.stop()


def test_pipe_gets_a_line_now_and_then_and_one_when_a_stage_is_done(tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "QUIET_S", 0.001)
    shown, job = stages.Stages(stream := io.StringIO(), lambda: 0), Job("solve", "a", tmp_path / "a")
    shown.begin({"solve": 1, "all": 1, "total": 2})
    shown.start(job)
    while "solve       0 of 1 done after 0:00:00\n" not in stream.getvalue():
        time.sleep(0.001)
    shown.finish(job)
    shown.stop()
    assert stream.getvalue().startswith("Running 1 job.") and stages_run(stream.getvalue()) == ["solve"]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_long_loop_has_a_bar_on_a_terminal_and_none_in_a_pipe(is_terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream)
    assert list(progress(iter("abc"), 3, "drops")) == ["a", "b", "c"]
    assert "100%" in stream.getvalue() if is_terminal else not stream.getvalue()


def test_warning_that_several_sites_have_is_shown_once(tmp_path):
    warnings = {"a": ["shared", *(f"own {number}" for number in range(13))], "b": ["shared"], "c": ["shared"]}
    verdict = {"sites": {site: ["A gain."] for site in "abc"}, "warnings": warnings, "failures": {}}
    (tmp_path / "verdict.json").write_text(json.dumps(verdict))
    shown = [line for line in verdict_text(tmp_path).splitlines() if line.startswith("warning")]
    assert shown[:2] == ["warning: a, b, c: shared", "warning: a: own 0"]
    assert shown[11:] == ["warning: a: own 10", "warning: and 2 more, which the report lists"]


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [("ascii", "-4.2 dB +/- 1 at 3 deg, K\\xf6ln"), ("latin-1", "-4.2 dB ± 1 at 3°, Köln"), ("utf-8", None)],
)
def test_console_spells_the_signs_that_it_lacks(encoding, shown, tmp_path, monkeypatch):
    said = "\u22124.2 dB ± 1 at 3°, Köln"
    (tmp_path / "verdict.json").write_text(json.dumps({"sites": {"a": [said]}, "warnings": {}, "failures": {}}))
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    spell_missing_signs()
    print_verdict(tmp_path)
    assert (shown or said) in stream.buffer.getvalue().decode(encoding)
