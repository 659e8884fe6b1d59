"""`trace_site` in a program that uses Mitsuba itself."""

import os
import subprocess
import sys

import fluidisac
import pytest
from fluidisac.trace.backend import LLVM_VARIABLE, sionna

SITE = {"scene": {"grid": {"blocks": 2}}, "station": {"position_m": [3, -40], "height_m": 12}, "users": {"count": 2}}
TRACING = {"rays": 20000, "max_depth": 2}


def powers(folder, monkeypatch):
    folder.mkdir()
    monkeypatch.chdir(folder)
    return [user.power for user in fluidisac.trace_site(SITE, tracing=TRACING).users]


def test_site_is_traced_after_mitsuba_was_imported_with_the_systems_llvm_or_none(tmp_path, monkeypatch):
    code = f"""
import mitsuba, fluidisac
mitsuba.set_variant("scalar_rgb")
users = fluidisac.trace_site({SITE}, tracing={TRACING}).users
print(mitsuba.variant(), *(user.power for user in users))
"""
    variables = {name: value for name, value in os.environ.items() if name != LLVM_VARIABLE}
    variant, *said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=variables).split()
    assert variant == b"scalar_rgb"
    assert list(map(float, said)) == pytest.approx(powers(tmp_path / "plain", monkeypatch), rel=1e-5, abs=0)


def test_site_is_traced_while_the_variant_is_changed_and_after_it_is_changed_back(tmp_path, monkeypatch):
    mi = sionna().mi
    with mi.variant_context("scalar_rgb"):
        meanwhile = powers(tmp_path / "meanwhile", monkeypatch)
        assert mi.variant() == "scalar_rgb"
    assert all(meanwhile) and powers(tmp_path / "after", monkeypatch) == pytest.approx(meanwhile, rel=1e-5, abs=0)
