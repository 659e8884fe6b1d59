"""The search stops when more would not pay, and decides that from the landscape."""

import numpy as np
import pytest
from fluidisac import shares, solve
from fluidisac.optimize import layouts, search
from fluidisac.optimize.case_set import CaseSet
from fluidisac.optimize.solve import design_case
from fluidisac.optimize.survey import Survey, survey
from helpers import random_problem


def problem_with(seed, antennas, users, **settings):
    side = np.sqrt(antennas)
    return random_problem(seed, users=users, paths=3, antennas=antennas, region_wavelengths=(side, side), **settings)


def doubt(problem):
    cases = CaseSet.of(design_case(problem, None).over_band(32))
    return survey(problem, cases, 1, np.random.default_rng(0)).doubt


@pytest.mark.parametrize("objective", ["radar_power", "sum_rate", "min_rate"])
def test_doubt_follows_the_users_for_each_antenna_and_not_the_size_of_the_array(objective):
    easy, hard = ([doubt(problem_with(seed, 12, users, objective=objective)) for seed in range(3)] for users in (1, 12))
    assert np.mean(easy) < 0.7 and hard == [1, 1, 1]


def test_survey_ends_at_the_first_climb_that_all_but_reaches_the_bound_unless_the_effort_is_high():
    problem = problem_with(0, 16, 4, sinr_db=0)
    cases = CaseSet.of(design_case(problem, None).over_band(32))
    quick, thorough = (survey(problem, cases, effort, np.random.default_rng(0)).found for effort in (0.3, 9))
    assert len(quick) == 1 < len(thorough)
    assert 10 * np.log10(cases.merits(quick)[0]) > -0.02


def test_search_that_stops_early_loses_next_to_nothing(monkeypatch):
    problems = [problem_with(seed, 16, 2, sinr_db=0) for seed in range(4)]
    assert max(map(doubt, problems)) < 0.2

    def mean_db():
        return np.mean(
            [10 * np.log10(shares(one, solve(one, "band", effort=0.2).layout_wavelengths)) for one in problems]
        )

    early = mean_db()
    monkeypatch.setattr(search, "survey", lambda problem, *_: Survey(np.zeros((0, problem.antennas, 2)), 1.0))
    assert early > mean_db() - 0.01


def test_hops_for_a_rate_stop_once_they_stall_and_lose_next_to_nothing(monkeypatch):
    problems, hop, rounds = [random_problem(seed, objective="min_rate") for seed in range(6)], layouts.hop, []
    monkeypatch.setattr(layouts, "hop", lambda *arguments: rounds.append(1) or hop(*arguments))
    early, rounds_if_early = [solve(problem).value for problem in problems], len(rounds)
    monkeypatch.setattr(search, "STALLED_ROUNDS", 1)
    assert np.mean([solve(problem).value for problem in problems]) - np.mean(early) < 0.03
    assert rounds_if_early < len(rounds) - rounds_if_early
