"""Schemes that yield their layouts."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError, beams_for, cli, limits, solve
from fluidisac.study.load import load_config
from helpers import ROOT, problem_record, random_layouts, random_problem, run_in_process

PROBLEM = random_problem(0, users=2, sinr_db=3)
CELL = random_problem(1, users=5, users_per_slot=2, sinr_db=0)
LAYOUTS = random_layouts(PROBLEM, 4)
CROWDED = np.zeros((4, 2))


def yielding(*layouts):
    def scheme(problem, rng):
        yield from layouts

    return scheme


@pytest.mark.parametrize(
    "problem", [PROBLEM, replace(PROBLEM, objective="sum_rate"), CELL], ids=["radar", "rate", "cell"]
)
def test_history_has_the_value_of_each_layout_and_the_last_is_the_answer(problem):
    layouts = [*LAYOUTS, LAYOUTS[0]]
    solution = solve(problem, yielding(*layouts))
    assert solution.history == pytest.approx([beams_for(problem, layout).value for layout in layouts], rel=1e-4)
    assert np.array_equal(solution.positions_wavelengths, LAYOUTS[0])


def test_history_of_a_robust_design_ends_at_its_value():
    robust, nominal = (solve(PROBLEM, yielding(*LAYOUTS), csi_error_db=error) for error in (-30, None))
    assert robust.history[-1] == robust.value and (robust.history < nominal.history).all()


def test_array_that_is_changed_in_place_keeps_its_history():
    def in_place(problem, rng):
        layout = np.zeros((4, 2))
        for one in LAYOUTS:
            layout[:] = one
            yield layout
        layout[:] = np.nan

    assert np.array_equal(solve(PROBLEM, in_place).history, solve(PROBLEM, yielding(*LAYOUTS)).history)


def test_illegal_layout_counts_as_0_on_the_way_and_fails_at_the_end():
    solution = solve(PROBLEM, yielding(CROWDED, LAYOUTS[0] + 1e200, LAYOUTS[0]))
    assert solution.history == pytest.approx([0, 0, solution.value], rel=1e-4)
    assert solution.trace_db == pytest.approx([solution.gap_db], abs=1e-3)
    assert "yielded an illegal layout" in solve(PROBLEM, yielding(LAYOUTS[0], CROWDED)).message


@pytest.mark.parametrize(
    ("layouts", "cause"),
    [
        ([], "yielded nothing"),
        ([LAYOUTS], "yielded the shape (4, 4, 2), not (4, 2)"),
        ([(LAYOUTS[0], 0.5)], "not an array of real numbers"),
        ([CROWDED + np.nan, LAYOUTS[0]], "yielded NaN"),
    ],
)
def test_what_is_no_layout_fails_the_drop(layouts, cause):
    solution = solve(PROBLEM, yielding(*layouts))
    assert solution.status == "failed" and cause in solution.message


def test_error_between_two_iterations_fails_the_drop_and_names_its_line():
    def broken(problem, rng):
        yield LAYOUTS[0]
        raise KeyError("step")

    solution = solve(PROBLEM, broken)
    assert solution.status == "failed"
    assert f"line {broken.__code__.co_firstlineno + 2}: KeyError" in solution.message


def test_generator_that_never_ends_is_stopped(monkeypatch):
    def endless(problem, rng):
        while True:
            yield LAYOUTS[0]

    monkeypatch.setattr(limits, "ITERATIONS", 50)
    assert "more than 50 layouts" in solve(PROBLEM, endless).message


def test_function_that_returns_has_no_history():
    assert solve(PROBLEM, lambda problem, rng: LAYOUTS).history is None


@pytest.mark.parametrize("scheme", ["ao", f"{ROOT}/schemes/swarm.py:swarm"], ids=["ao", "swarm"])
def test_shipped_scheme_rises_to_its_value(scheme, tmp_path):
    (tmp_path / "in.jsonl").write_text(json.dumps(problem_record(random_problem(3))))
    assert not cli.main(["solve", str(tmp_path / "in.jsonl"), "--out", str(tmp_path / "out.jsonl"), "--scheme", scheme])
    row = json.loads((tmp_path / "out.jsonl").read_text())
    assert len(row["history"]) > 1 and (np.diff(row["history"]) > -1e-7).all()
    assert row["history"][-1] == pytest.approx(10 ** (-row["gap_db"] / 10), rel=1e-4)


CODE = """
import numpy as np

def widening(problem, rng, steps=3):
    for step in range(steps + problem.id % 2):
        yield (0.5 + 0.05 * step) * np.column_stack([np.arange(problem.antennas) - 1.5, np.zeros(problem.antennas)])

def returning(problem, rng):
    return next(widening(problem, rng))

def brittle(problem, rng):
    assert problem.antennas == 4
    yield returning(problem, rng)
"""
STUDY = {"sites": {"a": {"statistical": {"users": 48}}}, "drops": 6, "robust": None, "coupling": None}
STUDY |= {"system": {"users": 2, "active_users": None}}


@pytest.mark.parametrize(("objective", "mean"), [("radar_power", "delivered_db"), ("sum_rate", "sum_rate_bps_hz")])
def test_curve_of_a_study_runs_from_its_start_to_its_result(objective, mean, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(CODE)
    schemes = ["ula", "rp", "mine.py:widening", "mine.py:returning", "mine.py:brittle"]
    convergence = {"schemes": ["widening", "ao", "returning", "brittle"], "antennas": [4, 3]}
    study = STUDY | {"objective": objective, "schemes": schemes, "convergence": convergence}
    out = run_in_process(study, tmp_path, monkeypatch, figures="none")
    results = pd.read_csv(out / "verdict.csv").set_index("scheme")[f"carrier_{mean}"]
    curves = pd.read_csv(out / "convergence.csv").query("antennas == 4").groupby("scheme")[f"carrier_{mean}"].agg(list)
    assert len(curves["widening"]) == 4  # the drops that stop earlier keep their last value
    assert curves["widening"][::3] == pytest.approx([results["ula"], results["widening"]], abs=1e-3)
    if objective == "radar_power":
        assert len(curves["ao"]) == 2 * 151 and curves["ao"][::151] == pytest.approx([results["rp"]] * 2, abs=1e-3)
    warnings = " ".join(json.loads((out / "verdict.json").read_text())["warnings"]["a"])
    assert "returning" not in curves and "returning has no convergence curve" in warnings
    assert "brittle counts 0 where it failed with 3 antennas, first in drop 0: in mine.py" in warnings


@pytest.mark.parametrize(("name", "message"), [("joint", "joint has no iterations"), ("mine", "unknown value 'mine'")])
def test_convergence_of_a_scheme_without_iterations_is_refused(name, message):
    with pytest.raises(InputError, match=f"convergence.schemes: {message}"):
        load_config([], STUDY | {"convergence": {"schemes": [name]}})


@pytest.mark.parametrize(("schemes", "antennas"), [(["ao"], [4, 6, 8]), (["swarm", "ao"], [5])])
def test_convergence_is_for_the_studys_own_antennas_unless_it_is_the_papers_figure(schemes, antennas):
    changes = {"schemes": "schemes/swarm.py:swarm", "convergence": {"schemes": schemes}, "system.antennas": 5}
    assert load_config([], STUDY | changes)[0].converging_antennas == antennas
