"""The table, the sentences and the figures of `locating`, and its place in a study."""

import json

import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError
from fluidisac.report.figures import questions
from fluidisac.report.locating import locating_table
from fluidisac.report.statistics import Sample, shown
from fluidisac.report.words.locating import locating_sentences
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from fluidisac.study.slips import likely_slips
from helpers import run_in_process
from small_tables import as_verdict, gains_table, looks_for

DROPS = 50
SAMPLE, VERDICT = Sample(np.arange(DROPS)[:, None], None, 4), as_verdict(gains_table(band=(2, 0.5)))
SMALL = {"sites": {"a": {"statistical": {"users": 40}}}, "drops": 6, "optimiser": {"effort": 0.01}, "coupling": None}
SMALL |= {"schemes": ["sparse"], "system": {"users": 2, "active_users": 4}, "compare_unscheduled": False}


def simulated(scheme, bound_deg, wrong=None, solved=DROPS):
    """`bound_deg` is at 0 dB. `wrong` has, by SNR, each drop's share of trials that miss by 30 degrees."""
    parts = []
    for snr_db in (0, 10, 20, 30):
        bound, share = bound_deg * 10 ** (-snr_db / 20), np.zeros(DROPS) + (wrong or {}).get(snr_db, 0)
        scores = {"crb_deg": bound, "rmse_deg": np.sqrt(bound**2 + 900 * share), "wrong_lobe_share": share}
        rows = pd.DataFrame(scores).where(pd.Series(range(DROPS)) < solved)
        parts.append(rows.assign(drop=range(DROPS), snr_db=float(snr_db)))
    return pd.concat(parts).assign(design="nominal", scheme=scheme, trials=200, fit_sd_db=0.0)


def table_of(*schemes):
    usual = [simulated("fpa", 8.0), simulated("static", 5.0)]
    rows = pd.concat([*schemes, *usual], ignore_index=True).drop_duplicates(["scheme", "snr_db", "drop"])
    return locating_table(rows, SAMPLE)


def said(*schemes):
    return locating_sentences(table_of(*schemes), VERDICT)


def test_gain_is_real_from_the_snr_at_which_wrong_lobes_end_and_the_compact_array_wins_below_it():
    assert said(simulated("band", 4.0, {0: 0.5, 10: 0.04}), simulated("static", 5.0, {0: 0.5, 10: 0.04})) == [
        "At the carrier and an SNR of 20 dB, a maximum-likelihood estimator misses the target by 0.400° (RMS) with "
        "band and by 0.500° with static; the Cramér\u2013Rao bounds are 0.400° and 0.500°.",
        "The bound's gain is real from 20 dB on; at 10 dB, band picks a wrong lobe in 4% of the trials, and its error "
        "is 4.85 times its bound.",
        "From 0 dB to 10 dB, the compact array (fpa) locates better than band. The cause is wrong lobes: at 10 dB "
        "band picks one in 4% of the trials, and misses by 6.13° against 2.53°.",
    ]


def test_gain_that_holds_everywhere_is_not_claimed_below_the_snrs_tried():
    assert said(simulated("band", 4.0))[1:] == ["The bound's gain is real from 0 dB on, the lowest SNR tried."]


def test_a_lead_among_wrong_lobes_is_no_real_gain():
    always = 0, 10, 20, 30
    _, reality, of_rival, _ = said(
        simulated("band", 4.0, dict.fromkeys(always, 0.3)), simulated("static", 5.0, dict.fromkeys(always, 0.9))
    )
    assert reality.startswith("The bound's gain is not real even at 30 dB, the highest SNR tried: band picks a wrong")
    assert of_rival.startswith("At 30 dB, static picks a wrong lobe in 90% of the trials")


def test_one_outlier_is_named_and_makes_no_other_layout_the_better_one():
    _, reality = said(simulated("band", 4.0, {20: np.eye(DROPS)[0] / 200}))
    assert "real from 30 dB on; at 20 dB, band picks a wrong lobe in just 1 of 10,000 trials" in reality


def test_wrong_lobes_count_against_the_leader_in_drops_that_its_rival_cannot_serve_too():
    schemes = simulated("band", 4.0, {10: np.eye(DROPS)[-1] / 2}), simulated("static", 5.0, solved=30)
    assert "real from 20 dB on; at 10 dB, band picks a wrong lobe in 1% of the trials" in said(*schemes)[1]


def test_a_scheme_that_serves_only_the_easy_drops_gains_nothing_by_that():
    bounds = np.where(np.arange(DROPS) < 20, 2.0, 9.0)
    schemes = simulated("band", bounds, solved=20), simulated("static", bounds)
    band = table_of(*schemes).query("scheme == 'band' and snr_db == 0").iloc[0]
    assert band[["drops", "trials", "pairs_with_static", "rmse_deg", "over_static_db"]].tolist() == [20, 4000, 20, 2, 0]
    errors, reality = said(*schemes)
    assert "0.0632° with static, in the 20 of 50 drops that both serve" in errors and "no clear gain" in reality


def test_too_few_shared_drops_and_an_infinite_bound_are_said_to_be_so():
    assert said(simulated("band", 4.0, solved=0)) == [
        "No error in degrees is given, as fewer than 5 drops are served by both band and static at the carrier."
    ]
    errors, cause = said(simulated("band", 4.0), simulated("static", 5.0).assign(crb_deg=np.inf))
    assert errors.endswith("bounds are 0.126° and infinite.") and cause.startswith("The bound is infinite")


def test_a_study_of_fpa_alone_gives_its_error():
    verdict = as_verdict(gains_table().query("scheme == 'fpa'"))
    (errors,) = locating_sentences(locating_table(simulated("fpa", 8.0), SAMPLE), verdict)
    assert errors.endswith("by 0.253° (RMS) with fpa; the Cramér\u2013Rao bound is 0.253°.")


def test_figures_draw_each_error_beside_its_bound_and_say_when_the_drops_differ():
    table = shown(table_of(simulated("band", 4.0, {0: 0.5}, solved=20), simulated("sparse", 4.0, solved=2)))
    figures = dict(questions.locating(table, VERDICT, looks_for(table["scheme"])))
    error, bound, *others = figures["locating"].axes[0].lines
    assert error.get_label() == "band (20 drops)" and "Those differ" in figures["locating"].caption
    assert (error.get_ydata()[0], bound.get_ydata()[0]) == pytest.approx((466**0.5, 4))
    assert not any("sparse" in line.get_label() for line in others)
    assert figures["locating-lobes"].axes[0].lines[0].get_ydata().tolist() == [0.5, 0, 0, 0]


@pytest.mark.parametrize(
    ("settings", "runs"),
    [
        ({"objective": "direction_crb"}, True),
        ({"objective": "direction_crb", "locating": None}, False),
        ({"objective": "direction_crb", "sites": {"a": {"statistical": {}, "skip": ["locating"]}}}, False),
        ({}, False),
        ({"locating": {}}, True),
        ({"locating": {}, "objective": "sum_rate", "system": {"min_target_gain_db": -6}}, True),
    ],
)
def test_only_direction_crb_locates_by_default(settings, runs, tmp_path):
    jobs = plan_study(*load_config([], SMALL | settings | {"cache": tmp_path}))[0].jobs
    assert any(job.stage == "locate" for job in jobs.values()) == runs


@pytest.mark.parametrize(
    ("objective", "ending"),
    [("sum_rate", ": locating (it needs system.min_target_gain_db)"), ("min_target_power", ": locating")],
)
def test_an_objective_without_one_target_leaves_it_out_with_a_warning(objective, ending):
    config = load_config([], SMALL | {"objective": objective, "locating": {}})[0]
    assert config.applicable.locating is None and likely_slips(config)[0].endswith(ending)


def test_a_receive_array_too_large_to_simulate_is_refused():
    with pytest.raises(InputError, match=r"radar\.receive_array: has 4096 elements.*locating: null"):
        load_config([], SMALL | {"objective": "direction_crb", "radar": {"receive_array": [64, 64]}})


def test_a_study_of_cells_reaches_the_bound_unless_its_receivers_have_grating_lobes_too(tmp_path, monkeypatch):
    config = SMALL | {"locating": {"snr_db": [60, 40]}, "radar": {"receive_array": "same"}, "compare_nominal": True}
    results = run_in_process(config, tmp_path, monkeypatch, figures="blank")
    table = pd.read_csv(results / "locating.csv")
    assert list(table)[:7] == ["site", "design", "scheme", "snr_db", "crb_deg", "rmse_deg", "wrong_lobe_share"]
    compact, corners = table.query("scheme == 'fpa'"), table.query("scheme == 'sparse'")
    assert list(zip(compact["design"], compact["snr_db"], strict=True)) == [
        (design, snr_db) for design in ("nominal", "robust") for snr_db in (40, 60)
    ]
    assert compact["rmse_deg"].to_numpy() == pytest.approx(compact["crb_deg"].to_numpy(), rel=0.15)
    assert not compact["wrong_lobe_share"].any() and corners["wrong_lobe_share"].between(0.88, 0.96).all()
    assert "maximum-likelihood" in " ".join(json.loads((results / "verdict.json").read_text())["sites"]["a"])
