"""The users' throughputs in Mbit/s: the table, and the verdict's sentence."""

import json

import numpy as np
import pandas as pd
import pytest
from fluidisac.report.statistics import stored
from fluidisac.report.tables import BLOCKED, with_unknown_scores
from fluidisac.report.throughput import STARVED, throughput, throughput_sentence
from helpers import run_in_process
from small_tables import RATE, as_verdict

NAN = float("nan")


def solutions(mbps, **columns):
    """One scheme's rows, from the throughputs of each drop's users."""
    rows = {"scheme": "mine", "status": "solved", "_has_layout": True, "_all_failed": False, BLOCKED: False}
    rows |= dict.fromkeys(("delivered", "served_share", "_at_carrier"), 1.0)
    return pd.DataFrame(rows | {"throughputs_mbps": mbps, "_delivered_cases": [[1.0, 1.0]] * len(mbps)} | columns)


def test_percentiles_are_over_the_users_of_all_drops():
    mbps = np.random.default_rng(0).permutation(np.arange(21.0) ** 2).reshape(7, 3).tolist()
    (row,) = stored(pd.DataFrame([throughput(solutions(mbps))])).to_dict("records")
    assert row == pytest.approx({"mean_mbps": 20 * 41 / 6, "median_mbps": 100, "p5_mbps": 1})


@pytest.mark.parametrize(
    ("second_drop", "plugins", "mean"),
    [
        ({"status": ["solved", "infeasible"], "_has_layout": [True, False]}, [], 10),
        ({"status": ["solved", "failed"], "_has_layout": [True, False]}, ["mine"], 10),
        ({"status": ["solved", "failed"], "_has_layout": [True, False]}, [], 20),
        ({"_all_failed": [False, True]}, [], 20),
        ({"_delivered_cases": [[1.0, NAN], [NAN, NAN]]}, [], 20),
        ({"_all_failed": True}, [], NAN),
    ],
)
def test_drop_without_a_layout_counts_as_zero_and_a_breakdown_is_left_out(second_drop, plugins, mean):
    rows = with_unknown_scores(solutions([[10.0, 30.0], [0.0, 0.0]], **second_drop), plugins)
    assert throughput(rows)["mean_mbps"] == pytest.approx(mean, nan_ok=True)


def said(drops=5, layouts=5, **mbps):
    """From each scheme's throughputs in every drop."""
    rows = [{"design": "nominal", "scheme": name} | throughput(solutions([own] * drops)) for name, own in mbps.items()]
    means = pd.DataFrame({"scheme": list(mbps), "sum_rate_bps_hz": list(map(sum, mbps.values()))})
    return throughput_sentence(pd.DataFrame(rows), as_verdict(means, RATE, layouts_count=layouts))


def test_verdict_compares_the_plain_array_the_fixed_layout_and_the_leader():
    assert said(fpa=[2, 40], static=[4, 46], slow=[5, 47], band=[6, 240]) == [
        "A user gets a mean of 21.0 Mbit/s with fpa, 25.0 Mbit/s with static and 123 Mbit/s with band; "
        "the 5th percentile is 2.00, 4.00 and 6.00 Mbit/s."
    ]


def test_verdict_leaves_out_a_scheme_with_no_layout_and_a_mean_of_too_few_drops():
    (sentence,) = said(layouts=[0, 5], fpa=[0, 0], band=[6, 24])
    assert sentence == "A user gets a mean of 15.0 Mbit/s with band; the 5th percentile is 6.00 Mbit/s."
    assert said(drops=4, fpa=[2, 40]) == []


def test_sum_rate_that_starves_users_points_to_the_fair_rate():
    assert said(fpa=[0, 40], band=[1, 50])[0].endswith(f"is 0 and 1.00 Mbit/s. {STARVED}")


def test_studys_mean_throughput_is_its_sum_rate_times_the_band_over_the_users(tmp_path, monkeypatch):
    config = {"sites": {"a": {"statistical": {"users": 40}}}, "objective": "sum_rate", "schemes": ["sparse"]}
    config |= {"drops": 5, "system": {"users": 2, "active_users": 4}, "radio": {"bandwidth_hz": 5e6}, "coupling": None}
    results = run_in_process(
        config | {"sweeps": {"antennas": [2]}, "compare_unscheduled": True}, tmp_path, monkeypatch, figures="blank"
    )
    table, verdict = pd.read_csv(results / "throughput.csv"), pd.read_csv(results / "verdict.csv")
    assert list(table) == ["site", "design", "scheme", "mean_mbps", "median_mbps", "p5_mbps", "format_version"]
    both = table.merge(verdict.query("active_users == 4"), validate="1:1")
    assert len(both) == len(table) and both["mean_mbps"].tolist() == pytest.approx(both["sum_rate_bps_hz"] * 5 / 4)
    assert "Mbit/s with fpa" in " ".join(json.loads((results / "verdict.json").read_text())["sites"]["a"])
    assert "5th percentile (Mbit/s)" in (results / "report.html").read_text("utf-8")
