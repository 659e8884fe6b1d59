"""The paper's Algorithm 1: beams by (P3) and positions by (P5), in turn.

In a cell, the groups are those of the starting layout. Each slot gets its beams by (P3), and (P5) keeps every SINR.
"""

import copy
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from fluidisac.errors import SolverError
from fluidisac.model.array import AntennaArray
from fluidisac.model.schedule import Groups
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels.position import position_step
from fluidisac.optimize.objectives.radar_beams import optimal_beams
from fluidisac.optimize.schedulers.scheduling import best_schedule, scheduled_merits
from fluidisac.optimize.schemes import aps, fpa, rp, sparse
from fluidisac.optimize.schemes.ao_bounds import Surrogate, expand, forms, printed_factors
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Layout, Layouts, Vector

STARTS = {"fpa": fpa.propose, "sparse": sparse.propose, "rp": rp.propose, "aps": aps.propose}


def _start(task: Task, optimiser: Optimiser, rng: Generator) -> Layouts:
    """The very layout that the baseline gives on its own; or none."""
    names = STARTS if optimiser.ao.start == "best" else [optimiser.ao.start]
    starts = np.concatenate([STARTS[name](task, optimiser, copy.deepcopy(rng)).layouts for name in names])
    starts = starts[task.array.is_legal(starts)]
    return starts[scheduled_merits([Case(task)], starts).argsort()[-1:]]


def best_move(array: AntennaArray, positions: Layout, model: Surrogate, solver: str) -> Layout:
    """The solution of (P5): each antenna's move."""
    if not model.curvatures[-1] > 0 or not model.gradients[-1].any():
        return np.zeros_like(positions)
    model = model._replace(values=np.minimum(model.values, 0))  # a tight SINR can round to just over 0
    if solver == "cvxpy":
        from fluidisac.optimize.schemes import ao_convex  # CVXPY takes a second to import

        return ao_convex.position_step(array, positions, model)
    spacing = float(array.min_spacing_wavelengths)
    return position_step(positions.ravel(), array.half_region, spacing, *model).reshape(-1, 2)


def _backtrack(
    case: Case, positions: Layout, matrices: np.ndarray, factors: Vector, printed: Vector, solver: str
) -> Layout:
    """Halves `factors`, then raises each until its bound holds at the new positions, which it returns."""
    factors[:] = np.maximum(factors / 2, 1e-8 * printed)
    while True:
        model = expand(case, positions, matrices, factors)
        move = best_move(case.task.array, positions, model, solver)
        bounds = model.values + model.gradients @ move.ravel() + model.curvatures * np.sum(move**2) / 2
        broken = (expand(case, positions + move, matrices, factors).values > bounds) & (factors < printed)
        if not broken.any():
            return positions + move
        factors[broken] = np.minimum(4 * factors, printed)[broken]


def _beams(case: Case, layout: Layout, groups: Groups, solver: str) -> tuple[Beams | None, float]:
    """The solution of (P3) for each slot, and its share of the bound N*P on the target; None if any slot has none."""
    task, rows = case.task, case.rows(layout)
    beams = np.zeros((task.array.antennas, task.users), complex)
    for group in groups:
        found = optimal_beams(Rows(rows.of_users(group).stacked[None], len(group)), task.sinr[group], solver)
        if found.has_failed[0]:
            raise SolverError(str(found.causes[0]))
        if not found.is_served[0]:
            return None, 0.0
        beams[:, group] = found.beams[0]
    return beams, np.sum(abs(rows.steering[0] @ beams) ** 2) / len(groups)


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Iterator[Layout]:
    """The starting layout, and then that after each pair of steps for the beams and the positions."""
    task = task.with_best_precoder  # any other gives only the final beams
    start, settings = _start(task, optimiser, rng), optimiser.ao
    if not len(start):
        return
    yield (positions := start[0])
    groups = best_schedule(task, positions).groups
    task = task.for_slots(len(groups))
    case, printed = Case(task), printed_factors(task)
    factors = 1e-3 * printed
    beams, share = _beams(case, positions, groups, optimiser.solver)
    for _ in range(settings.iterations):
        if beams is None:  # the start is infeasible
            return
        matrices, before = forms(task, beams, groups), share
        if settings.step == "backtracking":
            positions = _backtrack(case, positions, matrices, factors, printed, optimiser.solver)
        else:
            model = expand(case, positions, matrices, printed)
            positions = positions + best_move(task.array, positions, model, optimiser.solver)
        if not task.array.is_legal(positions):
            return
        beams, share = _beams(case, positions, groups, optimiser.solver)
        if share < before:  # a step so small that the solvers' rounding decides
            return
        yield positions
        if share < before * (1 + settings.tolerance):
            return
