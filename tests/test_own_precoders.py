"""A user's precoder: what it is given, how its beams are judged, and what its faults cost."""

import inspect
import os
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from fluidisac import InputError, beams_for, channels, shares, solve
from fluidisac.evaluate.settings import Coupling
from fluidisac.optimize.catalogue.precoders import read_precoder
from helpers import ROOT, at_snr, random_layouts, random_problem, response, solved_by_command
from internals import scored_over_band

SQUARE = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) * 0.6


def zero_forcing(problem, channels, steering, power=1.0):
    """For the radar, each user gets its SINR and the best beam the rest. For a rate, all get the same SINR."""
    beams = np.linalg.pinv(channels)
    costs = np.sum(abs(beams) ** 2, axis=0)
    if problem.objective != "radar_power":
        return beams * np.sqrt(power * problem.power_w / costs.sum())
    received_w = np.full(len(costs), 10 ** (np.array(problem.sinr_db) / 10) * problem.noise_w)
    if (spare_w := problem.power_w - costs @ received_w) < 0:
        return None
    best = np.argmax(abs(steering @ beams) ** 2 / costs)
    received_w[best] += spare_w / costs[best]
    return beams * np.sqrt(power * received_w)


def with_power(factor):
    return lambda *given: zero_forcing(*given, power=factor)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "mine.py").write_text(f"import numpy as np\n{inspect.getsource(zero_forcing)}")
    return tmp_path / "mine.py"


@pytest.mark.parametrize(
    "settings",
    [
        {"users": 3, "sinr_db": [3, 6, 9]},
        {"users": 3, "objective": "min_rate"},
        {"users": 6, "users_per_slot": 3, "objective": "min_rate"},
        {"users": 5, "users_per_slot": 3, "scheduler": "adaptive", "sinr_db": [8, 7, 6, 5, 4]},
    ],
)
def test_a_users_zero_forcing_equals_ours(settings):
    problem = at_snr(random_problem(1, **settings), 35)
    problem = replace(problem, power_w=2, noise_w=problem.noise_w * np.linspace(1, 3, len(problem.users)))
    ours, own = (replace(problem, precoder=precoder) for precoder in ("zf", zero_forcing))
    expected, found = beams_for(ours, SQUARE), beams_for(own, SQUARE)
    assert (found.status, found.groups) == ("solved", expected.groups)
    assert found.beams == pytest.approx(expected.beams)
    for band in (False, True):
        assert shares(own, SQUARE, band=band) == pytest.approx(shares(ours, SQUARE, band=band))
    coupled = (scored_over_band(one, SQUARE, Coupling()).by_subcarrier for one in (own, ours))
    assert next(coupled) == pytest.approx(next(coupled))


def test_it_is_given_the_slots_problem_and_copies_in_the_units_of_the_api():
    problem, seen = random_problem(2, power_w=5, objective="sum_rate"), []

    def spy(slot, rows, steering):
        seen.append((slot, rows.copy(), steering.copy()))
        rows[:], steering[:] = 0, 0
        return beams_for(slot, SQUARE).beams

    assert beams_for(replace(problem, precoder=spy), SQUARE).value == pytest.approx(beams_for(problem, SQUARE).value)
    ((slot, rows, steering),) = seen
    assert (slot.precoder, slot.power_w, slot.noise_w, slot.sinr_db) == (None, 5, problem.noise_w, 10)
    assert rows == pytest.approx(channels(problem.users, SQUARE), rel=1e-9, abs=0)
    assert steering == pytest.approx(response(45, -30, SQUARE)[0])


@pytest.mark.parametrize(
    ("objective", "factor", "message"),
    [
        ("radar_power", 1 + 9e-7, ""),
        ("radar_power", 1 - 9e-7, ""),
        ("sum_rate", 0.5, ""),
        ("radar_power", 1 + 2e-6, "the precoder's beams exceed the power of 1 W by 0.0002%"),
        ("radar_power", 0.5, "the precoder's beams miss a user's SINR by 3.01 dB"),
        ("sum_rate", 2, "the precoder's beams exceed the power of 1 W by 100%"),
        ("min_rate", 1e300, "the precoder's beams exceed the power of 1 W by 1e+302%"),
    ],
)
def test_beams_that_break_a_constraint_deliver_nothing(objective, factor, message):
    problem = at_snr(random_problem(3, users=3, objective=objective, precoder=with_power(factor)), 35)
    found = beams_for(problem, SQUARE)
    assert (found.status, found.message) == ("infeasible" if message else "solved", message)
    assert (shares(problem, SQUARE) > 0) == (scored_over_band(problem, SQUARE).delivered > 0) == (not message)


@pytest.mark.parametrize("objective", ["radar_power", "fair_rate"])
@pytest.mark.parametrize(
    ("precoder", "cause"),
    [
        (lambda problem, channels, steering: 1 / 0, "ZeroDivisionError"),
        (lambda problem, channels, steering: channels, "returned the shape (2, 4), not (4, 2)"),
        (lambda problem, channels, steering: channels.T * np.nan, "returned NaN or infinity"),
        (lambda problem, channels, steering: "beams", "returned str, not an array of complex numbers"),
    ],
)
def test_a_fault_fails_the_problem_and_says_where(objective, precoder, cause):
    found = solve(random_problem(4, users=2), "fpa", objective=objective, precoder=precoder)
    assert found.status == "failed"
    assert found.message.startswith(f"precoder: in test_own_precoders.py, line {precoder.__code__.co_firstlineno}")
    assert cause in found.message


def test_a_case_that_fails_counts_as_zero_and_leaves_the_others():
    problem = random_problem(5, users=2, objective="min_rate")

    def fussy(problem, channels, steering):
        assert channels[0, 0].real > 0
        return zero_forcing(problem, channels, steering)

    whole, part = (scored_over_band(replace(problem, precoder=one), SQUARE) for one in (zero_forcing, fussy))
    is_kept = np.array(part.by_subcarrier) > 0
    assert 0 < is_kept.sum() < len(is_kept)
    assert part.delivered == pytest.approx(np.mean(is_kept * whole.by_subcarrier))
    assert "AssertionError" in part.fault


@pytest.mark.parametrize("objective", ["min_rate", "fair_rate"])
def test_the_scheduler_avoids_the_groups_on_which_it_fails(objective):
    cell = random_problem(6, users=4, users_per_slot=2, objective=objective, precoder=zero_forcing)
    spoilt = max(beams_for(cell, SQUARE).groups, key=len)

    def fussy(problem, channels, steering):
        assert [user.power for user in problem.users] != [cell.users[user].power for user in spoilt]
        return zero_forcing(problem, channels, steering)

    found = beams_for(replace(cell, precoder=fussy), SQUARE)
    assert found.value > 0
    assert spoilt not in found.groups


def test_a_fair_schedule_shares_the_time_among_the_rates_that_it_gives():
    """With one user in a slot, any sound precoder is the best one."""
    cell = random_problem(7, users=3, users_per_slot=1, objective="fair_rate", frequency_hz=None, bandwidth_hz=None)
    assert solve(cell, "fpa", precoder=zero_forcing).value == pytest.approx(solve(cell, "fpa").value)


def test_our_schemes_search_with_the_best_precoder():
    problem = random_problem(8, objective="min_rate")
    best, own = solve(problem, "aps"), solve(problem, "aps", precoder=zero_forcing)
    assert np.array_equal(own.positions_wavelengths, best.positions_wavelengths)
    assert own.value == pytest.approx(shares(replace(problem, precoder="zf"), best.positions_wavelengths))


def test_a_users_scheme_and_its_history_use_the_precoder_with_its_parameters(file):
    problem = random_problem(9, objective="min_rate")
    layouts, seen = random_layouts(problem, 3), []

    def scheme(problem, rng):
        seen.extend(shares(problem, layouts))
        yield from layouts

    found = solve(problem, scheme, precoder=read_precoder(f"{file}:zero_forcing").given({"power": 0.25}))
    expected = shares(replace(problem, power_w=0.25, precoder="zf"), layouts)
    assert seen == pytest.approx(expected)
    assert found.history == pytest.approx(expected)


def test_the_manuals_precoder_comes_close_to_water_filling_at_a_high_snr(tmp_path):
    code = re.search(r"```python\n(# beams.py.*?)```", (ROOT / "docs/your-scheme.md").read_text("utf-8"), re.DOTALL)[1]
    (tmp_path / "beams.py").write_text(code)
    problem = at_snr(random_problem(12, objective="sum_rate"), 60)
    own, ours = (solve(problem, "fpa", precoder=one).value for one in (f"{tmp_path}/beams.py:equal_powers", "zf"))
    assert 0.9999 * ours < own <= ours


def test_its_random_numbers_repeat():
    def noisy(problem, channels, steering):
        return zero_forcing(problem, channels, steering, power=np.random.random())  # noqa: NPY002

    problem = random_problem(10, objective="sum_rate", precoder=noisy)
    assert solve(problem, "fpa").value == solve(problem, "fpa").value


def test_an_exit_ends_the_run_and_counts_as_no_score():
    problem = random_problem(11, precoder=lambda problem, channels, steering: sys.exit())
    with pytest.raises(InputError, match="must return, and not exit"):
        scored_over_band(problem, SQUARE)


def test_the_command_never_runs_it_in_its_own_process(file):
    file.write_text(f"import os\nassert os.getpid() != {os.getpid()}\n{file.read_text()}")
    problem = random_problem(11, objective="min_rate")
    (line,) = solved_by_command([problem], "fpa", objective="min_rate", precoder=f"{file}:zero_forcing")
    assert line["precoder"] == "zero_forcing"
    assert line["beams"] == pytest.approx(solve(problem, "fpa", precoder="zf").beams)
