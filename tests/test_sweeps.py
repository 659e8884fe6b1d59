"""Sweeps over the transmit power and over the number of users."""

import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError, load_dataset
from fluidisac.evaluate.drops import drops, folds, training_drops
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import response, run_in_process
from internals import drop_source

STUDY = {
    "sites": {"a": {"statistical": {"users": 48, "delay_spread_s": 0}}},
    "drops": 6,
    "schemes": ["fpa", "static"],
    "system": {"users": 2, "active_users": None},
    "static": {"training_drops": 6, "extra_antennas": 0},
    "optimiser": {"effort": 0.05},
    "robust": None,
    "coupling": None,
}


def source_of(users, folder, monkeypatch):
    monkeypatch.chdir(folder)
    _, _, datasets = plan_study(*load_config([], STUDY | {"sites": {"a": {"statistical": {"users": users}}}}))
    run_job(datasets["a"].description)
    return drop_source(datasets["a"].output, users=3)


def users_of(source):
    return [drop.users for drop in drops(source, range(30))]


def test_a_drop_with_more_users_has_all_those_of_the_drop_with_fewer(tmp_path, monkeypatch):
    source = source_of(60, tmp_path, monkeypatch)
    by_count = {count: users_of(source.with_users(count, resize=True)) for count in (1, 3, 5, 8)}
    assert by_count[3] == users_of(source)
    for count, own in by_count.items():
        assert own == [users[:count] for users in by_count[8]]
        assert all(len(set(users)) == count for users in own)


@pytest.mark.parametrize("pool", [60, 16])  # the folds of the smaller one cannot fill a drop of 8
def test_resized_drops_meet_no_user_that_they_were_trained_on(pool, tmp_path, monkeypatch):
    source = source_of(pool, tmp_path, monkeypatch).with_users(8, resize=True)
    trained_on = [{user for drop in own for user in drop.users} for own in training_drops(source, 20)]
    assert len(folds(source)) > 1
    for drop in drops(source, range(20)):
        assert len(set(drop.users)) == 8 and not trained_on[drop.fold] & set(drop.users)


def test_one_user_gets_shannons_rate_at_every_power(tmp_path, monkeypatch):
    sweeps = {"power_dbm": [-10, 10, 30], "users": [1, 2, 3]}
    config = STUDY | {"objective": "sum_rate", "system": {"users": 1, "active_users": None}, "sweeps": sweeps}
    out = run_in_process(config, tmp_path, monkeypatch, figures="full")
    pool = load_dataset(next(tmp_path.glob("results/_cache/channels/*.nc"))).users
    rows = pd.read_parquet(out / "drops.parquet").query("scheme == 'fpa'")
    users, layout = [pool[own[0]] for own in rows["users"]], np.stack(rows["layout_wavelengths"].iloc[0])
    gains = np.array([np.sum(abs(u.gains @ response(u.elevation_deg, u.azimuth_deg, layout)) ** 2) for u in users])
    rates = pd.read_csv(out / "sweeps.csv").query("scheme == 'fpa'").set_index(["sweep", "value"])
    rates = rates["carrier_sum_rate_bps_hz"]
    for dbm in sweeps["power_dbm"]:
        assert rates["power_dbm", dbm] == pytest.approx(np.log2(1 + gains * 10 ** ((dbm + 80) / 10)).mean())
    assert rates["power_dbm", 30] == rates["users", 1] < rates["users", 2] < rates["users", 3]
    assert {"a-power_dbm.pdf", "a-users.pdf"} <= {file.name for file in (out / "figures").iterdir()}


def test_a_swept_power_gives_the_radar_snr_of_a_study_at_that_power(tmp_path, monkeypatch):
    swept = run_in_process(STUDY | {"sweeps": {"power_dbm": [40]}}, tmp_path, monkeypatch, figures="none")
    direct = run_in_process(STUDY | {"radio": {"power_dbm": 40}}, tmp_path, monkeypatch, figures="none")
    own, theirs = (
        pd.read_csv(file).query("scheme == 'fpa'").iloc[0] for file in (swept / "sweeps.csv", direct / "summary.csv")
    )
    for column in ("radar_snr_db", "gap_db", "detection_probability"):
        assert own[column] == pytest.approx(theirs[column])


def test_a_cell_keeps_its_drops_while_its_slots_change_size():
    config, _ = load_config([], STUDY | {"system": {"users": 2, "active_users": 6}, "sweeps": {"users": [1, 3, 6]}})
    assert [(one.system.users, one.system.drop_users) for one in config.sweep_points()] == [(1, 6), (3, 6), (6, 6)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"system": {"active_users": 6}, "sweeps": {"users": [7]}}, "sweeps.users: 7 in one slot are more than the 6"),
        ({"system": STUDY["system"] | {"sinr_db": [3, 6]}, "sweeps": {"users": [3]}}, "sweeps.users: changes the"),
        ({"sweeps": {"users": [50]}}, r"has 48 users, but a drop takes 50 \(sweeps.users\)"),
        ({"sweeps": {"power_dbm": [20, 20]}}, "sweeps.power_dbm: lists 20.0 twice"),
    ],
)
def test_a_sweep_that_cannot_be_made_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_config([], STUDY | changes)
