"""The paper's two convex problems as written, in CVXPY: the selectable solver, and the tests' oracle."""

import itertools
import warnings

import cvxpy as cp
import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.schemes.ao_bounds import Surrogate


def _solve(programme: cp.Problem) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate answer is caught by the check of the constraints
        try:
            programme.solve(solver=cp.CLARABEL)
        except cp.SolverError as error:
            raise SolverError("Clarabel broke down") from error
    if programme.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"Clarabel ended with the status {programme.status}")


def is_feasible(rows: Array, sinr: Array) -> bool:
    """Whether the users bear their noise, by a cone programme for the most that they bear.

    It always has a solution, whereas Clarabel seldom manages to prove (P3) itself infeasible.
    """
    norms = np.linalg.norm(rows[:-1], axis=1)
    if not norms.all():
        return False
    beams, amplitude = cp.Variable((rows.shape[1], len(sinr)), complex=True), cp.Variable(nonneg=True)
    constraints = [cp.norm(beams, "fro") <= 1]
    for k, norm in enumerate(norms):
        received = rows[k] / norm @ beams
        heard = cp.hstack([cp.real(received), cp.imag(received), amplitude * norms.min() / norm])
        constraints.append(cp.norm(heard) <= np.sqrt(1 + 1 / sinr[k]) * cp.real(received[k]))
    _solve(cp.Problem(cp.Maximize(amplitude), constraints))
    return bool(amplitude.value * norms.min() >= 1)


def relaxation(rows: Array, sinr: Array) -> list[Array]:
    """The optimal W_k of (P3) without its rank constraint, for `Case.rows`."""
    covariances = [cp.Variable((rows.shape[1],) * 2, hermitian=True) for _ in sinr]
    total = sum(covariances)
    constraints = [w >> 0 for w in covariances] + [cp.real(cp.trace(total)) <= 1]
    for h, own, target in zip(rows, covariances, sinr, strict=False):
        norm = float(np.linalg.norm(h))
        constraints.append(cp.real(h / norm @ ((1 + 1 / target) * own - total) @ h.conj() / norm) >= norm**-2)
    _solve(cp.Problem(cp.Maximize(cp.real(rows[-1] @ total @ rows[-1].conj())), constraints))
    return [np.asarray(w.value) for w in covariances]


def directions(rows: Array, sinr: Array) -> Array:
    """Unit beam directions (users, antennas) from the relaxation.

    W_k h_k^H is the principal eigenvector when W_k has rank one. Unlike the eigenvector, it keeps
    every SINR when the solver leaves W_k with a higher rank.
    """
    beams = np.array([w @ h.conj() for w, h in zip(relaxation(rows, sinr), rows, strict=False)])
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
    _solve(cp.Problem(cp.Minimize(bounds[-1]), constraints + [bound <= 0 for bound in bounds[:-1]]))
    return unit * np.asarray(step.value)
