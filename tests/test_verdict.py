"""Intervals, and the sentences that are made from them."""

import numpy as np
import pandas as pd
import pytest
from fluidisac.evaluate.drops import target_of
from fluidisac.report.html.pictures import embedded
from fluidisac.report.statistics import Sample, shown, stored
from fluidisac.report.tables import retraced_designs
from fluidisac.report.verdict import with_fixed_antennas
from fluidisac.report.words.conditions import conditions, network_sentence
from fluidisac.report.words.impairments import model_doubts
from fluidisac.report.words.sentences import NO_STATIC, gain_without_motor, sentences, unscheduled_gain
from PIL import Image
from scipy import stats
from small_tables import RATE, as_verdict, gains_table

NAN = float("nan")


def independent(drops):
    return Sample(np.arange(2 * drops).reshape(drops, 2), np.arange(drops)[:, None], 4)


def bounds(columns):
    return [columns[name] for name in ("x", "x_low", "x_high")]


def test_intervals_of_independent_drops_match_scipy():
    values = np.random.default_rng(0).normal(size=9)
    expected = (values.mean(), *stats.ttest_1samp(values, 0).confidence_interval())
    assert bounds(independent(10).mean("x", [*values, NAN])) == pytest.approx(expected)
    for hits in (0, 3):
        expected = (hits / 20, *stats.binomtest(hits, 20).proportion_ci(method="wilson"))
        assert bounds(independent(20).share("x", np.arange(20) < hits)) == pytest.approx(expected)


def test_interval_of_a_ratio_matches_the_bootstrap():
    rng = np.random.default_rng(0)
    others = rng.random(400) * (rng.random(400) < 0.7)
    values = others + rng.random(400) / 2

    def ratio_db(values, others, axis):
        return 10 * np.log10(values.mean(axis) / others.mean(axis))

    expected = stats.bootstrap((values, others), ratio_db, paired=True, rng=rng).confidence_interval
    assert bounds(independent(400).ratio_db("x", values, others))[1:] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("user_sd", "target_sd", "fit_sd"), [(0, 0, 0), (1, 0, 0), (0, 2, 0), (0, 0, 0.5), (1, 2, 0.5)]
)
def test_interval_covers_the_truth_when_drops_share_users_targets_and_a_fit(user_sd, target_sd, fit_sd):
    rng, targets, covered = np.random.default_rng(1), np.arange(200) % 10, []
    for _ in range(400):
        users = np.concatenate([rng.permutation(40).reshape(10, 4) for _ in range(20)])
        values = rng.normal(size=200) + user_sd * rng.normal(size=40)[users].sum(axis=1)
        values += target_sd * rng.normal(size=10)[targets] + fit_sd * rng.normal()
        _, low, high = bounds(
            Sample(users, targets[:, None], 4).mean("x", values, fit_sd * rng.normal(size=4).std(ddof=1))
        )
        covered.append(low < 0 < high)
    assert 0.92 <= np.mean(covered) <= 0.99


def test_one_set_of_users_gives_no_interval():
    sample = Sample(np.tile([[3, 1], [1, 3]], (5, 1)), None, 2)
    assert bounds(sample.mean("x", np.arange(10))) == pytest.approx([4.5, NAN, NAN], nan_ok=True)


def test_mean_of_fewer_than_five_values_is_stored_but_not_shown():
    table = pd.DataFrame([independent(5).mean("x", [1, 2, 3, 4, last]) for last in (5, NAN)])
    assert shown(table).filter(["x", "x_low", "x_high"]).notna().to_numpy().tolist() == [[True] * 3, [False] * 3]
    assert list(stored(table)) == ["x", "x_low", "x_high"] and stored(table)["x"].tolist() == [3, 2.5]


def verdict(**gains):
    return as_verdict(gains_table(**gains))


def hardware(*leads_db):
    """From four antennas on, against a moving scheme at -1 dB."""
    lead = np.array(leads_db)
    columns = {"over_moving_db": lead, "over_moving_db_low": lead - 0.3, "over_moving_db_high": lead + 0.3}
    columns["moving_scheme"] = "band"
    return pd.DataFrame({"design": "nominal", "antennas": 4 + np.arange(len(lead)), "delivered_db": lead - 1} | columns)


@pytest.mark.parametrize(
    ("gains", "first", "second"),
    [
        ({"band": (2, 0.5), "slow": (1.5, 0.5)}, "(band) gain 2.0 dB (1.5 to 2.5)", "needs no fast movement"),
        ({"band": (2, 0.5), "slow": (0.2, 0.5)}, "(band) gain", "No gain is shown"),
        ({"band": (2, 0.5), "slow": (0.6, 0.2)}, "(band) gain", "most of the gain needs fast movement"),
        ({"band": (0.4, 0.5), "slow": (0.3, 0.5)}, "no gain is shown", "No gain is shown"),
        ({"ao": (1, 0.5), "joint": (0.6, 0.5)}, "(ao) gain 1.0 dB", "The schemes ao and joint are tied for the lead"),
        ({"ao": (1, 0.2), "joint": (0.6, 0.2)}, "(ao) gain 1.0 dB", "The best scheme, ao,"),
        ({"sparse": (1, 0.2), "band": (2, 0.2)}, "over the fitted layout (static)", "The best scheme, band,"),
        ({"rp": (-1, 0.5)}, "(rp) loses 1.0 dB (0.5 to 1.5) against the best fixed layout", "The best scheme, static,"),
    ],
)
def test_sentences_claim_only_what_the_intervals_show(gains, first, second):
    said = sentences(verdict(**gains), pd.DataFrame())
    assert len(said) == 2 and first in said[0] and second in said[1]
    assert "most of the gain" not in said[1] or "no gain" not in said[0]


def test_sentences_lead_with_the_robust_design_and_without_static_compare_with_fpa():
    rows = pd.concat([gains_table(band=(1, 0.1)), gains_table("robust", band=(3, 0.1))])
    with_static, without = (
        sentences(as_verdict(own), pd.DataFrame())[0] for own in (rows, rows.query("scheme != 'static'"))
    )
    assert with_static.startswith("Designed for channel error") and "gain 3.0 dB" in with_static
    assert "gain 5.0 dB (4.9 to 5.1) over the plain array" in without


def test_verdict_of_a_cell_says_how_many_users_it_has():
    said = sentences(as_verdict(gains_table("robust", band=(1, 0.1)), active_users=5), pd.DataFrame(), slot_users=2)
    assert said[0].startswith("Designed for channel error, in a cell of 5 active users with up to 2 in a slot, ")


def test_verdict_of_a_rate_names_it_and_gives_the_difference_and_per_cent():
    rows = pd.DataFrame({"scheme": ["static", "band"]})
    for name, value in {
        "sum_rate_bps_hz": [20, 21],
        "over_static_bps_hz": [0, 1],
        "over_static_percent": [0, 5],
    }.items():
        rows = rows.assign(
            **{name + end: np.multiply(value, by) for end, by in (("", 1), ("_low", 0.9), ("_high", 1.1))}
        )
    first, _ = sentences(as_verdict(rows, RATE), pd.DataFrame())
    assert first.startswith("For the sum rate, with perfect channel knowledge, ")
    assert "gain 1.00 bit/s/Hz (0.90 to 1.10) or 5.0% (4.5 to 5.5) over" in first


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"drops": 4}, "There is no verdict from 4 drops. Set drops to 5 or more."),
        ({"moves": "never"}, "No scheme in this study moves its antennas"),
        ({"served_share": 0}, "no scheme ever serves all users"),
        ({"over_static_db_low": NAN, "over_static_db_high": NAN}, "from too few users for an interval"),
    ],
)
def test_study_that_cannot_show_a_gain_says_why(columns, said):
    assert said in " ".join(sentences(as_verdict(gains_table(band=(1, 0.1)), **columns), pd.DataFrame()))


def test_there_is_no_gain_to_give_if_every_target_is_blocked():
    said = sentences(as_verdict(gains_table(band=(1, 0.1)), _blocked=True), pd.DataFrame())
    assert said[0] == "Every target is blocked, so there is no gain to give." and "dB" not in " ".join(said)


@pytest.mark.parametrize(
    ("leads_db", "said", "counts"),
    [
        (
            (-2, 0.7),
            "5 fixed antennas beat the 4 moving ones by 0.7 dB (0.4 to 1.0), counting 0.97 dB of array gain",
            [5, 5, 5],
        ),
        ((-2, -0.5, 1), "6 fixed antennas beat the 4 moving ones by 1.0 dB (0.7 to 1.3), counting 1.76 dB", [6, 6, 6]),
        ((0.5, 2), "4 fixed antennas beat the 4 moving ones by 0.5 dB (0.2 to 0.8).", [4, 4, 4]),
        (
            (-2, -0.2, 1),
            "takes 5 or 6 fixed antennas to deliver as much as the 4 moving ones; 6 lead by 1.0",
            [6, 5, 6],
        ),
        ((-2, 0.25, 0.1, 1), "takes 5 to 7 fixed antennas", [5, 5, 7]),
        ((-2, 0.2), "takes 5 or more fixed antennas", [5, 5, NAN]),
        ((-2, -0.2), "takes 5 or more fixed antennas", [NAN, 5, NAN]),
        ((-2, -1.5), "5 fixed antennas still deliver less", [NAN, NAN, NAN]),
    ],
)
def test_count_of_fixed_antennas_claims_only_what_the_intervals_show(leads_db, said, counts):
    rows = verdict(band=(2, 0.5), slow=(1, 0.5))
    assert said in sentences(rows, hardware(*leads_db))[2]
    found = with_fixed_antennas(rows, hardware(*leads_db)).set_index("scheme").filter(like="fixed_antennas")
    assert found.loc["band"].tolist() == pytest.approx(counts, nan_ok=True) and found.loc["static"].isna().all()


NO_RATIO = dict.fromkeys(("over_fpa_db", "over_fpa_db_low", "over_fpa_db_high"), NAN)


@pytest.mark.parametrize(
    ("static", "columns", "said"),
    [
        ((0, 0.5), {}, "the best fixed layout (static) gains 2.0 dB (1.5 to 2.5) over the plain array (fpa)"),
        ((-2, 0.5), {}, "shows no clear gain over the plain array (fpa): 0.00 dB (\u22120.5 to 0.5)"),
        ((-4, 0.5), {}, "the fitted layout (static) loses 2.0 dB (1.5 to 2.5) against the plain array"),
        ((0, NAN), {"folds": 1}, "the unfitted grid (static) shows no clear gain over"),
        ((0, 1), NO_RATIO | {"served_share": [0, 0.4]}, "serves 40% of the cases, and the plain array (fpa) none"),
        ((0, 1), NO_RATIO | {"served_share": [0.4, 0]}, "(fpa) serves 40% of the cases, and the"),
    ],
)
def test_gain_that_needs_no_motor_is_that_of_static_over_fpa(static, columns, said):
    (sentence,) = gain_without_motor(as_verdict(gains_table(static=static), **columns))
    assert sentence.startswith("With no motor, ") and said in sentence


@pytest.mark.parametrize(
    "columns",
    [
        {"drops": 4},
        NO_RATIO | {"served_share": 0},
        NO_RATIO | {"served_share": [NAN, 0.4]},
        NO_RATIO | {"served_share": [0, 0.4], "layouts_count": [0, 50]},
    ],
)
def test_nothing_is_said_of_fixed_layouts_that_cannot_be_compared(columns):
    assert gain_without_motor(as_verdict(gains_table(), **columns)) == []


def test_study_without_static_is_told_to_add_it():
    rows = gains_table(band=(1, 0.1))
    assert gain_without_motor(as_verdict(rows.query("scheme != 'static'"))) == [NO_STATIC]
    assert gain_without_motor(as_verdict(rows.query("scheme != 'fpa'"))) == []


def test_cell_that_gains_less_than_the_papers_setting_is_given_no_cause():
    cell, paper = verdict(band=(1, 0.1)), as_verdict(gains_table(band=(4, 0.1)), active_users=4).table
    assert unscheduled_gain(cell, paper) == [
        "In the paper's setting, with 4 users and no scheduler, band shows a gain of 4.0 dB (3.9 to 4.1) over static."
    ]


@pytest.mark.parametrize("drops", [1, 50])
@pytest.mark.parametrize(
    ("share", "said"),
    [(0.5, "had to assume 50%"), (0, "had to assume none"), (NAN, "does not say how many")],
)
def test_verdict_always_gives_the_fraction_served_the_coverage_and_the_assumed_heights(drops, share, said):
    rows = as_verdict(gains_table(band=(2, 0.5), slow=(1, 0.5)), served_share=[0.1, 0.69, 0.9, 0.8], drops=drops)
    site = {"coverage": 0.95, "users_covered": 190, "users": 200, "targets": 5, "targets_blocked": 2}
    site["users_of_other_sectors"] = 0
    served, basis = conditions(rows, pd.Series(site | {"assumed_height_share": share}), is_statistical=False)
    assert served == "The fraction of cases served is 90% with band, 80% with slow and 69% with static."
    assert (
        "covers 95% of the site's users (190 of 200)" in basis and said in basis and "2 blocked targets of 5" in basis
    )


def test_fraction_served_is_given_for_the_leader_if_no_scheme_moves():
    rows = as_verdict(gains_table(sparse=(2, 0.5)), served_share=[0.1, 0.69, 0.9])
    site = {
        "coverage": 1,
        "users_covered": 9,
        "users": 9,
        "users_of_other_sectors": 0,
        "targets": 0,
        "targets_blocked": 0,
    }
    served, _ = conditions(rows, pd.Series(site | {"assumed_height_share": 0}), is_statistical=False)
    assert served == "The fraction of cases served is 90% with sparse and 69% with static."


def test_verdict_says_that_the_station_stands_in_a_network_only_if_it_does():
    alone = {"ours_share": 1, "median_snr_db": 46.8, "median_sinr_db": 46.8}
    assert network_sentence(pd.Series(alone), 1) == []
    assert network_sentence(pd.Series(alone | {"median_sinr_db": 40}), 1)
    assert network_sentence(pd.Series(alone | {"ours_share": 0.3, "median_sinr_db": -1.2}), 0.5) == [
        "The station stands in a network at 50% load, and its sector is the strongest for 30% of the site's users. "
        "Without beamforming, their median SINR is \u22121 dB, and their median SNR 47 dB."
    ]


def test_pictures_shrink_to_their_room_and_only_then_are_left_out(tmp_path):
    Image.fromarray(np.random.default_rng(0).integers(256, size=(100, 1600, 3), dtype=np.uint8)).save(
        tmp_path / "a.png"
    )
    paths = dict.fromkeys("abc", tmp_path / "a.png")
    best, smaller, fewer = (embedded(paths, room) for room in (10**7, 200_000, 40_000))
    assert list(best) == list(smaller) == ["a", "b", "c"] and 0 < len(fewer) < 3
    assert sum(map(len, fewer.values())) <= 40_000 < sum(map(len, smaller.values())) <= 200_000 < 3 * len(best["a"])


RETRACED = pd.DataFrame(
    {
        "user": [7, 8, 9],
        "model_error_db": [-40.0, -20.0, -40.0],
        "curvature_error_db": [-40.0, -45.0, -40.0],
        "paths_error_db": [-70.0, -20.0, -70.0],
        "delivered_sinr_db": [11.0, 4.0, 12.0],
    }
).assign(drop=0, design="robust", scheme="joint")


def test_error_of_the_model_beyond_the_robust_margin_is_said_with_its_cause():
    (paths,), (curvature,) = model_doubts(RETRACED, -30), model_doubts(RETRACED, -50)
    assert "1 of 3 users" in paths and "up to \u221220 dB" in paths and "appear or vanish" in paths
    assert "3 of 3 users" in curvature and "curvature" in curvature
    assert model_doubts(RETRACED, -15) == model_doubts(pd.DataFrame(), -30) == []


def test_retraced_design_has_its_users_mean_error_and_lowest_sinr():
    (design,) = retraced_designs(RETRACED).to_dict("records")
    assert (design["model_error_db"], design["delivered_sinr_db"]) == pytest.approx((10 * np.log10(0.0102 / 3), 4))


@pytest.mark.parametrize(("targets", "folds"), [(20, 4), (6, 4), (3, 4), (1, 4), (10, 2), (9, 3), (5, 1)])
def test_every_target_meets_every_fold_once_and_the_targets_take_turns(targets, folds):
    met = [(target_of(drop, targets, folds), drop % folds) for drop in range(targets * folds)]
    assert len(set(met)) == targets * folds
    assert all(len({target for target, _ in met[at : at + targets]}) == targets for at in range(0, len(met), targets))
