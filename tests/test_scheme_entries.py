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

def forcing(problem, channels, steering, scale=1.0, fails_from=None):
    assert fails_from is None or problem.id < fails_from
    beams = np.linalg.pinv(channels)
    return scale * beams * np.sqrt(problem.power_w) / np.linalg.norm(beams)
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
    said = json.loads((out / "verdict.json").read_text())
    assert not said["failures"]["a"] and " Over wide line it shows " in said["sites"]["a"][-1]
    assert set(pd.read_csv(out / "figures/a-ladder.csv")["scheme"]) == set(verdict.index)


def test_a_users_precoder_is_judged_by_its_beams_in_every_stage(tmp_path, monkeypatch):
    own = {"scheme": "fpa", "precoder": "mine.py:forcing"}
    schemes = [{"scheme": "fpa", "precoder": "zf"}, own, own | {"name": "loud", "with": {"scale": 1.01}}]
    schemes += [own | {"name": "brittle", "with": {"fails_from": 4}}]
    changes = {"schemes": schemes, "objective": "min_rate", "coupling": {}, "robust": None, "compare_to": "fpa_zf"}
    changes |= {"sweeps": {"schemes.loud.scale": [1, 2]}}
    out = run_in_process(STUDY | changes, tmp_path, monkeypatch)
    verdict = pd.read_csv(out / "verdict.csv").set_index("scheme")
    assert verdict["precoder"].fillna("").tolist() == ["", "zf", "forcing", "forcing", "forcing"]
    drops = pd.read_csv(out / "drops.csv")
    for column in ("min_rate_bps_hz", "carrier_min_rate_bps_hz", "coupled_min_rate_bps_hz"):
        means = verdict[column]  # for the least rate, zero forcing gives all users the same SNR, as `forcing` does
        assert means["fpa"] > means["fpa_zf"] == pytest.approx(means["fpa_forcing"]) and means["loud"] == 0
        assert means["brittle"] == pytest.approx(drops.query("scheme == 'fpa_zf' and drop < 4")[column].sum() / 8)
    assert "over_fpa_zf_percent" in pd.read_csv(out / "figures/a-schemes.loud.scale-gain.csv")
    swept = pd.read_csv(out / "sweeps.csv").query("scheme == 'loud'")["min_rate_bps_hz"]
    assert swept.tolist() == pytest.approx([verdict.loc["fpa_zf", "min_rate_bps_hz"], 0])
    loud, brittle = json.loads((out / "verdict.json").read_text())["warnings"]["a"]
    assert (
        "of loud has cases with no valid beams, which count as 0, in 8 drops" in loud
        and "exceed the power of 1 W by 2.01%" in loud
    )
    assert "in 4 drops. The first was drop 4: " in brittle and "AssertionError" in brittle


def test_an_edit_of_a_precoder_reruns_its_entry_alone(tmp_path):
    (tmp_path / "beams.py").write_text(CODE)
    schemes = "mine.py:line", {"scheme": "mine.py:line", "name": "b", "precoder": "beams.py:forcing"}
    before = planned(*schemes)
    (tmp_path / "beams.py").write_text(CODE + "# edited")
    new = [job.description["title"] for key, job in planned(*schemes).items() if key not in before]
    assert [title for title in new if "drops" in title] == ["a: solve b, drops 0 to 7", "a: review b, drops 0 to 7"]


def test_a_parameter_reruns_its_entry_alone_and_a_name_reruns_none():
    def solved(pitch, name):
        jobs = planned({"scheme": "mine.py:line", "name": name, "with": {"pitch": pitch}}, "mine.py:line")
        return {key for key in jobs if key[0] == "solve"}

    assert len(solved(0.6, "b") - solved(0.55, "b")) == 1
    assert solved(0.6, "b") == solved(0.6, "c")


def test_static_under_another_name_still_sets_the_yardstick_at_no_cost():
    renamed, plain = planned({"scheme": "static", "name": "fitted"}, "rp"), planned("static", "rp")
    assert {key for key in renamed if key[0] in ("fit", "solve")} == {
        key for key in plain if key[0] in ("fit", "solve")
    }
    assert (
        "static" in next(job for job in renamed.values() if job.stage == "tables").description["arguments"]["schemes"]
    )


def test_schemes_keep_the_order_in_which_they_are_listed():
    assert list(load_config([], STUDY | {"schemes": ["rp", "fpa", "ula"]})[0].all_schemes) == ["rp", "fpa", "ula"]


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
        ({"scheme": "mine.py:line", "with": {"../x": 1}}, {}, "'../x' cannot be the name of a function's argument"),
        (
            {"scheme": "fpa", "precoder": "mine.py:needs"},
            {},
            r"must take three arguments, \(problem, channels, steering",
        ),
        ("mine.py:needs", {}, "needs: must take two arguments.*`with`.*'pitch'"),
        ({"scheme": "joint", "with": {"effort": 1}}, {}, r"schemes\[0\]: with: goes to a function of your own"),
        ({"scheme": "fpa", "wiht": {}}, {}, "wiht: unknown key; did you mean 'with'"),
        ({"name": "b"}, {}, r"schemes\[0\].scheme: is missing"),
        ({"scheme": "sparse", "name": "static"}, {}, "name: static is taken"),
        ({"scheme": "fpa", "name": "fpa", "precoder": "zf"}, {}, "name: fpa is taken"),
        ({"scheme": "fpa", "name": "日本"}, {}, "font cannot set the name 日本; give that scheme a label"),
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
