"""Studies of the sensing objectives: their keys, their drops' targets, their tables and their sentences."""

import json
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError
from fluidisac.channel.statistical import Statistical
from fluidisac.evaluate.drops import drops
from fluidisac.evaluate.radar import radar_gain, receive_response
from fluidisac.evaluate.settings import FLOOR, DropSource, Radar, System
from fluidisac.files.records import write_arrays
from fluidisac.model.design import Design, SensingBeams
from fluidisac.optimize.catalogue.objectives import OBJECTIVES
from fluidisac.report import tables
from fluidisac.report.figures import example
from fluidisac.report.statistics import Sample
from fluidisac.report.words import sensing
from fluidisac.report.words.sentences import sentences
from fluidisac.stages import channels
from fluidisac.stages.jobs.channels import ChannelsJob, Drawn
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_export, plan_study
from fluidisac.study.slips import likely_slips
from helpers import random_problem, response, run_in_process
from internals import drop_source
from scipy import stats
from scipy.io import loadmat
from small_tables import RATE, as_verdict, gains_table, with_ends

ACCURACY, WEAKEST = OBJECTIVES["direction_crb"], OBJECTIVES["min_target_power"]
STREET = {"scene": {"grid": {}}, "station": {"position_m": [0, 0]}, "targets": {"type": "drone", "count": 5}}
DIRECTIONS = [{"elevation_deg": up, "azimuth_deg": across} for up, across in [(30, -40), (10, 5), (20, 50)]]
SMALL = {"sites": {"a": {"statistical": {"users": 40}}}, "drops": 6, "schemes": ["static", "joint"], "robust": None}
SMALL |= {"system": {"users": 2, "active_users": None}, "optimiser": {"effort": 0.01}, "judged_on": "carrier"}
SMALL |= {"static": {"training_drops": 2, "extra_antennas": 1}}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def planned(stages, **changes):
    jobs = plan_study(*load_config([], SMALL | {"sites": {"a": STREET}} | changes))[0].jobs
    return {key: job.description["arguments"] for key, job in jobs.items() if key[0] in stages}


# The keys.


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"objective": "min_rate", "system": {"min_target_gain_db": -3}}, f"{FLOOR}: the least user rate cannot keep"),
        ({"objective": "fair_rate", "sweeps": {FLOOR: [-3]}}, "the fair rate cannot keep"),
        ({"objective": "sum_rate", "system": {"min_target_gain_db": 3}}, f"{FLOOR}: must be from -100 to 0"),
        ({"radar": {"receive_array": "moving"}}, "radar.receive_array: must be .* or same"),
        ({"radar": {"targets": DIRECTIONS, "azimuth_deg": 3}}, "only one of targets and azimuth_deg"),
        ({"objective": "min_target_power", "sweeps": {"sites.a.targets.per_drop": [6]}}, "the site has only 5"),
    ],
)
def test_sensing_key_that_would_give_a_wrong_result_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        planned((), **changes)


def test_sensing_key_with_no_effect_is_warned_of():
    changes = {"objective": "min_target_power", "system": {"min_target_gain_db": -3}, "schemes": ["ao"]}
    (warning,) = likely_slips(load_config([], SMALL | changes | {"radar": {"receive_array": "same"}})[0])
    assert warning.endswith(f"the scheme ao, {FLOOR}, radar.receive_array")


@pytest.mark.parametrize("objective", ["radar_power", "min_target_power", "direction_crb"])
def test_receive_array_reruns_the_solutions_of_the_bound_alone(objective):
    fixed, moving = (planned(["solve"], objective=objective, radar={"receive_array": one}) for one in ([2, 2], "same"))
    assert (fixed.keys() == moving.keys()) == (objective != "direction_crb")


def test_sweep_of_the_targets_in_a_drop_places_and_traces_nothing_more():
    traced = partial(planned, ["place", "echo", "trace"], objective="min_target_power")
    assert traced().keys() == traced(sweeps={"sites.a.targets.per_drop": [1, 2, 4]}).keys()


def test_sweep_of_the_floor_aims_at_placed_targets_and_keeps_the_solutions_without_one():
    plain, swept = (planned(["solve"], objective="sum_rate", sweeps=sweeps) for sweeps in ({}, {FLOOR: [-9, -3]}))
    points = [DropSource(**swept[key]["source"]) for key in swept.keys() - plain.keys()]
    assert plain.keys() < swept.keys() and {source.goal.floor_db for source in points} == {-9, -3}
    assert {source.targets.parent.name for source in points} == {"echo"}
    assert {source.deal for source in points} == {DropSource(**one["source"]).deal for one in plain.values()}


def test_export_has_all_targets_the_floor_and_the_receive_array():
    def exported(**changes):
        config = load_config([], SMALL | changes)
        cache = plan_study(*config)[0]
        export = plan_export(*config, cache)
        for job in (*(one for one in cache.jobs.values() if one.stage == "channels"), export):
            run_job(job.description)
        return loadmat(export.output, simplify_cells=True)["sites"]

    site = exported(objective="min_target_power", radar={"targets": DIRECTIONS})
    assert sorted(site["drops"][1]["target_azimuth_deg"]) == [-40, 5, 50] and site["min_target_gain_db"] == -np.inf
    assert np.array_equal(abs(site["receive_wavelengths"]), np.full((4, 2), 0.25))
    site = exported(objective="direction_crb", radar={"receive_array": "same"})
    assert (site["min_target_gain_db"], site["receive_wavelengths"]) == (-10, "same")


# The drops and their statistics.


def test_drops_get_distinct_visible_targets_and_more_extend_fewer(tmp_path):
    channels.run(tmp_path / "a.nc", ChannelsJob(paths=Drawn(statistical=Statistical(users=16), seed=0), provenance={}))
    angles_deg = np.arange(12.0).reshape(6, 2)
    write_arrays(tmp_path / "a.npz", angles_deg=angles_deg, gains=np.array([1, 1, 0, 1, 1, 1]))
    source = drop_source(tmp_path / "a.nc", 2, tmp_path / "a.npz").model_copy(update={"objective": WEAKEST.name})
    dealt = [drops(source.model_copy(update={"targets_per_drop": each}), range(20)) for each in (1, 3, 9)]
    for one, three, every in zip(*dealt, strict=True):
        assert sorted(every.targets) == [0, 1, 3, 4, 5] and one.users == every.users and one.key != three.key
        assert list(three.targets) == list(every.targets)[:3] and list(one.targets) == [three.target]
        assert np.array_equal(three.task(System(users=2)).demand.targets, angles_deg[list(three.targets)])


def test_interval_covers_the_truth_when_drops_share_some_of_their_targets():
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        targets = rng.random((100, 20)).argsort()[:, :3]
        values = rng.normal(size=100) + rng.normal(size=20)[targets].sum(axis=1)
        mean = Sample(np.arange(200).reshape(100, 2), targets, 4).mean("x", values)
        covered.append(mean["x_low"] < 0 < mean["x_high"])
    assert 0.91 < np.mean(covered) < 0.99


def test_gain_in_the_served_cases_has_the_bootstraps_interval():
    rng = np.random.default_rng(0)
    shares = rng.random((2, 400)) * [[1], [0.6]]
    values = shares * rng.uniform(1, 3, (2, 400))

    def ratio_db(own, theirs, own_share, their_share, axis):
        return 10 * np.log10(own.sum(axis) / own_share.sum(axis) / theirs.sum(axis) * their_share.sum(axis))

    expected = stats.bootstrap((*values, *shares), ratio_db, paired=True, n_resamples=2000, rng=rng).confidence_interval
    found = Sample(np.arange(800).reshape(400, 2), None, 4).ratio_db("x", *values, per=tuple(shares))
    assert (found["x_low"], found["x_high"]) == pytest.approx(expected, abs=0.02)


def test_columns_of_the_drops_that_end_in_db_hold_decibels():
    rows = pd.DataFrame(dict.fromkeys(["delivered", "_at_carrier", "coupled"], (100.0, 0.0)))
    rows = rows.assign(
        **dict.fromkeys(["design", "scheme", "drop", "status", "fit_sd_db", *ACCURACY.unused_columns], 0)
    )
    levels = tables.published_drops(rows, ACCURACY).filter(regex="_db$")
    assert levels.shape == (2, 3) and (levels.loc[0] == 20).all() and levels.loc[1].isna().all()


def test_antennas_that_also_receive_hear_as_a_fixed_array_in_their_places_would():
    grid, (across, up) = np.mgrid[:3, :2].reshape(2, -1).T / 2, np.random.default_rng(0).uniform(-1, 1, (2, 50))
    assert receive_response("same", grid, across, up) == pytest.approx(receive_response((3, 2), grid, across, up))
    assert receive_response("same", 4 * grid, np.array(0.5), np.array(0.0)) == pytest.approx(1)  # a grating lobe
    assert radar_gain(np.array(1.0), Radar(receive_array="same"), 6, 2.0) == 3


def test_cut_passes_through_every_target_and_counts_the_sensing_beams():
    targets = [(30, -40.3), (10, 5), (-20, 5)]
    task, layout = random_problem(0, users=1, objective=WEAKEST.name, targets=targets).task, np.mgrid[:2, :2] * 0.7
    layout = layout.reshape(2, -1).T
    steering = np.vstack([response(*target, layout) for target in targets])
    beam = np.sqrt(task.demand.power_w) * steering[:1].conj().T / 2
    design = Design.of_beams(layout, task.plain_schedule, 0 * beam, SensingBeams(beam, [0]))
    cut = example.beampattern_cuts(task, {"a": design}).round(9).set_index(["elevation_deg", "azimuth_deg"])
    expected = abs(steering @ steering[0].conj()) ** 2 / 16
    assert 10 ** (cut.loc[targets, "pattern_db"].to_numpy() / 10) == pytest.approx(expected, abs=1e-6)
    assert sorted(set(cut["target_azimuth_deg"])) == pytest.approx([-40.3, 5])


# The sentences.


def accuracy_verdict(when_served_db, served_share=0.8):
    table = gains_table(static_db=20.0, band=(6.02, 0.5))
    table = table.rename(columns=lambda name: name.replace("delivered", "direction_crb"))
    table = with_ends(table, when_served_over_static_db=[0, 0, when_served_db])
    return as_verdict(table, ACCURACY, served_share=served_share)


def test_six_decibels_of_accuracy_halve_the_error():
    verdict = accuracy_verdict(6.02, served_share=1.0)
    assert sensing.gain_in_degrees(verdict)[0].endswith("in degrees by a factor of 2.00 (1.93 to 2.07).")
    assert sensing.bound_in_degrees(verdict)[0].endswith("about 2.86° with band and 5.73° with static.")  # 0.1 rad


def test_gain_from_serving_more_cases_is_not_called_a_smaller_error():
    (said,) = sensing.gain_in_degrees(accuracy_verdict(0.0, served_share=[0.1, 0.2, 0.8]))
    assert "6.0 dB comes from serving more cases (80% against 20%)" in said and "is not shown to lower" in said


@pytest.mark.parametrize(
    ("placed", "blocked", "each", "words"),
    [
        (0, 0, 1, "only one target, .* under radar.targets"),
        (4, 3, 1, "only one target, .* place more targets"),
        (4, 2, 2, "the same 2 targets"),
        (9, 1, 3, "3 of the site's 8 targets"),
    ],
)
def test_verdict_says_how_many_targets_a_drop_really_has(placed, blocked, each, words):
    site = pd.Series({"targets": placed, "targets_blocked": blocked, "targets_per_drop": each})
    assert re.search(words, sensing.radar_sentence(WEAKEST, site, Radar().model_dump())[0])


def test_verdict_states_the_floor():
    table = gains_table(band=(2, 0.5)).rename(columns=lambda name: name.replace("delivered_db", "sum_rate_bps_hz"))
    verdict = as_verdict(with_ends(table, over_static_percent=5.0), RATE.with_floor(-3))
    assert sentences(verdict, pd.DataFrame())[0].startswith(
        "For the sum rate under a floor of \u22123 dB on the target"
    )
    said = [
        sensing.radar_sentence(ACCURACY.with_floor(one), pd.Series(), Radar().model_dump()) for one in ("auto", None)
    ]
    assert "gain of \u221210 dB or more" in said[0][0] and "With no floor" in said[1][0]


def test_price_of_sensing_is_that_of_the_highest_floor():
    table = pd.DataFrame({"design": "nominal", "scheme": ["fpa", "band"], "sum_rate_bps_hz": [20.0, 24.0]})
    points = [table.assign(sweep=FLOOR, value=value, sum_rate_bps_hz=[-value, -2 * value]) for value in (-9, -2)]
    (said,) = sensing.price_of_sensing(as_verdict(table, RATE), pd.concat(points))
    assert "from none to \u22122 dB" in said and "from 24.0 to 4.0 bit/s/Hz with band and from 20.0 to 2.0" in said


# Whole studies.


def run(folder, monkeypatch, **changes):
    results = run_in_process(SMALL | changes, folder, monkeypatch, figures="blank")
    verdict = json.loads((results / "verdict.json").read_text())
    assert not verdict["warnings"]["a"] and not verdict["failures"]["a"]
    return results, " ".join(verdict["sites"]["a"])


def mean_db(results, column):
    """Of each scheme, from the table of drops and from the verdict's."""
    rows = pd.read_csv(results / "drops.csv")
    means = 10 * np.log10((10 ** (rows[column] / 10)).fillna(0).groupby(rows["scheme"]).mean())
    return means.to_dict(), pd.read_csv(results / "verdict.csv").set_index("scheme")[column].to_dict()


def test_study_of_the_bound_speaks_of_degrees_and_counts_fixed_antennas(tmp_path, monkeypatch):
    results, said = run(tmp_path, monkeypatch, objective="direction_crb", radar={"receive_array": "same"})
    of_drops, means = mean_db(results, "direction_crb_db")
    assert of_drops == pytest.approx(means) and means["joint"] > means["fpa"] + 3
    assert "error in degrees" in said and "fixed antennas" in said and "also receive" in said
    four, five = pd.read_csv(results / "hardware.csv")["direction_crb_db"]
    assert four == pytest.approx(means["static"]) and five > four


@pytest.mark.parametrize(
    ("system", "cause"),
    [({"region_wavelengths": [4, 0]}, "all lie along one line"), ({"min_target_gain_db": 0}, "Lower the floor")],
)
def test_study_that_serves_nothing_names_the_cause(system, cause, tmp_path, monkeypatch):
    changes = {"objective": "direction_crb", "radar": {"receive_array": "same"}, "schemes": ["sparse"]}
    results = run_in_process(SMALL | changes | {"system": SMALL["system"] | system}, tmp_path, monkeypatch, "blank")
    assert cause in json.loads((results / "verdict.json").read_text())["sites"]["a"][1]


def test_study_of_several_targets_scores_the_weakest_in_its_beampattern(tmp_path, monkeypatch):
    results, said = run(tmp_path, monkeypatch, objective="min_target_power", radar={"targets": DIRECTIONS})
    of_drops, means = mean_db(results, "min_target_power_db")
    assert of_drops == pytest.approx(means) and "the same 3 targets" in said
    cut = pd.read_csv(results / "beampattern.csv").query("azimuth_deg == target_azimuth_deg")
    weakest = cut.groupby(["scheme", "drop"])["pattern_db"].min()
    scored = pd.read_csv(results / "drops.csv").set_index(["scheme", "drop"])["carrier_min_target_power_db"]
    assert len(cut) == 9 and weakest.to_numpy() == pytest.approx(scored[weakest.index].to_numpy(), abs=1e-3)


def test_rate_of_a_fixed_array_falls_as_its_floor_rises(tmp_path, monkeypatch):
    sweeps = {FLOOR: [-60, -6, -1]}
    results, said = run(tmp_path, monkeypatch, objective="sum_rate", sweeps=sweeps, schemes=["joint"])
    free = pd.read_csv(results / "verdict.csv").set_index("scheme").loc["fpa", "sum_rate_bps_hz"]
    rates = pd.read_csv(results / "sweeps.csv").pivot_table("sum_rate_bps_hz", "value", "scheme")
    assert rates.loc[-60, "fpa"] == pytest.approx(free, rel=1e-3) and (rates["fpa"].diff().dropna() < 0).all()
    assert (rates["joint"] > rates["fpa"]).all() and "Raising the least gain on the target from none" in said
