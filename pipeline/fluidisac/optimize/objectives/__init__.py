"""The numerics of the objectives in `catalogue/objectives.py`. Each is the module of its name, loaded on first use."""

import importlib

import numpy as np

from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.objectives.solver import Solver
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.task import Task
from fluidisac.shapes import Layouts, Merits


def solver_of(objective: Objective) -> Solver:
    """Its value and gradient for a layout in a case, and its precoder: the best one, or that which it carries."""
    best = importlib.import_module(f"{__name__}.{objective.name}").SOLVER
    if objective.precoder is None:
        return best
    from fluidisac.optimize.objectives.fixed_directions import FixedDirectionsSolver
    from fluidisac.optimize.objectives.user_precoder import UserPrecoderSolver

    return (FixedDirectionsSolver if isinstance(objective.precoder, str) else UserPrecoderSolver)(objective, best)


def design_task(task: Task, robust: Robustness | None) -> Task:
    """The task that layouts and schedules are chosen for: with the margins of a robust design, if one is asked for."""
    return solver_of(task.objective).with_margins(task, robust) if robust else task


def climb(cases: CaseSet, layouts: Layouts, steps: int, tolerance: float) -> tuple[Layouts, Merits]:
    """The layouts after up to `steps` evaluations of local ascent each, and their `mean_merits`."""
    moved = np.array(layouts, float, order="C")
    return moved, solver_of(cases.objective).climb(cases, moved, steps, tolerance)


def mean_merits(cases: CaseSet, layouts: Layouts, tolerance: float = 1e-4) -> Merits:
    """Each layout's mean over the cases of the objective's value with its precoder.

    An infeasible case counts with its SINR margin less 1, which lies in [-1, 0], times `infeasible_weight`.
    """
    return climb(cases, layouts, 0, tolerance)[1]
