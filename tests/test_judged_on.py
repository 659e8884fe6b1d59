"""Studies that are judged at the carrier alone."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fluidisac import Problem, load_dataset, shares
from helpers import run_in_process

STUDY = {
    "sites": {"a": {"statistical": {"users": 48}}},
    "drops": 6,
    "schemes": ["sparse", "band"],
    "system": {"users": 2, "active_users": 4, "scheduler": "full"},
    "optimiser": {"effort": 0.02},
    "robust": None,
    "compare_unscheduled": False,
    "judged_on": "carrier",
}


@pytest.mark.parametrize(("objective", "mean"), [("radar_power", "delivered_db"), ("fair_rate", "fair_rate_bps_hz")])
def test_layouts_are_scheduled_and_scored_at_the_carrier(objective, mean, tmp_path, monkeypatch):
    out = run_in_process(STUDY | {"objective": objective}, tmp_path, monkeypatch, figures="none")
    pool = load_dataset(next(tmp_path.glob("results/_cache/channels/*.nc"))).users
    problem = Problem(users=pool[:4], users_per_slot=2, objective=objective, max_rate_bps_hz=7.4)  # with no band
    values = [
        shares(replace(problem, users=[pool[user] for user in row.users]), np.stack(row.layout_wavelengths))
        for row in pd.read_parquet(out / "drops.parquet").query("scheme == 'sparse'").itertuples()
    ]
    expected = 10 * np.log10(np.mean(values)) if objective == "radar_power" else np.mean(values)
    verdict = pd.read_csv(out / "verdict.csv").set_index("scheme")
    assert verdict.loc["sparse", mean] == pytest.approx(expected, abs=2e-3)
    assert list(verdict[mean]) == pytest.approx(list(verdict[f"carrier_{mean}"]))
    assert verdict[f"coupled_{mean}"].notna().all() and set(verdict["judged_on"]) == {"carrier"}
    said = json.loads((out / "verdict.json").read_text())
    assert ", at the carrier alone, " in said["sites"]["a"][0]
    assert "the scheme band designs for the band; add joint" in said["warnings"]["a"][0]
