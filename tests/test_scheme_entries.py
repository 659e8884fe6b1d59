"""Entries of `schemes` with names, parameters and precoders, and the key `compare_to`."""

import json

import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import run_in_process
from scipy import stats

STUDY = {
    "sites": {"a": {"statistical": {"users": 48}}},
    "drops": 8,
    "objective": "sum_rate",
    "system": {"users": 2, "active_users": None},
    "static": {"training_drops": 2},
    "robust": None,
    "coupling": None,
}
CODE = """
import fluidisac
import numpy as np

def line(problem, rng, pitch=0.5, seen=None):
    if seen is not None:
        seen.append(0)
        assert len(seen) == 1
    return pitch * np.column_stack([np.arange(4) - 1.5, np.zeros(4)])

def needs(problem, rng, *, pitch):
    return line(problem, rng, pitch)

def fit(problems, rng, pitch=0.5):
    return {"layout": line(None, None, pitch)}

@fluidisac.scheme(fit=fit)
def trained(problem, rng, learnt, lift):
    return learnt["layout"] + [0, lift]

joint = line
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(CODE)
    monkeypatch.chdir(tmp_path)


def planned(*schemes, **keys):
    return plan_study(*load_config([], STUDY | {"schemes": list(schemes)} | keys))[0].jobs


def test_one_function_runs_under_several_names_with_its_parameters(tmp_path, monkeypatch):
    schemes = [
        {"scheme": "mine.py:line", "with": {"seen": []}},  # which is new in each call
        {"scheme": "mine.py:needs", "name": "wide line", "with": {"pitch": 0.6}},
        {"scheme": "mine.py:trained", "with": {"pitch": 0.55, "lift": 0.25}},
        {"scheme": "sparse", "name": "corners"},
    ]
    out = run_in_process(STUDY | {"schemes": schemes, "compare_to": ["wide line", "ula"]}, tmp_path, monkeypatch)
    drops = pd.read_parquet(out / "drops.parquet").set_index("scheme")
    ends = {"line": [0.75, 0], "wide line": [0.9, 0], "trained": [0.825, 0.25], "corners": [1, 1], "ula": [0.75, 0]}
    for name, end in ends.items():
        assert np.array([own[-1] for own in drops.loc[name, "layout_wavelengths"]]) == pytest.approx(
            np.array([end] * 8)
        )

    verdict = pd.read_csv(out / "verdict.csv").set_index("scheme")
    rates = [drops.loc[name, "sum_rate_bps_hz"].to_numpy() for name in ("corners", "wide line")]
    ends = verdict.loc["corners", ["over_wide line_bps_hz_low", "over_wide line_bps_hz_high"]]
    assert list(ends) == pytest.approx(stats.ttest_rel(*rates).confidence_interval(), rel=1e-6)
    assert verdict.loc["line", "over_ula_percent"] == pytest.approx(0, abs=1e-9)
    assert verdict.loc["corners", ["moves", "is_yours"]].tolist() == ["never", False]
    assert not json.loads((out / "verdict.json").read_text())["failures"]["a"]


def test_a_parameter_reruns_its_entry_alone_and_a_name_reruns_none():
    def solved(pitch, name):
        jobs = planned({"scheme": "mine.py:line", "name": name, "with": {"pitch": pitch}}, "mine.py:line")
        return {key for key in jobs if key[0] == "solve"}

    assert len(solved(0.6, "b") - solved(0.55, "b")) == 1
    assert solved(0.6, "b") == solved(0.6, "c")


def test_an_entry_may_be_named_wherever_a_scheme_is():
    schemes = [{"scheme": "mine.py:joint", "name": "b"}, "mine.py:line", {"scheme": "fpa", "precoder": "ZF"}]
    keys = {"schemes": schemes, "retrace": {"scheme": "b"}, "compare_to": ["mine.py:line", "fpa_zf"]}
    config, _ = load_config([], STUDY | keys)
    assert list(config.all_schemes) == ["fpa", "b", "line", "fpa_zf"] and config.compare_to == ["line", "fpa_zf"]


@pytest.mark.parametrize(
    ("entry", "keys", "message"),
    [
        ({"scheme": "mine.py:line", "with": {"pich": 1}}, {}, "line: with: 'pich' is no parameter .* mean 'pitch'"),
        ({"scheme": "mine.py:line", "with": {"rng": 1}}, {}, "multiple values for argument 'rng'"),
        ("mine.py:needs", {}, "needs: must take two arguments.*`with`.*'pitch'"),
        ({"scheme": "joint", "with": {"effort": 1}}, {}, r"schemes\[0\]: with: goes to a function of your own"),
        ({"scheme": "fpa", "wiht": {}}, {}, "wiht: unknown key; did you mean 'with'"),
        ({"name": "b"}, {}, r"schemes\[0\].scheme: is missing"),
        ({"scheme": "sparse", "name": "static"}, {}, "name: static is taken"),
        ({"scheme": "fpa", "name": "fpa", "precoder": "zf"}, {}, "name: fpa is taken"),
        ({"scheme": "fpa", "name": "=1+1"}, {}, "is no usable name"),
        ({"scheme": "fpa", "precoder": "zff"}, {}, "precoder: unknown value 'zff'; did you mean 'zf'"),
        ({"scheme": "fpa", "precoder": "zf"}, {"robust": {}, "objective": "radar_power"}, "cannot give a robust"),
        ("mine.py:line", {"compare_to": ["lines"]}, "compare_to: unknown value 'lines'; did you mean 'line'"),
        ("mine.py:line", {"retrace": {"scheme": "lines"}}, "retrace.scheme: unknown value 'lines'"),
    ],
)
def test_an_entry_that_cannot_run_is_refused_with_its_cause(entry, keys, message):
    with pytest.raises(InputError, match=message):
        planned(entry, **keys)
