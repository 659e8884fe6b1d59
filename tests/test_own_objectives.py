"""A user's function as the objective."""

import json
import re
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fluidisac import InputError, beams_for, channels, shares, solve
from fluidisac.cli import main
from helpers import ROOT, alone, problem_record, random_layouts, random_problem

CORNERS = np.array([[-1.0, -1], [1, -1], [-1, 1], [1, 1]])
ZERO_FORCING = "objective.py:zero_forcing_rate"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """With the manual's example."""
    monkeypatch.chdir(tmp_path)
    Path("objective.py").write_text(
        re.search(r"```python\n(# objective.py.*?)```", (ROOT / "docs/objectives.md").read_text(), re.DOTALL)[1]
    )


def written(*lines):
    body = "".join(f"    {line}\n" for line in lines)
    Path("mine.py").write_text(f"import numpy as np\n\n\ndef score(problem, layouts, channels):\n{body}")
    return "mine.py:score"


def zero_forcing_rate(problem, layout, noise_w=None):
    """With equal powers, from the beams themselves."""
    own = channels(problem.users, layout)
    beams = np.linalg.pinv(own)
    beams *= np.sqrt(problem.power_w / len(own)) / np.linalg.norm(beams, axis=0)
    return np.log2(1 + abs(np.diag(own @ beams)) ** 2 / (problem.noise_w if noise_w is None else noise_w)).sum()


@pytest.mark.parametrize("seed", range(3))
def test_manuals_zero_forcing_rate_comes_close_to_the_best_sum_rate_at_a_high_snr(seed):
    problem = random_problem(seed, power_w=100)
    solution = solve(problem, objective=ZERO_FORCING)
    assert solution.status == "solved" and solution.beams is None and solution.gap_db is None
    assert solution.value == pytest.approx(zero_forcing_rate(problem, solution.positions_wavelengths))
    assert solution.value == pytest.approx(solve(problem, objective="sum_rate").value, abs=0.5)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_search_finds_a_known_optimum_at_any_scale_of_the_scores(scale):
    """Four antennas are farthest from the centre in the corners."""
    solution = solve(
        random_problem(0), objective=written(f"return {scale} * (layouts**2).sum(axis=(1, 2))"), effort=0.3
    )
    assert solution.value == pytest.approx(8 * scale, rel=1e-6, abs=0)


def test_antennas_that_the_objective_crowds_keep_their_spacing():
    solution = solve(random_problem(0, antennas=2), objective=written("return 1 / (1 + (layouts**2).sum(axis=(1, 2)))"))
    assert np.linalg.norm(solution.positions_wavelengths, axis=1) == pytest.approx(0.25, abs=1e-3)
    assert np.linalg.norm(np.diff(solution.positions_wavelengths, axis=0)) >= 0.5 - 1e-7


@pytest.mark.parametrize("scheme", ["band", "slow", "aps", "rp", "fpa"])
def test_every_scheme_serves_a_cell_whose_slots_are_scored_on_their_own_users(scheme):
    problem = random_problem(1, users=5, users_per_slot=3, objective=ZERO_FORCING)
    solution = solve(problem, scheme, effort=0.1)
    rates = [zero_forcing_rate(alone(problem, group), solution.positions_wavelengths) for group in solution.groups]
    assert solution.value == pytest.approx(np.mean(rates)) and sorted(map(len, solution.groups)) == [2, 3]


def test_function_gets_the_channels_of_its_layouts_and_of_its_problems_users():
    check = "assert np.allclose(channels, [fluidisac.channels(problem.users, one) for one in layouts], 1e-9, 0)"
    objective = written(
        "import fluidisac",
        "layouts, channels, count = layouts[-12:], channels[-12:], len(layouts)",
        check,
        "return np.ones(count)",
    )
    problem = random_problem(2, users=2, paths=2, objective=objective)
    assert solve(problem, effort=0.05).status == "solved"
    assert (
        solve(
            replace(random_problem(2, users=5, paths=1, frequency_hz=None), users_per_slot=3),
            objective=objective,
            effort=0.05,
        ).value
        == 1
    )


def test_robust_design_shows_the_function_channels_that_are_weaker_by_the_leaked_error():
    problem = random_problem(3, objective=ZERO_FORCING)
    noise_w = problem.noise_w + 0.1 * np.array([user.power for user in problem.users])
    assert solve(problem, "sparse", csi_error_db=-10).value == pytest.approx(
        zero_forcing_rate(problem, CORNERS, noise_w)
    )


def test_shares_and_beams_for_follow_the_problems_objective():
    problem = random_problem(4, objective=ZERO_FORCING)
    drawn = random_layouts(problem, 5)
    assert shares(problem, drawn) == pytest.approx([zero_forcing_rate(problem, layout) for layout in drawn])
    assert beams_for(problem, drawn[0]).value == pytest.approx(zero_forcing_rate(problem, drawn[0]))


@pytest.mark.parametrize("scheme", ["joint", "fpa"])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("return 1 / 0", "line 5: ZeroDivisionError"),
        ("return 1.0", r"line 4: score returned the shape \(\), not \(\d+,\)"),
        ("return -np.ones(len(layouts))", "score returned the score -1, but none may be negative"),
        ("return np.full(len(layouts), np.nan)", "score returned NaN or infinity"),
        ("return channels[:, 0, 0]", "score returned complex128 values"),
        ("pass", "score returned None"),
    ],
)
def test_fault_of_the_function_is_named_with_its_place(scheme, line, cause):
    solution = solve(random_problem(0), scheme, objective=written(line))
    assert solution.status == "failed" and re.search(f"^objective: in mine.py, .*{cause}", solution.message)


def test_function_itself_is_accepted_and_two_of_one_name_stay_apart():
    problem, scores = random_problem(0), runpy.run_path("objective.py")["zero_forcing_rate"]
    assert solve(problem, "sparse", objective=scores).value == pytest.approx(zero_forcing_rate(problem, CORNERS))
    for value in (2, 3):
        constant = replace(problem, objective=lambda problem, layouts, channels, v=value: np.full(len(layouts), v))
        assert shares(constant, CORNERS) == solve(constant, lambda problem, rng: CORNERS).value == value
    with pytest.raises(InputError, match="must take three arguments"):
        solve(problem, objective=lambda problem, rng: 0)


def test_objective_that_calls_shares_is_told_the_cause_and_may_do_as_it_says():
    head, problem = "import dataclasses, fluidisac", random_problem(0)
    message = solve(problem, "sparse", objective=written(head, "return fluidisac.shares(problem, layouts)")).message
    assert message.startswith("objective: in mine.py, line 6: InputError: an objective cannot call shares")
    advised = re.search(r"dataclasses.replace\(.*\)", message)[0]
    solution = solve(problem, "sparse", objective=written(head, f"return fluidisac.shares({advised}, layouts)"))
    assert solution.value == pytest.approx(shares(replace(problem, objective="sum_rate"), CORNERS))


def test_objective_that_draws_random_numbers_is_repeatable_and_draws_others_for_other_channels():
    noisy = written("return np.random.rand(len(layouts))")
    first, second, again = (shares(random_problem(seed, objective=noisy), CORNERS) for seed in (0, 1, 0))
    assert first == again != second


def test_function_may_overwrite_its_arguments():
    objective = written("scores = (layouts**2).sum(axis=(1, 2))", "layouts[:], channels[:] = 9, 0", "return scores")
    assert abs(solve(random_problem(0), objective=objective, effort=0.3).positions_wavelengths) == pytest.approx(1)


@pytest.mark.parametrize(
    ("objective", "cause"),
    [("gone.py:f", "no such file"), ("objective.py:f", "has no function 'f'"), ("objective.py", "FILE.py:FUNCTION")],
)
def test_objective_that_cannot_be_loaded_is_refused(objective, cause):
    with pytest.raises(InputError, match=cause):
        solve(random_problem(0), objective=objective)


def test_command_writes_scores_and_no_beams_and_ends_cleanly_if_a_fit_meets_a_fault(capsys):
    problems = [random_problem(seed) for seed in range(4)]
    Path("in.jsonl").write_text("\n".join(json.dumps(problem_record(problem)) for problem in problems))
    command = ["solve", "in.jsonl", "--scheme", "static", "--effort", "0.1", "--out"]
    assert main([*command, "out.jsonl", "--objective", ZERO_FORCING]) == 0
    for problem, line in zip(problems, map(json.loads, Path("out.jsonl").read_text().splitlines()), strict=True):
        assert line["delivered_score"] == pytest.approx(
            zero_forcing_rate(problem, np.array(line["positions_wavelengths"]))
        )
        assert line["objective"] == "zero_forcing_rate" and "beams_re" not in line
    assert main([*command, "objective.py", "--objective", ZERO_FORCING]) == 2
    assert main([*command, "out.jsonl", "--objective", written("return 1 / 0")]) == 2
    Path("two.py").write_text("def score(problem, rng): ...")
    assert main([*command, "out.jsonl", "--objective", "two.py:score"]) == 2
    errors = capsys.readouterr().err
    assert "names the objective's file" in errors and "error: objective: in mine.py, line 5" in errors
    assert "must take three arguments, (problem, layouts, channels)" in errors
