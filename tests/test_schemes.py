from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from fluidisac import InputError, Paths, Problem, shares, solve
from helpers import assert_keeps_every_constraint, random_layouts, random_problem
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist


@mock.patch("fluidisac.optimize.schemes.ports.MOST_SOLVES", 20_000)  # small arrays then reach each way to choose ports
@given(
    seed=st.integers(0, 1000),
    antennas=st.integers(1, 7),
    users=st.integers(1, 5),
    region=st.tuples(st.floats(1, 3), st.floats(1, 3)),
    spacing=st.sampled_from([0, 0.3, 0.5]),
)
def test_every_solution_keeps_every_constraint_and_joint_is_never_below_fpa(seed, antennas, users, region, spacing):
    sinr_db = np.random.default_rng(seed).uniform(-8, 12, users).tolist()
    problem = random_problem(
        seed, users, antennas=antennas, region_wavelengths=region, min_spacing_wavelengths=spacing, sinr_db=sinr_db
    )
    gaps = {}
    for scheme in ("fpa", "sparse", "rp", "aps", "ao", "slow", "band", "joint", "ports"):
        solution = solve(problem, scheme, effort=0.1)
        assert solution.status in ("solved", "infeasible")
        gaps[scheme] = np.inf
        if solution.status == "solved":
            gaps[scheme] = assert_keeps_every_constraint(problem, solution.positions_wavelengths, solution.beams)
            assert solution.gap_db == pytest.approx(gaps[scheme], abs=1e-6)
            assert np.array_equal(solution.layout_wavelengths, solution.positions_wavelengths)
    assert gaps["joint"] <= min(gaps["fpa"], gaps["sparse"]) + 1e-9
    assert gaps["ao"] <= min(gaps[name] for name in ("fpa", "sparse", "rp", "aps")) + 2e-3


def test_fpa_fills_a_centred_grid_row_by_row():
    positions = solve(random_problem(0, users=1, antennas=5), "fpa").positions_wavelengths
    assert positions.tolist() == [[-0.5, -0.25], [0, -0.25], [0.5, -0.25], [-0.5, 0.25], [0, 0.25]]


def test_sparse_spans_the_region_and_aps_stays_on_its_grid():
    problem = random_problem(0, users=2, region_wavelengths=(3, 2))
    assert np.all(abs(solve(problem, "sparse").positions_wavelengths) == [1.5, 1])
    assert np.all(solve(problem, "aps").positions_wavelengths % 0.5 == 0)


def test_joint_matches_an_exhaustive_search_on_a_line():
    problem = random_problem(5, users=2, antennas=2, region_wavelengths=(3, 0))
    places = np.linspace(-1.5, 1.5, 301)
    everything = np.array([[[a, 0], [b, 0]] for a in places for b in places if b - a >= 0.5])
    best = -10 * np.log10(shares(problem, everything).max())
    assert best - 0.05 < solve(problem).gap_db <= best + 1e-3


def test_joint_finds_feasible_layouts_where_random_ones_are_not():
    problem = random_problem(2, region_wavelengths=(1, 1), sinr_db=15)
    tried = random_layouts(problem, 2000)
    while np.any(shares(problem, tried) > 0):
        problem = random_problem(2, region_wavelengths=(1, 1), sinr_db=problem.sinr_db + 0.25)
    assert solve(problem).status == "solved"


def test_results_follow_the_seed():
    first, again, other = (solve(random_problem(0), seed=seed).positions_wavelengths for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"power_w": -1}, "power_w"),
        ({"noise_w": float("nan")}, "noise_w"),
        ({"antennas": 40}, "antennas: 40 do not fit"),
        ({"antennas": 300, "region_wavelengths": (50, 50)}, "antennas"),
        ({"sinr_db": [1, 2]}, "sinr_db"),
        ({"frequency_hz": 3.5}, "frequency_hz"),
        ({"frequency_hz": 3.5e9, "bandwidth_hz": 2e10}, "bandwidth_hz"),
    ],
)
def test_bad_problem_is_refused_by_name(settings, named):
    with pytest.raises(InputError, match=named):
        Problem(users=[Paths([1], [0], [0])], **settings)


@pytest.mark.parametrize(("antennas", "region"), [(8, (10, 0)), (8, (0, 3.5)), (16, (8, 1)), (7, (0.5, 4))])
def test_fpa_is_a_half_wavelength_array_in_a_line_or_a_strip(antennas, region):
    layout = solve(random_problem(0, users=1, antennas=antennas, region_wavelengths=region), "fpa").layout_wavelengths
    assert pdist(layout).min() == 0.5 and np.allclose(np.diff(layout, axis=0) % 0.5, 0)
    assert (np.ptp(layout, axis=0) <= region).all() and np.prod(np.ptp(layout, axis=0) / 0.5 + 1) < 1.25 * antennas


@pytest.mark.parametrize("seed", range(40))
def test_any_region_that_holds_the_antennas_gives_a_legal_fpa(seed):
    rng = np.random.default_rng(seed)
    side = rng.choice([1, 0.3, 0.02]) ** np.arange(2) * rng.uniform(0.2, 4)
    shaken = rng.uniform(0, side, (3000, antennas := int(rng.integers(2, 10)), 2))
    witness = max(shaken, key=lambda layout: pdist(layout).min())  # it proves that they fit
    region, spacing = np.ptp(witness, axis=0), pdist(witness).min()
    problem = random_problem(0, 1, antennas=antennas, region_wavelengths=tuple(region), min_spacing_wavelengths=spacing)
    layout = solve(problem, "fpa").layout_wavelengths
    assert pdist(layout).min() > spacing - 1e-6 and (abs(layout) < region / 2 + 1e-6).all()


@pytest.mark.parametrize(("antennas", "spacing"), [(3, 1.0352), (6, 0.6009), (7, 0.5358), (8, 0.5176), (10, 0.4212)])
def test_fpa_is_legal_at_the_proven_densest_packings_of_a_unit_square(antennas, spacing):
    problem = random_problem(0, 1, antennas=antennas, region_wavelengths=(1, 1), min_spacing_wavelengths=spacing)
    assert pdist(solve(problem, "fpa").layout_wavelengths).min() > spacing - 1e-6


@pytest.mark.parametrize(("spacing", "pitch"), [(0.1, 0.5), (0.5, 0.5), (0.6, 0.6)])
def test_ula_is_a_centred_level_line(spacing, pitch):
    problem = replace(random_problem(0), region_wavelengths=(2, 0), min_spacing_wavelengths=spacing)
    line = [[step * pitch, 0] for step in (-1.5, -0.5, 0.5, 1.5)]
    assert solve(problem, "ula").layout_wavelengths == pytest.approx(np.array(line))


def test_ula_is_infeasible_in_a_region_that_is_too_narrow():
    solution = solve(replace(random_problem(0), region_wavelengths=(1.4, 8)), "ula")
    assert (solution.status, solution.layout_wavelengths) == ("infeasible", None)
    assert "needs a region that is 1.5 wavelengths wide" in solution.message
