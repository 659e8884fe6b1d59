"""Which solver judges the layouts, and what becomes of a case in which it breaks down."""

import html
import itertools
import json

import numpy as np
import pandas as pd
import pytest
from fluidisac import shares, solve
from fluidisac.errors import SolverError
from fluidisac.files.storage import sealed_warnings
from fluidisac.optimize import beamformer, fixed_positions
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.solve import run_guarded
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import random_problem, run_in_process

STUDY = {
    "sites": {"a": {"statistical": {"users": 20}}},
    "drops": 5,
    "schemes": ["fpa"],
    "robust": None,
    "system": {"users": 2, "sinr_db": -10},
    "stress": {"csi_error_db": [], "position_error_wavelengths": [], "angle_error_deg": [], "subcarriers": 3},
}


def drops_and_warnings(study, folder, monkeypatch):
    """Runs the study as far as its tables, which spares the figures."""
    monkeypatch.chdir(folder)
    for job in plan_study(*load_config([], study))[0].jobs.values():
        run_job(job.description)
        if job.stage == "tables":
            return pd.read_parquet(job.output / "drops.parquet"), sealed_warnings(job.output)


def test_breakdown_is_counted_and_reported_and_is_no_outage(tmp_path, monkeypatch):
    calls, sound, broken = itertools.count(1), beamformer._compiled, []

    def sometimes_broken(rows, sinr):
        if next(calls) % 17 == 5:  # a drop takes 17 calls, of which the first is at the carrier
            broken.append(rows)
            raise SolverError("on purpose")
        return sound(rows, sinr)

    monkeypatch.setattr(beamformer, "_compiled", sometimes_broken)
    results = run_in_process(STUDY, tmp_path, monkeypatch)
    verdict = pd.read_csv(results / "verdict.csv").iloc[0]
    assert verdict["failed_cases"] == 5 and verdict["served_share"] == 1
    assert (pd.read_csv(results / "stress.csv")["outage"] == 0).all()
    (warning,) = json.loads((results / "verdict.json").read_text())["warnings"]["a"]
    assert f"broke down in {len(broken)} cases" in warning
    assert warning in html.unescape((results / "report.html").read_text())


def test_drop_that_breaks_down_in_every_case_has_no_score(tmp_path, monkeypatch):
    calls, sound = itertools.count(), beamformer._compiled

    def broken_across_the_first_band(rows, sinr):
        if 1 <= next(calls) <= 16:
            raise SolverError("on purpose")
        return sound(rows, sinr)

    monkeypatch.setattr(beamformer, "_compiled", broken_across_the_first_band)
    rows, (cases, drops) = drops_and_warnings(STUDY, tmp_path, monkeypatch)
    assert rows["delivered_share"].isna().tolist() == [True, False, False, False, False]
    assert "16 cases (16 of fpa)" in cases and cases.endswith("on purpose")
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
    study = {key: STUDY[key] for key in ("drops", "schemes", "robust")} | {"system": {"users": 2}}
    study |= {"sites": {"a": {"statistical": {"users": 20, "paths": 1}}}, "objective": "mine.py:rate"}
    _, (cases, drops) = drops_and_warnings(study | {"coupling": coupling}, tmp_path, monkeypatch)
    assert cases.startswith("your objective failed in 80 cases") and "5 drops (5 of fpa)" in drops
    assert cases.endswith("in mine.py, line 3: AssertionError: on purpose")


def raising(error):
    def broken(*arguments, **options):
        raise error

    return broken


@pytest.mark.parametrize("error", [TypeError, IndexError, KeyError, ValueError, RuntimeError])
def test_bug_of_ours_fails_the_job_and_nothing_is_stored(error, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(beamformer, "_compiled", raising(error("on purpose")))
    jobs = list(plan_study(*load_config([], STUDY))[0].jobs.values())
    dataset, solving = (next(job for job in jobs if job.stage == stage) for stage in ("channels", "solve"))
    run_job(dataset.description)
    with pytest.raises(error, match="on purpose"):
        run_job(solving.description)
    assert not list(solving.output.parent.iterdir())


@pytest.mark.parametrize("error", [ZeroDivisionError, FloatingPointError, np.linalg.LinAlgError])
def test_numerical_breakdown_fails_its_problem_alone(error, monkeypatch):
    monkeypatch.setattr(beamformer, "_compiled", raising(error("on purpose")))
    solution = run_guarded(random_problem(0), "fpa", Optimiser(), None, 0, None)
    assert (solution.status, solution.message) == ("failed", f"{error.__name__}: on purpose")


def test_bug_of_ours_is_not_blamed_on_the_scheme_that_met_it_but_a_wrong_argument_is(monkeypatch):
    assert "IndexError" in solve(random_problem(0), lambda problem, rng: problem.slot([99])).message
    monkeypatch.setattr(fixed_positions, "scheduled_merits", None)
    with pytest.raises(TypeError, match="not callable"):
        solve(random_problem(0, antennas=1), lambda problem, rng: shares(problem, [[0, 0]]))


def test_cvxpy_computes_every_score_if_it_is_chosen_and_agrees(tmp_path, monkeypatch):
    study, scores = STUDY | {"drops": 2}, ["delivered_db", "coupled_delivered_db"]
    compiled = pd.read_csv(run_in_process(study, tmp_path, monkeypatch) / "verdict.csv")
    monkeypatch.delattr(beamformer, "_compiled")
    cvxpy = pd.read_csv(
        run_in_process(study | {"optimiser": {"solver": "cvxpy"}}, tmp_path, monkeypatch) / "verdict.csv"
    )
    assert cvxpy[scores].to_numpy() == pytest.approx(compiled[scores].to_numpy(), abs=0.01)
