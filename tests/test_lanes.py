"""Cases that are solved side by side get what each gets alone."""

import itertools

import numpy as np
import pytest
from fluidisac import Paths
from fluidisac.optimize import layouts
from fluidisac.optimize.beamformer import optimal_beams
from fluidisac.optimize.case import Case
from fluidisac.optimize.case_set import CaseSet
from fluidisac.optimize.kernels.ascent import climb
from fluidisac.optimize.kernels.dual import RadarPower
from fluidisac.optimize.kernels.field import phasors
from fluidisac.optimize.kernels.groups import group_merits
from helpers import random_problem


def mixed_cases(count):
    """Some feasible and some not, with unequal numbers of paths, and one with a user who has none."""
    problems = [random_problem(seed, paths=1 + 5 * (seed % 4), sinr_db=4 * (seed % 7)) for seed in range(count)]
    problems[1].users[2] = Paths([], [], [])
    return [Case.nominal(problem) for problem in problems]


@pytest.mark.parametrize("count", [2, 7, 8, 9, 21])
def test_merit_of_many_cases_is_the_mean_of_each_alone(count):
    cases = mixed_cases(count)
    drawn = layouts.random(cases[0].problem, 5, np.random.default_rng(count))
    alone = np.array([CaseSet.of([case]).merits(drawn) for case in cases])
    assert CaseSet.of(cases).merits(drawn) == pytest.approx(alone.mean(axis=0), abs=1e-12)
    assert alone.max() > 0 > alone.min()


def test_gradient_of_many_cases_matches_finite_differences():
    cases = mixed_cases(11)
    together, layout = CaseSet.of(cases), layouts.random(cases[0].problem, 1, np.random.default_rng(0))
    gradient = climb(RadarPower(), together.packed, layout.reshape(1, 8), 1, 1e-8)[1]  # where one step leaves `layout`
    steps = 1e-5 * np.eye(8).reshape(8, 4, 2)
    differences = (together.merits(layout + steps, 1e-8) - together.merits(layout - steps, 1e-8)) / 2e-5
    assert gradient == pytest.approx(differences, abs=2e-3 * abs(differences).max())


def test_merit_of_each_group_is_the_power_that_its_own_beams_put_on_the_target():
    problem = random_problem(4, users=6, sinr_db=14)
    layout, groups = layouts.spread(problem)[0], np.array(list(itertools.combinations(range(6), 4)))
    rows = np.array([case.rows(layout) for case in Case.nominal(problem).over_band(3)])
    found = group_merits(RadarPower(), rows, np.tile(problem.sinr, (3, 1)), groups, 1e-4)
    for case, group in np.ndindex(found.shape):
        beams = optimal_beams(rows[case, [*groups[group], -1]], problem.sinr[:4])
        expected = 0 if beams is None else np.sum(abs(rows[case, -1] @ beams) ** 2)
        assert max(found[case, group], 0) == pytest.approx(expected, abs=1e-4)
    assert found.max() > 0 > found.min()


def test_phasors_match_the_exponential_over_many_turns():
    turns = np.concatenate([np.linspace(-0.5, 0.5, 2001), np.random.default_rng(0).uniform(-20, 20, 2000)])[None]
    assert abs(phasors(turns) - np.exp(2j * np.pi * turns)).max() < 2e-13
