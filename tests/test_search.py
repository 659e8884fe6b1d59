"""The search stops when more would not pay, and decides that from the landscape."""

import numpy as np
import pytest
from fluidisac import shares, solve
from fluidisac.optimize.search.layouts import slide
from helpers import is_legal, random_layouts, random_problem
from internals import static_with_known_layouts, surveyed, turn_off


def problem_with(seed, antennas, users, **settings):
    side = np.sqrt(antennas)
    return random_problem(seed, users=users, paths=3, antennas=antennas, region_wavelengths=(side, side), **settings)


def doubt(problem):
    return surveyed(problem, effort=1)[1]


@pytest.mark.parametrize("objective", ["radar_power", "sum_rate", "min_rate"])
def test_doubt_follows_the_users_for_each_antenna_and_not_the_size_of_the_array(objective):
    easy, hard = ([doubt(problem_with(seed, 12, users, objective=objective)) for seed in range(3)] for users in (1, 12))
    assert np.mean(easy) < 0.7 and hard == [1, 1, 1]


def test_survey_ends_at_the_first_climb_that_all_but_reaches_the_bound_unless_the_effort_is_high():
    quick, thorough = (surveyed(problem_with(0, 16, 4, sinr_db=0), effort)[0] for effort in (0.3, 36))
    assert len(quick) == 1 < len(thorough)
    assert 10 * np.log10(quick[0]) > -0.02


def test_search_that_stops_early_loses_next_to_nothing(monkeypatch):
    problems = [problem_with(seed, 16, 2, sinr_db=0) for seed in range(4)]
    assert max(map(doubt, problems)) < 0.2

    def mean_gap_db():
        return np.mean([solve(problem, "band", effort=0.2).gap_db for problem in problems])

    early = mean_gap_db()
    turn_off("survey", monkeypatch)
    assert early < mean_gap_db() + 0.01


def test_hops_that_stop_once_they_stall_lose_next_to_nothing_of_a_rate(monkeypatch):
    problems = [random_problem(seed, objective="min_rate") for seed in range(6)]
    early = np.mean([solve(problem).value for problem in problems])
    turn_off("end of stalled hops", monkeypatch)
    assert np.mean([solve(problem).value for problem in problems]) - early < 0.03


def test_hops_that_stop_once_they_stall_ask_a_users_objective_for_fewer_scores(monkeypatch):
    def scores_asked():
        asked = []

        def volume(problem, layouts, channels):
            asked.append(len(layouts))
            return abs(np.linalg.det(channels))

        solve(random_problem(0), objective=volume)
        return sum(asked)

    early = scores_asked()
    turn_off("end of stalled hops", monkeypatch)
    assert early < scores_asked()


def test_short_search_does_as_well_as_a_layout_that_it_is_told_and_skips_those_that_do_not_fit():
    """With one path for each user, the fresh phases that `static` is also fitted for change nothing."""
    problems = [random_problem(seed, paths=1, region_wavelengths=(9, 9)) for seed in range(20)]
    known, untold = (static_with_known_layouts(problems, effort, []) for effort in (1, 0.001))
    told = static_with_known_layouts(problems, 0.001, [known, np.zeros((4, 2)), np.zeros((5, 2))])
    of_known, of_untold, of_told = np.mean([shares(problem, [known, untold, told]) for problem in problems], axis=0)
    assert of_untold < of_known - 0.003 <= of_told


def test_slid_layouts_keep_their_shape_and_stay_in_the_region():
    problem = random_problem(0, region_wavelengths=(3, 1))
    slid = slide(problem.task.array, layout := random_layouts(problem, 1), 50, np.random.default_rng(0))
    assert is_legal(problem, slid).all() and len(np.unique(slid[:, 0, 0])) == 50
    assert np.allclose(abs(np.diff(slid, axis=1)), abs(np.diff(layout, axis=1)))
