"""Which solver judges the layouts, and what becomes of a case in which it breaks down."""

import html
import json

import numpy as np
import pandas as pd
import pytest
from fluidisac import beams_for, shares, solve
from fluidisac.errors import SolverError
from fluidisac.files.storage import sealed_warnings
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import random_problem, run_in_process
from internals import remove_compiled_precoder, tamper_with_precoder

STUDY = {
    "sites": {"a": {"statistical": {"users": 20}}},
    "drops": 5,
    "schemes": ["fpa"],
    "robust": None,
    "system": {"users": 2, "active_users": None, "sinr_db": -10},
    "stress": {"csi_error_db": [], "position_error_wavelengths": [], "angle_error_deg": [], "subcarriers": 3},
}


def drops_and_warnings(study, folder, monkeypatch):
    """Runs the study as far as its tables, which spares the figures."""
    monkeypatch.chdir(folder)
    for job in plan_study(*load_config([], study))[0].jobs.values():
        run_job(job.description)
        if job.stage == "tables":
            return pd.read_parquet(job.output / "drops.parquet"), sealed_warnings(job.output)


def break_precoder(error, monkeypatch, where=lambda problem, offset_hz: True):
    """Returns a list, which gains the offset of each subcarrier on which the error is raised."""
    broken = []

    def tamper(beams, problem, offset_hz):
        if where(problem, offset_hz):
            broken.append(offset_hz)
            raise error("on purpose")
        return beams

    tamper_with_precoder(tamper, monkeypatch)
    return broken


@pytest.mark.parametrize("error", [SolverError, ZeroDivisionError, FloatingPointError, np.linalg.LinAlgError])
def test_breakdown_fails_its_problem_and_is_not_taken_for_infeasibility(error, monkeypatch):
    break_precoder(error, monkeypatch)
    solution = solve(random_problem(0, users=2), "fpa")
    cause = "on purpose" if error is SolverError else f"{error.__name__}: on purpose"
    assert (solution.status, solution.message) == ("failed", cause)


def test_answer_that_breaks_a_constraint_is_never_stored(monkeypatch):
    tamper_with_precoder(lambda beams, *_: 0.99 * beams, monkeypatch)
    solution = solve(random_problem(0, users=2), "fpa")
    assert solution.status == "failed" and "SINR" in solution.message and solution.beams is None


def test_breakdown_is_counted_and_reported_and_is_no_outage(tmp_path, monkeypatch):
    """The top sixteenth of the band holds one of the subcarriers on which a drop is judged, and one of `stress`."""
    broken = break_precoder(SolverError, monkeypatch, where=lambda problem, hz: problem.id < 3 and hz > 20e6 * 7 / 16)
    results = run_in_process(STUDY, tmp_path, monkeypatch, figures="blank")
    verdict = pd.read_csv(results / "verdict.csv").iloc[0]
    assert verdict["failed_cases"] == 3 and verdict["served_share"] == 1
    assert (pd.read_csv(results / "stress.csv")["outage"] == 0).all()
    (warning,) = json.loads((results / "verdict.json").read_text())["warnings"]["a"]
    assert f"broke down in {len(broken)} cases" in warning
    assert warning in html.unescape((results / "report.html").read_text())


def test_drop_that_breaks_down_in_every_case_has_no_score(tmp_path, monkeypatch):
    break_precoder(SolverError, monkeypatch, where=lambda problem, offset_hz: problem.id == 0 and offset_hz != 0)
    rows, (cases, drops) = drops_and_warnings(STUDY, tmp_path, monkeypatch)
    assert rows["delivered_share"].isna().tolist() == [True, False, False, False, False]
    assert "34 cases (34 of fpa)" in cases  # 16 without coupling, 16 with it, and the band's two edges for `stress`
    assert cases.endswith("on purpose")
    assert "1 drop (1 of fpa)" in drops and drops.endswith("has no score")


@pytest.mark.parametrize("coupling", [None, {}])
def test_objective_that_fails_off_the_carrier_or_with_coupling_is_named_with_its_line(coupling, tmp_path, monkeypatch):
    """One path is equally strong at all antennas, unless they couple."""
    is_sound = "np.allclose(channels[0], fluidisac.channels(problem.users, layouts[0]), 1e-6, 0)"
    if coupling is not None:
        is_sound = "np.allclose(abs(channels[0, 0]), abs(problem.users[0].gains), 1e-6, 0)"
    (tmp_path / "mine.py").write_text(
        "import fluidisac, numpy as np\ndef rate(problem, layouts, channels):\n"
        f"    assert {is_sound}, 'on purpose'\n    return np.ones(len(layouts))"
    )
    study = {key: STUDY[key] for key in ("drops", "schemes", "robust")} | {"system": {"users": 2, "active_users": None}}
    study |= {"sites": {"a": {"statistical": {"users": 20, "paths": 1}}}, "objective": "mine.py:rate"}
    _, (cases, drops) = drops_and_warnings(study | {"coupling": coupling}, tmp_path, monkeypatch)
    assert cases.startswith("your objective failed in 80 cases") and "5 drops (5 of fpa)" in drops
    assert cases.endswith("in mine.py, line 3: AssertionError: on purpose")


@pytest.mark.parametrize("error", [TypeError, IndexError, KeyError, ValueError, RuntimeError])
def test_bug_of_ours_fails_the_job_and_nothing_is_stored(error, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    break_precoder(error, monkeypatch)
    jobs = list(plan_study(*load_config([], STUDY))[0].jobs.values())
    dataset, solving = (next(job for job in jobs if job.stage == stage) for stage in ("channels", "solve"))
    run_job(dataset.description)
    with pytest.raises(error, match="on purpose"):
        run_job(solving.description)
    assert not list(solving.output.parent.iterdir())


def test_bug_of_ours_is_not_blamed_on_the_scheme_that_met_it_but_a_wrong_argument_is(monkeypatch):
    problem = random_problem(0, antennas=1)
    assert "InputError: layouts" in solve(problem, lambda problem, rng: shares(problem, [0])).message
    remove_compiled_precoder(monkeypatch)
    with pytest.raises(TypeError, match="not callable"):
        solve(problem, lambda problem, rng: beams_for(problem, [[0, 0]]))


def test_cvxpy_computes_every_score_if_it_is_chosen_and_agrees(tmp_path, monkeypatch):
    study, scores = STUDY | {"drops": 2}, ["delivered_db", "coupled_delivered_db"]
    compiled = pd.read_csv(run_in_process(study, tmp_path, monkeypatch, figures="blank") / "verdict.csv")
    remove_compiled_precoder(monkeypatch)
    study |= {"optimiser": {"solver": "cvxpy"}}
    cvxpy = pd.read_csv(run_in_process(study, tmp_path, monkeypatch, figures="blank") / "verdict.csv")
    assert cvxpy[scores].to_numpy() == pytest.approx(compiled[scores].to_numpy(), abs=0.01)
