"""The solvers of `direction_crb` and `min_target_power` against CVXPY, and `joint` against the radar's, on one core.

usage: python benchmarks/sensing.py
It draws the paper's problems, and traced ones from the results of the default study. CVXPY solves the semidefinite
programme of the tests, with Clarabel, and builds it anew for each case as a script would.
"""

import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import optimiser
from common import header, one_core, row, sized, timed
from cvxpy import SolverError
from fluidisac import Problem, shares, solve
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.objectives import solver_of
from fluidisac.optimize.objectives.solver import Precoding
from fluidisac.optimize.search import layouts
from fluidisac.shapes import Layout
from objectives import TARGETS, seconds

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from sensing_oracles import semidefinite_optimum

OBJECTIVES = "direction_crb", "min_target_power"
CASES, REPEATS = sized((20, 50), tiny=(1, 1))


def feasible_layout(problem: Problem) -> Layout:
    """The first random one that serves the users; or else that of `joint`."""
    drawn = layouts.random(problem.task.array, 100, np.random.default_rng(0))
    return next(iter(drawn[shares(problem, drawn) > 0]), solve(problem, effort=0.1).layout_wavelengths)


def one_case(problem: Problem) -> tuple[float, float, float, float]:
    """The seconds for its beams, for its value alone and for CVXPY; and the difference of the values in dB.

    The last two are NaN where Clarabel breaks down.
    """
    layout, solver = feasible_layout(problem), solver_of(problem.task.objective)
    case, precoding = [Subcarriers.of(problem.task, layout)], Precoding()
    solver.precoders(case, precoding)  # loads the kernel
    found, beams_s = timed(lambda: [solver.precoders(case, precoding)[0] for _ in range(REPEATS)])
    value_s = timed(shares, problem, [layout] * REPEATS)[1]
    try:
        best, cvxpy_s = timed(semidefinite_optimum, problem, layout)
    except SolverError:
        best = cvxpy_s = math.nan
    return beams_s / REPEATS, value_s / REPEATS, cvxpy_s, abs(10 * np.log10(found[0].value / best))


def measure(problems: list[Problem], objective: str) -> dict[str, str]:
    measured = np.array([one_case(replace(problem, objective=objective, targets=TARGETS)) for problem in problems])
    beams_s, value_s, cvxpy_s, _ = np.nanmean(measured, axis=0)
    joint = seconds(problems, "joint", objective) / seconds(problems, "joint", "radar_power")
    return {
        "Beams for one case (µs)": f"{1e6 * beams_s:.0f}",
        "CVXPY against that": f"{cvxpy_s / beams_s:.0f}",
        "Its value alone (µs)": f"{1e6 * value_s:.0f}",
        "Largest difference from CVXPY (dB)": f"{np.nanmax(measured[:, 3]):.4f}",
        "Cases that CVXPY solves": f"{np.isfinite(measured[:, 3]).sum()} of {len(measured)}",
        "`joint` against that for `radar_power`": f"{joint:.1f}",
    }


if __name__ == "__main__":
    one_core()
    drawn = optimiser.drawn()
    columns = {
        f"`{objective}`, {kind}": measure(problems[:CASES], objective)
        for objective in OBJECTIVES
        for kind, problems in drawn.items()
    }
    header("", *columns)
    for name in next(iter(columns.values())):
        row(name, *(column[name] for column in columns.values()))
