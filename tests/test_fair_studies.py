"""A study of the fair rate in a network, and which studies get the adaptive scheduler and the cap."""

import numpy as np
import pandas as pd
import pytest
from fluidisac import Problem, load_dataset, solve
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import run_in_process

STREET = {
    "scene": {"grid": {"blocks": 2, "lots": 1}},
    "station": {"position_m": [3, -40], "height_m": 12, "sectors": 3},
    "users": {"count": 30, "distance_m": [10, 90]},
}
STUDY = {
    "sites": {"street": STREET},
    "objective": "fair_rate",
    "drops": 5,
    "compare_nominal": True,
    "schemes": ["fpa", "static", "band"],
    "system": {"users": 2, "active_users": 5},
    "compare_unscheduled": False,
    "tracing": {"rays": 20000, "max_depth": 2},
    "optimiser": {"effort": 0.05},
    "static": {"training_drops": 4, "extra_antennas": 0},
    "retrace": {"drops": 1},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The folder of results, the rows of the drops, and the dataset."""
    with pytest.MonkeyPatch.context() as monkeypatch:
        results = run_in_process(STUDY, folder := tmp_path_factory.mktemp("fair"), monkeypatch)
        dataset = plan_study(*load_config([], STUDY))[2]["street"].output
    return folder / results, pd.read_parquet(folder / results / "drops.parquet"), load_dataset(folder / dataset)


def test_each_drops_fair_rate_is_the_geometric_mean_of_throughputs_that_keep_the_cap(study):
    for row in study[1].itertuples():
        assert row.fair_rate_bps_hz == pytest.approx(np.exp(np.log(row.throughputs_mbps / 20).mean()))
        time = [sum(slot["time_share"] for slot in row.slots if user in slot["users"]) for user in range(5)]
        assert (row.throughputs_mbps <= 7.4 * 20 * np.array(time) * (1 + 1e-9)).all()


def test_a_drop_is_the_problem_with_each_users_interference_in_its_noise(study):
    _, rows, dataset = study
    for row in rows.query("scheme == 'fpa' and design == 'nominal'").itertuples():
        noise_w = 10 ** ((-174 + 7 - 30) / 10) * 20e6 + dataset.interference_gain[row.users]
        settings = {"users_per_slot": 2, "max_rate_bps_hz": 7.4, "frequency_hz": 3.5e9, "bandwidth_hz": 20e6}
        problem = Problem(users=[dataset.users[user] for user in row.users], noise_w=noise_w, **settings)
        assert row.carrier_fair_rate_bps_hz == pytest.approx(solve(problem, "fpa", objective="fair_rate").value, 1e-3)


def test_channel_error_costs_rate_and_coupling_changes_it_little(study):
    verdict = pd.read_csv(study[0] / "verdict.csv").set_index(["design", "scheme"])
    rates = verdict["fair_rate_bps_hz"]
    assert rates["robust", "fpa"] < rates["nominal", "fpa"]
    assert verdict["coupled_fair_rate_bps_hz"].tolist() == pytest.approx(rates.tolist(), rel=0.1)
    assert (verdict["coupled_fair_rate_bps_hz"] != rates).any()


@pytest.mark.parametrize(
    ("settings", "scheduler", "cap"),
    [
        ({}, "adaptive", 7.4),
        ({"system.scheduler": "full", "radio.max_rate_bps_hz": None}, "full", None),
        ({"system.active_users": None}, "full", None),
        ({"system.active_users": 4}, "full", None),
        ({"system.active_users": None, "system.scheduler": "adaptive", "radio.max_rate_bps_hz": 6}, "adaptive", 6),
    ],
)
def test_a_cell_gets_the_adaptive_scheduler_and_the_cap_and_the_papers_setting_neither(settings, scheduler, cap):
    study = {"sites": {"a": {"statistical": {}}}, "compare_unscheduled": False}
    jobs = plan_study(*load_config([], study | settings))[0].jobs.values()
    services = [job.description["arguments"]["source"]["service"] for job in jobs if job.stage in ("fit", "solve")]
    assert services and all(one == {"scheduler": scheduler, "max_rate_bps_hz": cap} for one in services)
