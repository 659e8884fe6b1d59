"""The schemes that hand many cases to the search, and the score that judges all layouts."""

from dataclasses import replace

import numpy as np
import pytest
from fluidisac import InputError, Paths, Problem, channels, shares, solve
from fluidisac.evaluate.delivery import SCORED_SUBCARRIERS, band_cases, case_values, design_for_layout
from fluidisac.optimize import cell_search, layouts, training
from fluidisac.optimize.beamformer import optimal_beams
from fluidisac.optimize.case import Case
from fluidisac.optimize.case_set import CaseSet
from fluidisac.optimize.catalogue import SCHEMES
from fluidisac.optimize.objectives.solver import Precoding
from fluidisac.optimize.problem import is_legal
from fluidisac.optimize.schemes import load, static
from fluidisac.optimize.search import BROAD, search
from fluidisac.optimize.settings import Robustness
from helpers import ROOT, on_subcarrier, random_problem, response

PACKAGE = ROOT / "pipeline/fluidisac"


def delivered(cases, layout):
    return np.mean([design_for_layout(case, layout, Precoding()).value for case in cases])


def test_every_scheme_in_the_table_has_its_module():
    modules = {path.stem for path in (PACKAGE / "optimize/schemes").glob("*.py")}
    assert modules - {"__init__", "proposal"} == set(SCHEMES)
    assert all(hasattr(load(name), "fit" if scheme.fitted else "propose") for name, scheme in SCHEMES.items())


def test_shares_across_the_band_match_cvxpy_on_channels_written_out_afresh():
    problem = random_problem(3, users=3, bandwidth_hz=2e8, sinr_db=12)
    layout, expected = layouts.spread(problem)[0], []
    for offset in np.linspace(-1e8, 1e8, SCORED_SUBCARRIERS, endpoint=False) + 0.3 * 2e8 / SCORED_SUBCARRIERS:
        there, stretch = on_subcarrier(problem, offset)
        scaled = channels(there.users, stretch * layout) * np.sqrt(problem.power_w / problem.noise_w)
        rows = np.vstack([scaled, response(45, -30, stretch * layout) / 2])
        beams = optimal_beams(rows, problem.sinr, "cvxpy")
        expected.append(0 if beams is None else np.sum(abs(rows[-1] @ beams) ** 2))
    assert case_values(band_cases(problem, 0.3), layout, Precoding()) == pytest.approx(expected, abs=1e-3)
    assert 0 < np.count_nonzero(expected) < SCORED_SUBCARRIERS


def test_robust_share_on_a_subcarrier_is_that_of_its_own_robust_design():
    problem = random_problem(1, users=3, sinr_db=5, frequency_hz=1e13)  # so high that positions do not stretch
    own = solve(on_subcarrier(problem, 7e6)[0], "sparse", csi_error_db=-30)
    case = Case.nominal(problem).on_subcarrier(7e6)
    share, nominal = (
        design_for_layout(case, own.layout_wavelengths, Precoding(robust)).value for robust in (Robustness(), None)
    )
    assert share == pytest.approx(10 ** (-own.gap_db / 10), rel=1e-3) and share < nominal


def test_search_counts_an_unserved_case_as_nothing_once_it_has_no_pull():
    cases = [Case.nominal(random_problem(seed)) for seed in range(20)]
    layout = layouts.compact(cases[0].problem)[0]
    assert CaseSet.of(cases).weighted(infeasible_weight=0.0).merits(layout[None])[0] == pytest.approx(
        delivered(cases, layout), abs=1e-5
    )
    assert CaseSet.of(cases).merits(layout[None])[0] < delivered(cases, layout) - 0.01


def test_each_scheme_wins_on_unseen_cases_of_its_own_kind():
    """On average, as the luck of one search changes its share by a few per cent."""
    names, shares = ("joint", "band", "slow"), []
    for seed in range(6):
        case, rng = Case.nominal(random_problem(seed, paths=4)), np.random.default_rng(99)
        over_band = [case.across_band(place) for place in rng.random(100)]
        kinds = [case], over_band, [case.with_random_phases(rng) for _ in range(400)]
        found = [solve(case.problem, name).layout_wavelengths for name in names]
        shares.append([[delivered(cases, layout) for layout in found] for cases in kinds])
    assert np.mean(shares, axis=0).argmax(axis=1).tolist() == [0, 1, 2]


@pytest.mark.parametrize("error_db", [None, -30])
def test_slow_reads_neither_phases_nor_delays(error_db):
    problem, rng = random_problem(0), np.random.default_rng(0)
    turned = [
        Paths(u.gains * np.exp(2j * np.pi * rng.random(12)), u.elevation_deg, u.azimuth_deg) for u in problem.users
    ]
    first, second = (
        solve(one, "slow", effort=0.3, csi_error_db=error_db) for one in (problem, replace(problem, users=turned))
    )
    assert np.array_equal(first.layout_wavelengths, second.layout_wavelengths)


def test_band_names_all_that_it_lacks():
    problem = random_problem(0, users=2, bandwidth_hz=None)
    with pytest.raises(InputError, match=r"^bandwidth_hz, users\[1\].delays_s: missing"):
        solve(replace(problem, users=[problem.users[0], replace(problem.users[1], delays_s=None)]), "band")


@pytest.mark.parametrize("scheme", ["slow", "band"])
def test_user_without_paths_is_unserved_and_the_layout_is_still_given(scheme):
    problem = random_problem(0, users=1)
    solution = solve(replace(problem, users=[*problem.users, Paths([], [], [])]), scheme, effort=0.1)
    assert solution.status == "infeasible" and solution.layout_wavelengths.shape == (4, 2)


def test_scheme_without_a_legal_layout_gives_none():
    too_tight = {"antennas": 3, "region_wavelengths": (1, 1), "min_spacing_wavelengths": 1.1}  # 1.035 is the most
    assert solve(random_problem(0, **too_tight), "fpa").layout_wavelengths is None


def test_static_never_does_worse_on_its_cases_than_a_layout_that_it_knows():
    small, large = (
        [Case.nominal(random_problem(s, region_wavelengths=(side, side))) for s in range(20)] for side in (1, 9)
    )
    known = static.fit(small, 1, np.random.default_rng(0))[0]
    found = static.fit(large, 0.001, np.random.default_rng(0), [known, np.zeros((4, 2)), np.zeros((5, 2))])[0]
    rivals = [known, *layouts.regular(large[0].problem)]
    cases = [case for own in static.cases(large) for case in own]
    assert delivered(cases, found) >= max(delivered(cases, one) for one in rivals) - 0.003


def test_search_on_very_many_cases_does_no_worse_than_on_a_few():
    case, rng = Case.nominal(random_problem(0, users=2, paths=3, antennas=3, sinr_db=15)), np.random.default_rng(0)
    cases = [case.with_random_phases(rng) for _ in range(2 * BROAD + 1)]
    found, few = search(cases, 0.1, rng), search(cases[:100], 1, rng)
    assert is_legal(case.problem, found).all() and delivered(cases, found[0]) >= 0.99 * delivered(cases, few[0])


def test_slid_layouts_keep_their_shape_and_stay_in_the_region():
    problem, rng = random_problem(0, region_wavelengths=(3, 1)), np.random.default_rng(0)
    slid = layouts.slide(problem, layout := layouts.random(problem, 1, rng), 50, rng)
    assert is_legal(problem, slid).all() and len(np.unique(slid[:, 0, 0])) == 50
    assert np.allclose(abs(np.diff(slid, axis=1)), abs(np.diff(layout, axis=1)))


def test_static_is_never_fitted_on_the_problem_that_it_is_scored_on():
    problems, fit = [random_problem(seed) for seed in range(5)], training.fitter("static", None, 0.3, 0)
    before, after = training.cross_fit(problems[:4], fit), training.cross_fit([problems[4], *problems[1:4]], fit)
    assert np.array_equal(before[0], after[0]) and not np.array_equal(before[1], after[1])


@pytest.mark.parametrize("users", [1, 2, 4])
def test_users_who_only_fill_a_place_change_no_share(users):
    problem = random_problem(1, users)
    tried = layouts.random(problem, 50, np.random.default_rng(0))
    own, filled = (
        CaseSet.of([case]).merits(tried) for case in (Case.nominal(problem), training._filled(problem, 6, None))
    )
    assert np.maximum(filled, 0) == pytest.approx(np.maximum(own, 0), abs=2e-3)


def test_ordering_cases_and_users_by_their_paths_changes_no_merit():
    rng = np.random.default_rng(5)
    users = [random_problem(seed, users=1, paths=int(rng.integers(1, 40))).users[0] for seed in range(7)]
    cell, layout = (
        Problem(users=users, users_per_slot=3, sinr_db=0),
        np.array([[-1, -1], [1, -0.7], [0, 0.2], [0.8, 1]]),
    )
    slots = cell_search.random_slots([[Case.nominal(cell)]], rng).weighted(exponent=1.0, infeasible_weight=0.0)
    assert np.all(np.diff(slots.by_path_count().path_counts.sum(axis=1)) >= 0)
    one_by_one = [shares(cell.slot(sorted(set(members))), layout) for members in slots.members.tolist()]
    assert slots.merits(layout[None])[0] == pytest.approx(np.mean(one_by_one), rel=0.01)  # but for the weakest paths
