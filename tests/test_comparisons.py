"""How two schemes are compared: on the cases that both have, with ties, and with intervals that agree."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from fluidisac.optimize.catalogue.objectives import Objective, Unit
from fluidisac.report import tables
from fluidisac.report.ranking import ranking, with_ranks
from fluidisac.report.statistics import Sample
from fluidisac.report.words.sentences import sentences, standing_of_plugins
from scipy import stats
from small_tables import RADAR, RATE, as_verdict

DROPS = 12
SAMPLE = Sample(np.arange(2 * DROPS).reshape(DROPS, 2), None, 4)
CASES = np.random.default_rng(0).uniform(0.1, 0.5, (DROPS, 16))


def solutions(**cases):
    """Each scheme is given by its value in each drop on each subcarrier, which is NaN where the solver broke down."""
    parts = []
    for scheme, values in cases.items():
        own = pd.DataFrame(values)
        rows = {"scheme": scheme, "drop": range(DROPS), "_delivered_cases": list(values)}
        rows |= {"delivered": own.mean(axis=1).fillna(0), "failed_cases": own.isna().sum(axis=1)}
        parts.append(pd.DataFrame(rows | {"_all_failed": own.isna().all(axis=1)}))
    usual = {"design": "nominal", "sweep": "", "value": 0.0, "status": "solved", "message": ""}
    usual |= {"_has_layout": True, "_blocked": False}
    usual |= {"served_share": 1.0, "_at_carrier": 1.0, "fit_sd_db": 0.0, "_cpu_s": 1.0, "_fit_cpu_s": 0.0}
    return pd.concat(parts, ignore_index=True).assign(**usual)


def verdict_of(rows, objective):
    rows = tables.paired(tables.with_unknown_scores(rows, ["swarm"]))
    verdict = tables.grouped(rows, ["design", "scheme"], SAMPLE, partial(tables.delivered, objective=objective))
    moves = np.where(verdict["scheme"] == "static", "never", "fast")
    verdict = with_ranks(verdict.assign(moves=moves, is_yours=verdict["scheme"] == "swarm"), rows, SAMPLE, objective)
    return verdict.set_axis(list(verdict["scheme"]))


@pytest.mark.parametrize("broken", ["static", "band"])
@pytest.mark.parametrize(("objective", "gain"), [(RADAR, 10 * np.log10(1.1)), (RATE, 10)])
def test_breakdown_in_the_hard_cases_of_one_scheme_changes_no_gain(broken, objective, gain):
    cases = {"static": CASES.copy(), "band": 1.1 * CASES}
    cases[broken][CASES < 0.3], cases[broken][0] = np.nan, np.nan
    verdict = verdict_of(solutions(**cases), objective)
    assert verdict.loc["band", objective.gain_column("static")] == pytest.approx(gain)
    assert verdict.loc["static", "_beaten_by"] == ["band"]


def test_search_that_breaks_down_is_left_out_but_a_users_scheme_that_fails_scores_0():
    rows = solutions(static=CASES, band=CASES * (CASES[:, :1] > 0.2), swarm=CASES * (CASES[:, :1] > 0.2))
    rows.loc[rows["delivered"] == 0, ["status", "_has_layout"]] = "failed", False
    gains = verdict_of(rows, RATE)["over_static_percent"]
    assert gains["band"] == 0 > gains["swarm"] == pytest.approx(-100 * CASES[CASES[:, 0] <= 0.2].sum() / CASES.sum())


def test_there_is_no_gain_in_decibels_over_a_rival_without_a_layout():
    rows = solutions(static=0 * CASES, band=CASES)
    verdict = verdict_of(rows.assign(_has_layout=rows["scheme"] == "band"), RADAR)
    assert verdict["over_static_db"].isna().all() and verdict["layouts_count"].tolist() == [0, DROPS]


def test_scheme_that_breaks_down_in_every_case_has_no_gain_and_no_rank():
    verdict = verdict_of(solutions(static=CASES, band=CASES * np.nan), RADAR)
    assert verdict.loc["band", ["over_static_db", "rank_in_kind"]].isna().all()
    assert "the scoring of band breaks down in every case" in sentences(as_verdict(verdict), pd.DataFrame())[0]


@pytest.mark.parametrize("objective", [RADAR, RATE])
def test_schemes_that_cannot_be_told_apart_are_tied(objective):
    noise = np.tile([0.05, -0.05], DROPS // 2)[:, None] + 0.002
    rows = solutions(static=CASES, band=CASES + 0.2, swarm=CASES + 0.2 + noise, rp=CASES + 0.1, aps=0 * CASES)
    verdict = verdict_of(rows, objective)
    assert verdict["rank_in_kind"].to_dict() == {"static": 1, "band": 1, "swarm": 1, "rp": 3, "aps": 4}
    assert sentences(as_verdict(verdict, objective), pd.DataFrame())[1].startswith(
        "The schemes swarm and band are tied for the lead"
    )
    assert standing_of_plugins(as_verdict(verdict, objective))[0].startswith(
        "The scheme swarm is tied with band, at rank 1 of 4 "
    )
    ranked = ranking(verdict, rows, objective)
    assert ranked["rank"].tolist() == [1, 1, 3, 4, 5] and ranked["unbeaten"].tolist() == [True] * 2 + [False] * 3


def test_gain_in_per_cent_and_as_a_difference_agree_with_the_paired_t_test():
    rng, outcomes = np.random.default_rng(1), set()
    for _ in range(200):
        rival = rng.uniform(5, 60, DROPS)
        own = rival * rng.normal(0.95, 0.08, DROPS)
        gain = tables.gain_of(RATE, SAMPLE, own, ("static", rival), 0.0)
        expected = np.array(stats.ttest_rel(own, rival).confidence_interval())
        for unit, scale in (("bps_hz", 1), ("percent", 100 / rival.mean())):
            assert [gain[f"over_static_{unit}_{end}"] for end in ("low", "high")] == pytest.approx(scale * expected)
        outcomes.add(expected[1] < 0)
    assert outcomes == {True, False}


def test_objective_with_sinr_targets_but_no_radar_snr_publishes_the_columns_of_its_traits():
    accuracy = Objective("a", "accuracy", "Accuracy", "accuracy", Unit.SCORE, has_sinr_targets=True, uses_target=True)
    rows = solutions(static=CASES).assign(coupled=0.1, reliability=0.9, target=0, gap_db=np.nan, clutter_w=np.nan)
    rows = rows.assign(transmit_lobe_db=np.nan, two_way_lobe_db=np.nan, status=["solved"] * 9 + ["infeasible"] * 3)
    drops = tables.published_drops(rows.assign(**dict.fromkeys(accuracy.unused_columns)), accuracy)
    assert list(drops)[4:7] == ["accuracy_score", "carrier_accuracy_score", "coupled_accuracy_score"]
    assert {"reliability", "target"} <= set(drops) and drops.filter(regex="_db|clutter").columns.empty
    summary = tables.at_carrier(rows, SAMPLE, accuracy)
    assert summary["feasible_share"] == 0.75 and "radar_snr_db" not in summary
