"""The paper's Algorithm 1: beams by (P3) and positions by (P5), in turn.

In a cell, the groups are those of the starting layout. Each slot gets its beams by (P3), and (P5) keeps every SINR.
"""

import copy

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.kernels.position import position_step
from fluidisac.optimize.objectives.radar_beams import optimal_beams
from fluidisac.optimize.problem import Groups, Problem, is_legal
from fluidisac.optimize.schedulers.full import schedule, scheduled_merits
from fluidisac.optimize.schemes import aps, fpa, rp, sparse
from fluidisac.optimize.schemes.ao_bounds import Surrogate, expand, forms, printed_factors
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.settings import Optimiser

STARTS = {"fpa": fpa.propose, "sparse": sparse.propose, "rp": rp.propose, "aps": aps.propose}


def _start(case: Case, optimiser: Optimiser, rng: Generator) -> Array:
    """The very layout that the baseline gives on its own, shape (1, antennas, 2); or none."""
    names = STARTS if optimiser.ao.start == "best" else [optimiser.ao.start]
    starts = np.concatenate([STARTS[name](case, optimiser, copy.deepcopy(rng)).layouts for name in names])
    starts = starts[is_legal(case.problem, starts)]
    return starts[scheduled_merits(case, starts).argsort()[-1:]]


def best_move(problem: Problem, positions: Array, model: Surrogate, solver: str) -> Array:
    """The solution of (P5), shape (antennas, 2)."""
    if not model.curvatures[-1] > 0 or not model.gradients[-1].any():
        return np.zeros_like(positions)
    model = model._replace(values=np.minimum(model.values, 0))  # a tight SINR can round to just over 0
    if solver == "cvxpy":
        from fluidisac.optimize.objectives import convex  # CVXPY takes a second to import

        return convex.position_step(problem, positions, model)
    spacing = float(problem.min_spacing_wavelengths)
    return position_step(positions.ravel(), problem.half_region, spacing, *model).reshape(-1, 2)


def _backtrack(case: Case, positions: Array, matrices: Array, factors: Array, printed: Array, solver: str) -> Array:
    """Halves `factors`, then raises each until its bound holds at the new positions, which it returns."""
    factors[:] = np.maximum(factors / 2, 1e-8 * printed)
    while True:
        model = expand(case, positions, matrices, factors)
        move = best_move(case.problem, positions, model, solver)
        bounds = model.values + model.gradients @ move.ravel() + model.curvatures * np.sum(move**2) / 2
        broken = (expand(case, positions + move, matrices, factors).values > bounds) & (factors < printed)
        if not broken.any():
            return positions + move
        factors[broken] = np.minimum(4 * factors, printed)[broken]


def _beams(case: Case, rows: Array, groups: Groups, solver: str) -> Array | None:
    """The solution of (P3) for each slot, shape (antennas, users); None if any slot has none."""
    beams = np.zeros((case.problem.antennas, len(case.sinr)), complex)
    for group in groups:
        if (own := optimal_beams(rows[[*group, -1]], case.sinr[group], solver)) is None:
            return None
        beams[:, group] = own
    return beams


def propose(case: Case, optimiser: Optimiser, rng: Generator) -> Proposal:
    """The layout at which alternating steps for the beams and the positions end, with the trace of their gain."""
    start, settings = _start(case, optimiser, rng), optimiser.ao
    if not len(start):
        return Proposal(start)
    positions = trial = start[0]
    printed, shares, groups = printed_factors(case), [0.0], schedule(case, positions)
    factors = 1e-3 * printed
    while True:
        rows = case.rows(trial)
        beams = _beams(case, rows, groups, optimiser.solver)
        if beams is None or (share := np.sum(abs(rows[-1] @ beams) ** 2) / len(groups)) < shares[-1]:
            break  # an infeasible start, or a step so small that the solvers' rounding decides
        positions = trial
        shares.append(share)
        if len(shares) > settings.iterations + 1 or share < shares[-2] * (1 + settings.tolerance):
            break
        matrices = forms(case, beams, groups)
        if settings.step == "backtracking":
            trial = _backtrack(case, positions, matrices, factors, printed, optimiser.solver)
        else:
            model = expand(case, positions, matrices, printed)
            trial = positions + best_move(case.problem, positions, model, optimiser.solver)
        if not is_legal(case.problem, trial):
            break
    return Proposal(positions[None], -10 * np.log10(np.clip(shares[1:], 1e-30, 1)))
