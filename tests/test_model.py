"""The parts below the optimiser, and their conversion to and from the public types."""

from dataclasses import fields

import numpy as np
import pytest
from fluidisac import Problem, beams_for, radar_snr, solve
from fluidisac.model.design import Design, Precoder
from fluidisac.model.schedule import Schedule, Slot
from helpers import random_problem

PAIR = np.array([[0.0, 0.0], [0.5, 0.0]])
BORESIGHT = np.zeros((1, 2))


@pytest.mark.parametrize("sinr_db", [7.3, -0.1, [10, 10, 10], [1.25, -3.3, 29.9]])
def test_a_users_function_is_shown_the_problem_as_it_was_given(sinr_db):
    given, shown = random_problem(0, users=3, sinr_db=sinr_db, users_per_slot=2), []
    solve(given, lambda problem, rng: shown.append(problem) or np.zeros((0, 4, 2)))
    for name in {field.name for field in fields(Problem)} - {"users"}:
        assert getattr(shown[0], name) == getattr(given, name), name
    assert all(np.array_equal(own.gains, user.gains) for own, user in zip(shown[0].users, given.users, strict=True))


@pytest.mark.parametrize("users", range(1, 14))
@pytest.mark.parametrize("users_per_slot", [None, 1, 4, 5])
def test_plain_schedule_serves_everyone_once_in_the_fewest_equal_slots(users, users_per_slot):
    schedule, most = Schedule.in_order(users, users_per_slot), users_per_slot or users
    sizes = [len(group) for group in schedule.groups]
    assert [user for group in schedule.groups for user in group] == list(range(users))
    assert max(sizes) - 1 <= min(sizes) and max(sizes) <= most and (len(sizes) - 1) * most < users
    assert schedule.time_shares == pytest.approx(np.full(len(sizes), 1 / len(sizes)))


def test_power_and_value_are_means_over_the_time():
    towards, away = np.array([[1], [1]]) / 2**0.5, np.array([[1], [-1]]) / 2**0.5  # 2 W at boresight, and a null
    schedule = Schedule((Slot((0,), 0.25), Slot((1,), 0.75)))
    design = Design(PAIR, schedule, (Precoder(towards, 8.0), Precoder(away, 4.0)))
    assert design.power_towards_w(BORESIGHT) == pytest.approx([0.5]) and design.value == pytest.approx(5)


def test_a_beam_beyond_the_users_own_lights_the_target_and_disturbs_the_users():
    beams = np.array([[3.0, 1.0], [0.0, 1.0]])
    design = Design(PAIR, Schedule.in_order(1, None), (Precoder(beams, 0.0),))
    assert design.sinr(np.array([[1.0, 0.0]]), noise_w=np.array([2.0])) == pytest.approx([9 / (1 + 2)])
    assert design.power_towards_w(BORESIGHT) == pytest.approx([9 + 4])
    assert design.beams.tolist() == [[3], [0]]


def test_a_cells_gap_is_that_of_the_mean_power_of_its_beams():
    cell = random_problem(2, users=5, users_per_slot=2, sinr_db=0)
    solution = beams_for(cell, solve(cell, "sparse").layout_wavelengths)
    share = radar_snr(cell, solution.positions_wavelengths, solution.beams) / (cell.antennas * cell.power_w)
    assert solution.gap_db == pytest.approx(-10 * np.log10(share)) and solution.value == pytest.approx(share)
