"""Sweeps of any numeric key."""

import json

import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError, load_dataset
from fluidisac.evaluate.drops import drops, folds, training_drops
from fluidisac.evaluate.settings import DropSource
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from fluidisac.study.sweeps import numeric_keys, sweep_points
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


def resized(source, users):
    return source.model_copy(update={"users": users}).with_drops_of(source)


def users_of(source):
    return [drop.users for drop in drops(source, range(30))]


def test_a_drop_with_more_users_has_all_those_of_the_drop_with_fewer(tmp_path, monkeypatch):
    source = source_of(60, tmp_path, monkeypatch)
    by_count = {count: users_of(resized(source, count)) for count in (1, 3, 5, 8)}
    assert by_count[3] == users_of(source)
    for count, own in by_count.items():
        assert own == [users[:count] for users in by_count[8]]
        assert all(len(set(users)) == count for users in own)


@pytest.mark.parametrize("pool", [60, 16])  # the folds of the smaller one cannot fill a drop of 8
def test_resized_drops_meet_no_user_that_they_were_trained_on(pool, tmp_path, monkeypatch):
    source = resized(source_of(pool, tmp_path, monkeypatch), 8)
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
    systems = [point.config.system for point in sweep_points(config, "a")]
    assert [(one.users, one.drop_users) for one in systems] == [(1, 6), (3, 6), (6, 6)]


STREET = {"scene": {"grid": {"blocks": 2}}, "station": {"position_m": [0, 0]}, "targets": {"type": "drone"}}
CODE = """
import fluidisac
import numpy as np

def fit(problems, rng, rounds=1):
    return {}

@fluidisac.scheme(fit=fit)
def line(problem, rng, trained, tenths=5):
    return len(range(tenths)) / 10 * np.column_stack([np.arange(4) - 1.5, np.zeros(4)])
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(CODE)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def jobs_of(config):
    return plan_study(*load_config([], config))[0].jobs


def test_each_point_gives_the_results_of_a_study_with_that_value(folder, monkeypatch):
    study = STUDY | {"schemes": [{"scheme": "mine.py:line", "name": "v1.2"}], "compare_to": ["v1.2"], "drops": 5}
    study["sites"] = {"a.1": {"statistical": {"users": 48}}}
    points = {
        "robust.csi_error_db": (-25, {"robust": {"csi_error_db": -25}}),
        "sites.a.1.statistical.paths": (3, {"sites": {"a.1": {"statistical": {"users": 48, "paths": 3}}}}),
        "schemes.v1.2.tenths": (6, {"schemes": [study["schemes"][0] | {"with": {"tenths": 6}}]}),
        "coupling.efficiency": (0.5, {"coupling": {"efficiency": 0.5}}),
        "radar.samples": (2, {"radar": {"samples": 2}}),
        "seed": (7, {"seed": 7}),
        "drops": (7, {"drops": 7}),
    }
    sweeps = {key: [value] for key, (value, _) in points.items()}
    swept = pd.read_csv(run_in_process(study | {"sweeps": sweeps}, folder, monkeypatch, "none") / "sweeps.csv")
    assert swept.groupby("sweep")["design"].agg(set).to_dict() == {
        key: {"robust" if key.startswith("robust") else "nominal"} for key in points
    }
    for key, (_, change) in points.items():
        out, own = run_in_process(study | change, folder, monkeypatch, "none"), swept[swept["sweep"] == key]
        direct = pd.read_csv(out / "verdict.csv").merge(pd.read_csv(out / "summary.csv"))
        direct = direct[direct["design"].isin(own["design"])]
        columns = ["delivered_db", "over_v1.2_db_low", "radar_snr_db", "detection_probability", "coupled_delivered_db"]
        assert own[columns].to_numpy() == pytest.approx(direct[columns].to_numpy(), nan_ok=True), key


@pytest.mark.parametrize(
    ("sweeps", "new"),
    [
        ({"schemes.line.tenths": [6]}, ["solve line"]),
        ({"schemes.line.rounds": [2]}, ["fit line", "solve line"]),
        ({"static.training_drops": [9]}, ["fit line", "fit static", "solve line", "solve static"]),
        ({"optimiser.effort": [0.05, 1]}, ["fit static", "solve static"]),
        ({"coupling.efficiency": [0.5]}, ["review line,", "review our"]),
        ({"radar.reflection_db": [-100, -90], "clutter.suppression_db": [30, 40], "sinr_db": [10]}, []),
        ({"robust.reliability": [0.95], "users": [2], "power_dbm": [30]}, []),
        ({"drops": [3, 6]}, []),
    ],
)
def test_a_point_computes_only_what_its_key_changes(sweeps, new, folder):
    study = STUDY | {
        "sites": {"a": STREET},
        "schemes": ["static", "mine.py:line"],
        "robust": {},
        "compare_nominal": True,
    }
    before, after = jobs_of(study), jobs_of(study | {"sweeps": sweeps})
    titles = [after[key].description["title"].split() for key in after.keys() - before.keys()]
    assert sorted(" ".join(title[1:3]) for title in titles if len(title) > 2) == new


@pytest.mark.parametrize("key", ["radio.power_dbm", "radio.noise_figure_db", "radio.frequency_hz"])
def test_points_keep_the_users_who_are_covered_at_the_studys_own_setting(key, folder):
    value = 28e9 if key.endswith("hz") else 20
    jobs = jobs_of(STUDY | {"sites": {"a": STREET}, "schemes": ["fpa"], "sweeps": {key: [value]}}).values()
    main, point = (DropSource(**job.description["arguments"]["source"]) for job in jobs if job.stage == "solve")
    assert point != main and point.deal == main.deal


def test_a_larger_region_starts_from_the_fixed_layout_of_the_smaller_one(folder):
    jobs = jobs_of(
        STUDY | {"sweeps": {"region_wavelengths": [4, 3], "seed": [1], "static.training_drops": [2]}}
    ).values()
    main, smaller, larger, other_users, less_trained = (job for job in jobs if job.stage == "fit")
    assert larger.description["arguments"]["earlier"] == [str(main.output), str(smaller.output)]
    assert not other_users.description["arguments"]["earlier"]  # whose folds differ, so that a layout has met them
    assert not less_trained.description["arguments"]["earlier"]


def test_every_number_of_the_config_can_be_swept(folder):
    config, _ = load_config([], {"study": "tiny", "sites": {"a": STREET}, "robust": {}, "convergence": None})
    values, tried = pd.json_normalize(config.model_dump()).iloc[0], 0
    for key in numeric_keys(config):
        if np.isscalar(value := values.get(key)) and not isinstance(value, str):
            (point,) = sweep_points(config.model_copy(update={"sweeps": {key: [np.array(value).item()]}}), "a")
            assert point.config.model_dump(include={point.key[0]}) == config.model_dump(include={point.key[0]})
            tried += 1
    assert tried > 50


def test_a_swept_cross_section_takes_the_place_of_the_targets_type():
    config, _ = load_config([], STUDY | {"sites": {"a": STREET}, "sweeps": {"sites.a.targets.rcs_dbsm": [-10]}})
    (targets,) = (point.config.sites["a"].targets for point in sweep_points(config, "a"))
    assert (targets.type, targets.rcs_dbsm) == (None, -10)


def test_a_key_may_be_nested_or_dotted_and_the_command_line_wins(folder):
    (folder / "study.yaml").write_text("sweeps: {robust.csi_error_db: [-20], radio: {power_dbm: 20}, users: null}")
    config, _ = load_config([folder / "study.yaml"], {"sweeps.robust.csi_error_db": [-40, -30]})
    asked = {key: values for key, values in config.sweeps.items() if values}
    assert asked == {"robust.csi_error_db": [-40, -30], "radio.power_dbm": [20]}


def test_a_key_with_no_effect_is_left_out_with_a_warning(folder, monkeypatch):
    sweeps = {"radar.samples": [1, 2], "system.sinr_db": [0, 5], "tracing.rays": [1000, 2000], "antennas": [2]}
    sweeps["radio.neighbour_load"] = [0, 1]
    out = run_in_process(
        STUDY | {"objective": "sum_rate", "schemes": "fpa", "sweeps": sweeps}, folder, monkeypatch, "none"
    )
    assert set(pd.read_csv(out / "sweeps.csv")["sweep"]) == {"antennas", "radio.neighbour_load"}
    ignored, idle, flat = json.loads((out / "verdict.json").read_text())["warnings"]["a"]
    assert ignored.endswith("sweeps.radar.samples, sweeps.system.sinr_db") and "sweeps.tracing.rays: left out" in idle
    assert flat.startswith("sweeps.radio.neighbour_load: every value gives the very same results")


def test_the_fixed_targets_keys_are_left_out_where_targets_are_placed(folder):
    sweeps = {"radar.azimuth_deg": [0, 10], "radar.reflection_db": [-100, -90]}
    *_, page = jobs_of(STUDY | {"sites": {"a": STREET}, "sweeps": sweeps}).values()
    warnings = page.description["arguments"]["sites"]["a"]["setting_warnings"]
    assert [line.partition(": left out")[0] for line in warnings] == [f"sweeps.{key}" for key in sweeps]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"system": {"active_users": 6}, "sweeps": {"users": [7]}}, "sweeps.users: at 7: .*6 are fewer than the 7"),
        ({"system": STUDY["system"] | {"sinr_db": [3, 6]}, "sweeps": {"users": [3]}}, "at 3: .*2 values for 3 users"),
        ({"sweeps": {"users": [50]}}, "sweeps.users: at 50: .*has 48 users, but a drop takes 50"),
        ({"sweeps": {"power_dbm": [20, 20.0]}}, "sweeps.power_dbm: lists 20 twice"),
        ({"sweeps": {"power_dbm": [20, True]}}, r"sweeps.power_dbm\[1\]: must be a number"),
        ({"sweeps": {"antennas": [2.5]}}, "sweeps.antennas: at 2.5: antennas: must be a valid integer"),
        ({"sweeps": {"antenas": [2]}}, "--config: sweeps.antenas: .* no number .*; did you mean 'antennas'"),
        ({"sweeps": {"radio.power": [2]}}, "sweeps.radio.power: .*; did you mean 'radio.power_dbm'"),
        ({"sweeps": {"csi_error_db": [2]}}, "did you mean 'robust.csi_error_db'"),
        ({"sweeps": {"paths": [2]}}, "did you mean 'sites.a.statistical.paths'"),
        ({"sweeps": {"schemes.statc.steps": [2]}}, "a scheme's name and its parameter; did you mean 'static'"),
        ({"sweeps": {"drops.more": [2]}}, "sweeps.drops.more: the config has no number with that key"),
        ({"sweeps": {"system.scheduler": [1]}}, "has no number with that key"),
        ({"sweeps": {"sites.a.neighbours.stations.height_m": [1]}}, "has no number with that key"),
        ({"sweeps": {"robust": [1]}}, "has no number with that key"),
        ({"sweeps": {"sites.b.statistical.paths": [1]}}, "did you mean 'sites.a.statistical.paths'"),
        ({"sweeps": {"sites.a.station.height_m": [1]}}, "at 1: a statistical site takes no station"),
        ({"sweeps": {"schemes.static.effort": [1]}}, "at 1: with: goes to a function of your own"),
        ({"schemes": "mine.py:line", "sweeps": {"schemes.line.tenth": [1]}}, "at 1: .*did you mean 'tenths'"),
        ({"sweeps": {"radio.bandwidth_hz": [10, 20]}}, "sweeps.radio.bandwidth_hz: at 10: radio.bandwidth_hz"),
        ({"schemes": [{"scheme": "fpa", "precoder": "zf"}], "sweeps": {"robust.reliability": [0.9]}}, "cannot give"),
    ],
)
def test_a_sweep_that_cannot_be_made_is_refused(changes, message, folder):
    with pytest.raises(InputError, match=message):
        jobs_of(STUDY | changes)
