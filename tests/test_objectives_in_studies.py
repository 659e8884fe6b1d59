"""Whole studies for a rate and for a user's objective."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError, Problem, beams_for, load_dataset
from fluidisac.report.words.text import amount, gain_or_loss
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import fluidisac, on_subcarrier, run_in_process

STREET = {
    "scene": {"grid": {"blocks": 2, "lots": 1}},
    "station": {"position_m": [3, -40], "height_m": 12},
    "users": {"count": 30, "distance_m": [10, 90]},
    "targets": {"type": "drone", "count": 3, "height_m": 35, "distance_m": [30, 80]},
}
SMALL = {"sites": {"a": {"statistical": {"users": 80}}}, "drops": 8, "optimiser": {"effort": 0.1}}
SMALL |= {"static": {"training_drops": 6, "extra_antennas": 1}, "schemes": ["static", "band"]}
SMALL |= {"system": {"active_users": None}}
EVERYTHING = SMALL | {"sites": {"a": STREET}, "tracing": {"rays": 20000, "max_depth": 1}}
EVERYTHING |= {"system": {"antennas": 3, "users": 2, "active_users": 4}, "compare_unscheduled": True, "benchmark": True}
EVERYTHING |= {"schemes": ["ao", "band"], "sweeps": {"antennas": [2, 3], "sinr_db": [0, 10]}, "stress": {}}
EVERYTHING |= {"convergence": {}, "retrace": {"drops": 1}, "ageing": {"distances_m": [0, 3]}}
EVERYTHING |= {"drops": 5, "optimiser": {"effort": 0.01}, "static": {"training_drops": 2, "extra_antennas": 1}}
GAIN = (
    "import numpy as np\n\n\ndef gain(problem, layouts, channels):\n    return (abs(channels) ** 2).sum(axis=(1, 2))\n"
)


@pytest.fixture(scope="module", params=["sum_rate", "mine.py:gain"])
def study(request, tmp_path_factory):
    """The folder of the results, the column of the mean, and the ending of the column of a difference."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "mine.py").write_text(GAIN)
    with pytest.MonkeyPatch.context() as patch:
        results = folder / run_in_process(EVERYTHING | {"objective": request.param}, folder, patch)
    return results, *(("sum_rate_bps_hz", "_bps_hz") if request.param == "sum_rate" else ("delivered_score", "_score"))


def test_verdict_holds_the_drops_means_their_difference_and_their_ratio(study):
    results, column, ending = study
    means = pd.read_csv(results / "drops.csv").groupby(["site", "design", "scheme"])[column].mean()
    verdict = pd.read_csv(results / "verdict.csv").query("active_users == 4").set_index(["site", "design", "scheme"])
    for (site, design, scheme), row in verdict.iterrows():
        own, static = means[site, design, scheme], means[site, design, "static"]
        assert row[column] == pytest.approx(own, rel=1e-8, abs=0) and row[f"{column}_low"] < own < row[f"{column}_high"]
        assert row[f"over_static{ending}"] == pytest.approx(own - static, abs=1e-8 * own)
        assert row["over_static_percent"] == pytest.approx(100 * (own / static - 1), abs=1e-6)
    assert verdict.loc[("a", "nominal", "band"), "over_static_percent"] > 0


def test_more_fixed_antennas_are_compared_at_their_plain_value(study):
    results, column, ending = study
    verdict = pd.read_csv(results / "verdict.csv").query("active_users == 4").set_index(["site", "design", "scheme"])
    for _, row in (fixed := pd.read_csv(results / "hardware.csv")).iterrows():
        moving = verdict.loc[(row["site"], row["design"], row["moving_scheme"]), column]
        assert row[f"over_moving{ending}"] == pytest.approx(row[column] - moving, abs=1e-8 * moving)
    assert set(fixed["antennas"]) == {3, 4}


def test_nothing_of_the_radar_and_no_objective_in_decibels_is_published(study):
    results = study[0]
    for table in ("verdict", "drops", "summary", "hardware", "sweeps", "benchmark", "ageing"):
        frame = pd.read_csv(results / f"{table}.csv")
        assert len(frame) and not [name for name in frame if re.search("_db|radar|detection|blocked", name)], table
    page = re.sub(
        r'src="[^"]*"|<pre>.*</pre>|left out, as.*?</li>', "", (results / "report.html").read_text(), flags=re.S
    )
    assert not re.findall("radar|ceiling|clutter|lobe|detect", page, re.IGNORECASE)
    warnings = json.loads((results / "verdict.json").read_text())["warnings"]["a"]
    assert warnings[0].endswith("the scheme ao, convergence, stress, sweeps.sinr_db")
    assert (results / "report.html").read_text().count(warnings[0]) == 1


def test_page_says_once_what_the_objective_leaves_out_though_every_site_has_that_warning(tmp_path, monkeypatch):
    config = SMALL | {"sites": dict.fromkeys("ab", SMALL["sites"]["a"]), "objective": "sum_rate", "schemes": ["fpa"]}
    config |= {"stress": {}, "robust": None, "coupling": None}
    results = run_in_process(config, tmp_path, monkeypatch, figures="none")
    (first,), (second,) = json.loads((results / "verdict.json").read_text())["warnings"].values()
    assert first == second and first.endswith("stress") and (results / "report.html").read_text().count(first) == 1


def test_verdict_is_about_the_studys_objective(study):
    results, column, _ = study
    first = json.loads((results / "verdict.json").read_text())["sites"]["a"][0]
    assert first.startswith(
        "For the sum rate, " if column == "sum_rate_bps_hz" else "For the score of your objective, "
    )


def test_layouts_that_have_not_aged_keep_the_verdicts_gain(study):
    verdict = pd.read_csv(study[0] / "verdict.csv").query("active_users == 4 and scheme == 'slow'")
    fresh = pd.read_csv(study[0] / "ageing.csv").query("distance_m == 0")
    assert fresh["over_static_percent"].to_numpy() == pytest.approx(verdict["over_static_percent"], abs=0.05)


def test_least_rate_of_a_drop_is_the_mean_over_the_band(tmp_path, monkeypatch):
    config = SMALL | {"objective": "min_rate", "schemes": ["sparse"], "robust": None, "drops": 3}
    results = run_in_process(config | {"radio": {"bandwidth_hz": 2e6}}, tmp_path, monkeypatch, figures="blank")
    (users,) = (load_dataset(file).users for file in Path("results/_cache/channels").glob("*.nc"))
    for row in pd.read_parquet(results / "drops.parquet").itertuples():
        problem = Problem(users=[users[user] for user in row.users], frequency_hz=3.5e9, objective="min_rate")
        layout, cases = (
            np.stack(row.layout_wavelengths),
            (on_subcarrier(problem, hz)[0] for hz in np.linspace(-1e6, 1e6, 41)),
        )
        assert row.carrier_min_rate_bps_hz == pytest.approx(beams_for(problem, layout).value)
        assert row.min_rate_bps_hz == pytest.approx(
            np.mean([beams_for(case, layout).value for case in cases]), abs=0.06
        )


def test_edit_of_an_objective_reruns_the_optimiser_and_no_tracing(tmp_path, probed_here):
    (tmp_path / "mine.py").write_text("import helper\n" + GAIN)
    (tmp_path / "helper.py").write_text("")
    (tmp_path / "study.yaml").write_text(json.dumps(EVERYTHING | {"objective": "mine.py:gain"}))
    before = plan_study(*load_config([tmp_path / "study.yaml"]))[0].jobs
    (tmp_path / "helper.py").write_text("# edited")
    kept = {stage for stage, _ in plan_study(*load_config([tmp_path / "study.yaml"]))[0].jobs.keys() & before.keys()}
    assert kept == {"scene", "place", "trace", "echo", "render", "channels"}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"objective": "sum-rate"}, "--config: objective: unknown value 'sum-rate'; did you mean 'sum_rate'"),
        ({"objective": "gone.py:f"}, "--config: objective: no such file"),
        ({"objective": "sum_rate", "optimiser": {"solver": "cvxpy"}}, "optimiser.solver: the solver cvxpy knows only"),
        ({"objective": "min_rate", "retrace": {"scheme": "ao"}}, "retrace.scheme: the scheme ao is written for"),
    ],
)
def test_config_that_contradicts_its_objective_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        load_config([], SMALL | settings)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def gain(problem): ...", "mine.py: gain: must take three arguments"),
        ("def gain(problem, layouts, channels):\n    return 1 / 0", "objective: in mine.py, line 2: ZeroDivisionError"),
    ],
)
def test_broken_objective_ends_the_run_with_its_place(source, cause, tmp_path):
    (tmp_path / "mine.py").write_text(source)
    (tmp_path / "study.yaml").write_text(json.dumps(SMALL | {"objective": "mine.py:gain"}))
    done = fluidisac("run", "--configfile", "study.yaml", cwd=tmp_path)
    assert done.returncode and cause in done.stdout.splitlines()[-1] and "Traceback" not in done.stdout


def test_gain_in_rate_is_claimed_only_if_its_difference_and_its_percentage_both_show_it():
    row = {"over_bps_hz": 1.0, "over_bps_hz_low": -0.1, "over_bps_hz_high": 2.1}
    row |= {"over_percent": 5.0, "over_percent_low": 0.2, "over_percent_high": 9.8}
    assert gain_or_loss(row, "over_percent").startswith("no clear gain")
    said = gain_or_loss(row | {"over_bps_hz_low": 0.1}, "over_percent")
    assert said == "a gain of 1.00 bit/s/Hz (0.10 to 2.10) or 5.0% (0.2 to 9.8)"
    assert amount({"a_score": 2.5e-9, "a_score_low": np.nan, "a_score_high": np.nan}, "a_score") == "2.50e\u221209"
