"""What a run shows when its output is piped."""

import io
import json
import sys
import time
from types import SimpleNamespace

import pytest
from fluidisac.study.console import print_verdict, verdict_text
from snakemake_logger_plugin_fluidisac import stages
from snakemake_logger_plugin_fluidisac.jobs import Job


def reminded(stream):
    """The next line."""
    count = stream.getvalue().count("\n") + 1  # one may be under way
    while stream.getvalue().count("\n") <= count:
        time.sleep(0.001)
    return " ".join(stream.getvalue().splitlines()[count].split())


def test_long_stage_says_now_and_then_how_many_jobs_are_done_and_how_long_is_left(tmp_path, monkeypatch):
    clock, stream = SimpleNamespace(now=0.0), io.StringIO()
    monkeypatch.setattr(stages, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(stages, "QUIET_S", 0.001)
    first, second = (Job("solve", name, tmp_path / name) for name in "ab")
    shown = stages.display({"solve": 5, "all": 1, "total": 6}, stream)
    shown.start(first)
    clock.now = 40
    assert reminded(stream) == "solve 0 of 5 done after 0:00:40"
    first.log.write_text("[a] 40 of 100 drops, about 60 s to go")
    assert reminded(stream) == "solve 0 of 5 done after 0:00:40, about 0:07:40 left"  # 60 s, and four jobs of 100 s
    clock.now = 90
    shown.finish(first)
    shown.start(second)
    clock.now = 120
    assert reminded(stream) == "solve 1 of 5 done after 0:02:00, about 0:05:30 left"  # 60 s, and three jobs of 90 s
    shown.stop()


def test_warning_that_several_sites_have_is_shown_once(tmp_path):
    warnings = {"a": ["shared", *(f"own {number}" for number in range(13))], "b": ["shared"], "c": ["shared"]}
    verdict = {"sites": {site: ["A gain."] for site in "abc"}, "warnings": warnings}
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
    (tmp_path / "verdict.json").write_text(json.dumps({"sites": {"a": [said]}}))
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    print_verdict(tmp_path)
    assert (shown or said) in stream.buffer.getvalue().decode(encoding)
