"""What makes cells quick: bounds, estimates, bundled paths, and many cases at once. Each against the long way."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fluidisac import Paths, Problem, beams_for
from fluidisac.channel.coupling import overlaps_over_band
from fluidisac.evaluate.fits import Fit
from fluidisac.optimize.search.layouts import distinct_shapes
from helpers import (
    alone,
    at_snr,
    band_shares,
    on_subcarrier,
    partitions,
    random_layouts,
    random_problem,
    run_in_process,
    with_a_near_twin,
)
from internals import (
    bundled_channels,
    cases_of,
    group_bounds,
    group_merits,
    judged_values,
    merit_gradient,
    merits,
    turn_off,
    value_at_carrier,
)
from oracles import best_share, channels_at

LAYOUT = np.array([[-0.95, -0.95], [0.95, -0.95], [-0.95, 0.95], [0.7, 0.9]])


@pytest.mark.parametrize(("seed", "users"), [(0, 2), (1, 3), (2, 4), (3, 4)])
def test_bound_lies_just_above_the_semidefinite_programme(seed, users):
    problem = random_problem(seed, users, sinr_db=5)
    bound, best = group_bounds(cases_of([problem]), LAYOUT, [range(users)]).item(), best_share(problem, LAYOUT)
    assert 0 < best - 1e-6 < bound < best + 0.1


@pytest.mark.parametrize("sinr_db", [-20, 0, 10, 30])
@pytest.mark.parametrize("snr_db", [0, 30, 70])
def test_no_group_beats_its_bound(snr_db, sinr_db):
    cell = at_snr(with_a_near_twin(random_problem(snr_db, 7, sinr_db=sinr_db)), snr_db)
    cell = replace(cell, users=[*cell.users, Paths([], [], [], [])])
    cases = cases_of([cell], np.linspace(-1e7, 1e7, 9))
    for size in range(1, 6):
        groups = list(itertools.combinations(range(8), size))
        assert np.all(group_merits(cases, LAYOUT, groups, 1e-4) <= group_bounds(cases, LAYOUT, groups) + 1e-6)


@pytest.mark.parametrize("is_cut_short", [False, True])
@pytest.mark.parametrize(("seed", "sinr_db"), [(0, 0), (1, 10), (2, 18)])
def test_scheduler_that_rules_groups_out_finds_the_best_split_over_the_band(seed, sinr_db, is_cut_short, monkeypatch):
    if is_cut_short:
        turn_off("rounds of bounds", monkeypatch)
    cell, offsets_hz = random_problem(seed, 7, users_per_slot=3, sinr_db=sinr_db), (np.arange(48) - 23.5) * 2e7 / 48
    listing = partitions(7, 3)
    worth = {
        group: merits(cases_of([alone(cell, group)], offsets_hz, unserved_weight=0.0), LAYOUT)
        for group in set(itertools.chain(*listing))
    }
    chosen = [np.mean(band_shares(alone(cell, group), LAYOUT, offsets_hz)) for group in beams_for(cell, LAYOUT).groups]
    assert np.mean(chosen) == pytest.approx(max(np.mean([worth[one] for one in split]) for split in listing), abs=1e-4)


@pytest.mark.parametrize("users", [2, 3, 4])
def test_estimate_has_about_the_value_and_the_gradient_of_the_optimum(users):
    errors = []
    for seed in range(100):
        cases, (layout,) = cases_of([problem := random_problem(seed, users)]), random_layouts(problem, 1, seed)
        if (value := merits(cases, layout)) > 0:
            estimated, exact = (merit_gradient(own, layout, 1e-4) for own in (cases.estimated(), cases))
            errors.append(
                [merits(cases.estimated(), layout) - value, np.linalg.norm(estimated - exact) / np.linalg.norm(exact)]
            )
    assert len(errors) > 30 and np.all(np.median(np.abs(errors), axis=0) < [0.02, 0.35])


def test_no_estimate_is_used_for_more_users_than_antennas():
    cases = cases_of([random_problem(seed, 4, antennas=2, sinr_db=-3) for seed in range(8)])
    assert merits(cases.estimated(), LAYOUT[:2]) == merits(cases, LAYOUT[:2]) > 0.5


def test_estimate_takes_a_user_with_no_path_for_unserved():
    problem = random_problem(0, 2)
    assert merits(cases_of([replace(problem, users=[*problem.users, Paths([], [], [])])]).estimated(), LAYOUT) == -1


@pytest.mark.parametrize("side", [1, 4])
def test_bundled_paths_are_few_and_err_by_no_more_than_is_allowed(side):
    rng, errors = np.random.default_rng(side), []
    magnitudes, angles = np.geomspace(1, 1e-3, 300), np.repeat(rng.uniform(-50, 50, (2, 10)), 30, axis=1)
    angles, corners = rng.permutation(angles + rng.normal(0, 0.1, angles.shape), axis=1), np.sign(LAYOUT) * side / 2
    for _ in range(200):
        user = Paths(magnitudes * np.exp(2j * np.pi * rng.random(300)), *angles)
        problem = Problem(users=[user], region_wavelengths=(side, side))
        bundled, count = bundled_channels(problem, corners, neglect=1e-3)
        errors.append(np.mean(abs(bundled - channels_at(problem, corners)) ** 2) / user.power)
    assert 0 < np.mean(errors) < 1.1e-3
    assert count < 50  # leaving out the weakest alone would keep 150


@pytest.mark.parametrize("objective", ["radar_power", "sum_rate", "min_rate"])
@pytest.mark.parametrize("csi_error_db", [None, -25])
def test_subcarriers_that_are_judged_together_get_what_each_gets_alone(objective, csi_error_db):
    problem = random_problem(3, 4, objective=objective, sinr_db=8)
    each = []
    for offset_hz in (np.arange(16) - 7.5) * 2e7 / 16:
        there, stretch = on_subcarrier(problem, offset_hz)
        each.append(value_at_carrier(there, stretch * LAYOUT, csi_error_db))
    assert judged_values(problem, LAYOUT, 0.5, csi_error_db) == pytest.approx(each, abs=1e-6)
    assert max(each) > 0


@pytest.mark.parametrize("relative_band", [0, 0.006, 0.2])
def test_overlap_of_isotropic_elements_is_a_sinc_on_every_subcarrier(relative_band):
    stretches = 1 + relative_band * np.linspace(-0.5, 0.5, 16)
    distances = np.linalg.norm(LAYOUT[:, None] - LAYOUT, axis=2) * stretches[:, None, None]
    assert overlaps_over_band(LAYOUT, "iso", stretches) == pytest.approx(np.sinc(2 * distances), abs=1e-5)


def test_shape_that_is_moved_turned_or_renumbered_is_the_same_but_a_mirror_image_is_not():
    shape = np.array([[0, 0], [0.6, 0.1], [1.2, 0.9], [0.1, 0.7]]) - 0.5
    found = np.array([shape, shape + 0.2, -shape, shape[::-1] + 0.01, shape * [-1, 1], LAYOUT])
    assert np.array_equal(distinct_shapes(found), found[[0, 4, 5]])


@pytest.mark.parametrize("spread", [0.0, 0.02])
def test_spread_between_fits_leaves_out_the_luck_of_the_drops(spread):
    rng = np.random.default_rng(0)
    draws = (
        1 + rng.normal(0, spread, (500, 1, 4)) + rng.normal(0, 0.1, (500, 20, 1)) + rng.normal(0, 0.05, (500, 20, 4))
    )
    found = np.sqrt(np.mean([Fit(np.zeros((4, 4, 2)), values, 0.0).sd_db ** 2 for values in draws])) * np.log(10) / 10
    assert found == pytest.approx(spread, abs=0.002 if spread else 0.007)  # with the luck, it would be 0.011 or 0.023


@pytest.mark.parametrize(("sweep", "designs"), [([], {"robust"}), ([0], {"nominal", "robust"})])
def test_study_leaves_out_the_nominal_designs_unless_it_has_a_sweep(sweep, designs, tmp_path, monkeypatch):
    study = {"sites": {"a": {"statistical": {"users": 20}}}, "drops": 5, "schemes": ["fpa", "joint"]}
    study |= {"system": {"users": 2, "active_users": None}, "compare_nominal": False, "sweeps": {"sinr_db": sweep}}
    results = run_in_process(study, tmp_path, monkeypatch)
    assert set(pd.read_csv(results / "verdict.csv")["design"]) == designs
    assert (results / "figures/a-example.png").exists()
