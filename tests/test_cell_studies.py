"""Studies of cells: every table against a judging written out afresh."""

import html
import json

import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError, Problem, load_dataset, shares
from fluidisac.evaluate.drops import SUBCARRIER_STREAM
from fluidisac.evaluate.stress import Outcome, over_slots
from fluidisac.report.ageing import NO_SCENE
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import on_subcarrier, run_in_process

STREET = {
    "scene": {"grid": {"blocks": 2, "lots": 1}},
    "station": {"position_m": [3, -40], "height_m": 12},
    "users": {"count": 24, "distance_m": [10, 90]},
    "targets": {"type": "drone", "count": 3, "height_m": 35, "distance_m": [30, 80]},
}
STUDY = {
    "sites": {"street": STREET, "statistical": {"statistical": {"users": 40}, "skip": ["sweeps"]}},
    "drops": 5,
    "schemes": ["static", "slow", "band"],
    "system": {"users": 2, "active_users": 5},
    "compare_unscheduled": True,
    "tracing": {"rays": 20000, "max_depth": 2, "diffuse_rays": 1000},
    "optimiser": {"effort": 0.01},
    "static": {"training_drops": 2, "extra_antennas": 1},
    "sweeps": {"active_users": [2, 5, 7], "sinr_db": [5]},
    "stress": {"draws": 20, "subcarriers": 3},
    "retrace": {"drops": 1},
    "convergence": {"antennas": [4], "iterations": 3},
    "ageing": {"distances_m": [0, 20]},
    "benchmark": True,
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The folder of results, and the datasets by site."""
    with pytest.MonkeyPatch.context() as monkeypatch:
        results = run_in_process(STUDY, folder := tmp_path_factory.mktemp("cells"), monkeypatch)
        datasets = plan_study(*load_config([], STUDY))[2]
    return folder / results, {site: load_dataset(folder / job.output) for site, job in datasets.items()}


def table(study, name, query=None):
    rows = pd.read_csv(study[0] / f"{name}.csv")
    return rows.query(query) if query else rows


def test_delivered_share_is_the_mean_over_the_stored_slots_and_the_band(study):
    drops = pd.read_parquet(study[0] / "drops.parquet").query("site == 'statistical' and design == 'nominal'")
    for row in drops.itertuples():
        assert sorted(np.concatenate(row.groups)) == list(range(5))
        assert sorted(map(len, row.groups)) in ([1, 2, 2], [1, 1, 1, 2], [1] * 5)
        shift = np.random.default_rng([0, SUBCARRIER_STREAM, row.drop]).random()
        room = {"region_wavelengths": (3, 3), "min_spacing_wavelengths": 0, "frequency_hz": 3.5e9}
        room["sinr_db"] = 10 * np.log10(11 ** (len(row.groups) / 3) - 1)  # the throughput of 10 dB in three slots
        slots = [
            Problem(users=[study[1]["statistical"].users[user] for user in row.users[group]], **room)
            for group in row.groups
        ]
        cases = [on_subcarrier(slot, ((part + shift) / 16 - 0.5) * 20e6) for slot in slots for part in range(16)]
        layout = np.stack(row.layout_wavelengths)
        assert row.delivered_share == pytest.approx(
            np.mean([shares(case, layout * stretch) for case, stretch in cases]), abs=1e-3
        )


def test_verdict_leads_with_the_cell_and_gives_the_papers_setting_second(study):
    verdict = table(study, "verdict", "site == 'street'")
    assert verdict["active_users"].tolist() == [5] * 8 + [2] * 8 and verdict["coupled_delivered_db"].notna().all()
    said = json.loads((study[0] / "verdict.json").read_text())["sites"]["street"]
    assert "in a cell of 5 active users with up to 2" in said[0]
    assert (
        sum(sentence.startswith("In the paper's setting, with 2 users and no scheduler") for sentence in said[1:]) == 1
    )
    page = html.unescape((study[0] / "report.html").read_text("utf-8"))
    assert "5 active users, up to 2 in each time slot" in page and '<img alt="street-active_users"' in page


def test_verdicts_files_and_page_give_what_the_gain_rests_on(study):
    street, site = table(study, "verdict", "site == 'street'"), table(study, "sites", "site == 'street'").iloc[0]
    assert (street["coverage"] == site["coverage"]).all() and (street["assumed_height_share"] == 0).all()
    said = " ".join(json.loads((study[0] / "verdict.json").read_text())["sites"]["street"])
    assert f"({site['users_covered']} of {site['users']})" in said and "had to assume none" in said
    assert "The fraction of cases served is" in said
    assert "within the plane-wave model, all users" in (study[0] / "report.html").read_text("utf-8")


def test_sweep_of_the_active_users_meets_the_verdict_and_has_a_scheduler_at_every_point(study):
    swept = table(study, "sweeps", "site == 'street' and sweep == 'active_users'").set_index(["value", "scheme"])
    verdict = table(study, "verdict", "site == 'street' and design == 'nominal'").set_index(["active_users", "scheme"])
    for column in ("delivered_db", "over_static_db_low"):
        assert swept.loc[5, column].tolist() == pytest.approx(verdict.loc[5, column].tolist())
    assert swept.loc[(2, "fpa"), "delivered_db"] > verdict.loc[(2, "fpa"), "delivered_db"]  # the paper's setting
    assert swept.loc[7, "delivered_db"].notna().all()


def test_slots_of_a_cell_do_not_interfere_in_stress_and_retrace(study):
    retraced = table(study, "retrace_users", "design == 'nominal'")
    assert len(retraced) == 5 and retraced["designed_sinr_db"].min() == pytest.approx(10, abs=1e-3)
    at_carrier = table(study, "stress", "error == 'frequency_offset_hz' and level == 0 and design == 'nominal'")
    summary = table(study, "summary").merge(at_carrier, on=["site", "design", "scheme"])
    assert (at_carrier["outage"] == 0).all() and summary["gap_db_x"].tolist() == pytest.approx(
        summary["gap_db_y"].tolist()
    )


def test_cell_has_its_count_of_fixed_antennas_clutter_lobes_convergence_and_ranking(study):
    assert set(table(study, "hardware")["antennas"]) == {4, 5}
    sensed = table(study, "summary", "site == 'street' and scheme == 'band'")
    assert sensed[["radar_scnr_db", "transmit_lobe_db"]].notna().all(axis=None)
    assert (table(study, "convergence")["gap_db"] > 0).all() and (table(study, "benchmark")["cpu_s"] > 0).all()


def test_slot_without_beams_is_in_outage_and_leaves_the_others_power():
    outcomes = [Outcome(0.2, 9, 0), Outcome(0.0, 11, 10), Outcome(1.0, np.nan, np.nan)]
    assert over_slots(outcomes) == pytest.approx((0.4, 10, -10 * np.log10(0.55)))


def test_cell_with_an_unserved_slot_names_its_users_and_still_delivers_at_the_carrier(tmp_path, monkeypatch):
    system = {"users": 1, "active_users": 2, "sinr_db": [0, 90]}
    config = {
        "sites": {"a": {"statistical": {"users": 20}}},
        "drops": 5,
        "schemes": ["fpa"],
        "system": system,
        "compare_unscheduled": False,
        "robust": None,
    }
    results = run_in_process(config, tmp_path, monkeypatch)
    drops, (row,) = pd.read_parquet(results / "drops.parquet"), pd.read_csv(results / "verdict.csv").itertuples()
    assert drops["unserved_users"].map(list).tolist() == [[1]] * 5 and drops["message"].str.contains("no group").all()
    assert row.served_share == 0.5 and row.carrier_delivered_db == pytest.approx(-3.01, abs=0.05)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"system": {"active_users": 3}}, "active_users: 3 are fewer than the 4 users of one slot"),
        ({"system": {"active_users": 8, "sinr_db": [1, 2, 3, 4]}}, "sinr_db: has 4 values for 8 users"),
        ({"system": {"active_users": 129}}, "system.active_users: .*128"),
        ({"sweeps": {"active_users": [2, 8]}}, "sweeps.active_users: at 2: active_users: 2 are fewer than the 4"),
        ({"sweeps": {"active_users": [8]}, "system": {"sinr_db": [1] * 12}}, "sinr_db must be one number"),
        ({"system": {"active_users": 30}}, r"has 20 users, but a drop takes 30 \(system.active_users\)"),
        ({"sweeps": {"active_users": [30]}}, "sweeps.active_users: at 30: .*has 20 users, but a drop takes 30"),
    ],
)
def test_impossible_cell_is_refused_by_key(change, cause):
    with pytest.raises(InputError, match=cause):
        load_config([], {"sites": {"a": {"statistical": {"users": 20}}}} | change)


def test_ageing_starts_at_the_verdicts_gain_and_gives_times(study):
    ageing = table(study, "ageing").set_index(["distance_m", "design"])
    verdict = table(study, "verdict", "site == 'street' and scheme == 'slow' and active_users == 5")
    assert set(ageing["site"]) == {"street"} and ageing.loc[0, "coverage"].tolist() == [1, 1]
    for column in ("over_static_db", "over_static_db_low", "over_static_db_high", "delivered_db"):
        assert ageing.loc[0, column].tolist() == pytest.approx(verdict[column].tolist(), abs=1e-3)
    assert (ageing.loc[20, "delivered_db"] != ageing.loc[0, "delivered_db"]).all()
    assert ageing.loc[(20, "robust"), ["walking_s", "driving_s"]].tolist() == pytest.approx([14.4, 1.44])


def test_site_with_no_scene_says_that_it_cannot_age(study):
    said = json.loads((study[0] / "verdict.json").read_text())["sites"]
    assert NO_SCENE in said["statistical"] and NO_SCENE not in said["street"]
    assert (study[0] / "figures/street-ageing.png").exists()
