"""The paper's two convex problems as written, in CVXPY: the selectable solver, and the tests' oracle."""

import itertools
import warnings

import cvxpy as cp
import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.surrogate import Surrogate


def _solve(programme: cp.Problem) -> bool:
    """False if it is proven infeasible."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate answer is caught by the check of the constraints
        try:
            programme.solve(solver=cp.CLARABEL)
        except cp.SolverError as error:
            raise SolverError("Clarabel broke down") from error
    if programme.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.INFEASIBLE):
        raise SolverError(f"Clarabel ended with the status {programme.status}")
    return bool(programme.status != cp.INFEASIBLE)


def relaxation(rows: Array, sinr: Array) -> list[Array] | None:
    """The optimal W_k of (P3) without its rank constraint, for `Task.rows`; None if infeasible."""
    covariances = [cp.Variable((rows.shape[1],) * 2, hermitian=True) for _ in sinr]
    total = sum(covariances)
    constraints = [w >> 0 for w in covariances] + [cp.real(cp.trace(total)) <= 1]
    for h, own, target in zip(rows, covariances, sinr, strict=False):
        norm = float(np.linalg.norm(h))
        if norm == 0:
            return None
        constraints.append(cp.real(h / norm @ ((1 + 1 / target) * own - total) @ h.conj() / norm) >= norm**-2)
    if not _solve(cp.Problem(cp.Maximize(cp.real(rows[-1] @ total @ rows[-1].conj())), constraints)):
        return None
    return [np.asarray(w.value) for w in covariances]


def directions(rows: Array, sinr: Array) -> Array | None:
    """Unit beam directions (users, antennas) from the relaxation; None if infeasible.

    W_k h_k^H is the principal eigenvector when W_k has rank one. Unlike the eigenvector, it keeps
    every SINR when the solver leaves W_k with a higher rank.
    """
    covariances = relaxation(rows, sinr)
    if covariances is None:
        return None
    beams = np.array([w @ h.conj() for w, h in zip(covariances, rows, strict=False)])
    return beams / np.linalg.norm(beams, axis=1, keepdims=True)


def position_step(problem: Problem, positions: Array, model: Surrogate) -> Array:
    """The optimal move of (P5), shape (antennas, 2)."""
    unit = np.linalg.norm(model.gradients[-1]) / model.curvatures[-1]  # the length of the free move
    step = cp.Variable(positions.shape)
    flat = cp.vec(step, order="C")
    constraints = [cp.abs(positions + unit * step) <= np.broadcast_to(problem.half_region, positions.shape)]
    for m, n in itertools.combinations(range(len(positions)), 2):
        apart = positions[m] - positions[n]
        constraints.append(apart @ apart + 2 * unit * apart @ (step[m] - step[n]) >= problem.min_spacing_wavelengths**2)
    bounds = [
        (value / unit + gradient @ flat + curvature * unit / 2 * cp.sum_squares(flat)) / np.linalg.norm(gradient)
        for value, gradient, curvature in zip(*model, strict=True)
        if gradient.any()
    ]
    if not _solve(cp.Problem(cp.Minimize(bounds[-1]), constraints + [bound <= 0 for bound in bounds[:-1]])):
        raise SolverError("Clarabel found the position step infeasible, though staying put is feasible")
    return unit * np.asarray(step.value)
