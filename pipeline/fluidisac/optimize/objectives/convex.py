"""The paper's beamforming problem (P3) as written, in CVXPY: the selectable solver, and the tests' oracle."""

import warnings

import cvxpy as cp
import numpy as np

from fluidisac.errors import SolverError
from fluidisac.optimize.cases.rows import Rows
from fluidisac.shapes import Matrix, PerUser


def run_clarabel(programme: cp.Problem) -> None:
    """Solves the programme. Raises SolverError."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate answer is caught by the check of the constraints
        try:
            programme.solve(solver=cp.CLARABEL)
        except cp.SolverError as error:
            raise SolverError("Clarabel broke down") from error
    if programme.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"Clarabel ended with the status {programme.status}")


def is_feasible(rows: Rows, sinr: PerUser) -> bool:
    """Whether the SINR targets can be met, by a cone programme for the most noise under which they can.

    It always has a solution, whereas Clarabel seldom manages to prove (P3) itself infeasible.
    """
    norms = np.linalg.norm(rows.channels, axis=1)
    if not norms.all():
        return False
    beams, amplitude = cp.Variable((rows.channels.shape[1], len(sinr)), complex=True), cp.Variable(nonneg=True)
    constraints = [cp.norm(beams, "fro") <= 1]
    for k, norm in enumerate(norms):
        received = rows.channels[k] / norm @ beams
        heard = cp.hstack([cp.real(received), cp.imag(received), amplitude * norms.min() / norm])
        constraints.append(cp.norm(heard) <= np.sqrt(1 + 1 / sinr[k]) * cp.real(received[k]))
    run_clarabel(cp.Problem(cp.Maximize(amplitude), constraints))
    return bool(amplitude.value * norms.min() >= 1)


def relaxation(rows: Rows, sinr: PerUser) -> list[Matrix]:
    """The optimal W_k of (P3) without its rank constraint."""
    covariances = [cp.Variable((rows.channels.shape[1],) * 2, hermitian=True) for _ in sinr]
    total = sum(covariances)
    constraints = [w >> 0 for w in covariances] + [cp.real(cp.trace(total)) <= 1]
    for h, own, target in zip(rows.channels, covariances, sinr, strict=True):
        norm = float(np.linalg.norm(h))
        constraints.append(cp.real(h / norm @ ((1 + 1 / target) * own - total) @ h.conj() / norm) >= norm**-2)
    run_clarabel(cp.Problem(cp.Maximize(cp.real(rows.steering[0] @ total @ rows.steering[0].conj())), constraints))
    return [np.asarray(w.value) for w in covariances]


def directions(rows: Rows, sinr: PerUser) -> Matrix:
    """Unit beam directions (users, antennas) from the relaxation.

    W_k h_k^H is the principal eigenvector when W_k has rank one. Unlike the eigenvector, it keeps
    every SINR when the solver leaves W_k with a higher rank.
    """
    beams = np.array([w @ h.conj() for w, h in zip(relaxation(rows, sinr), rows.channels, strict=True)])
    return beams / np.linalg.norm(beams, axis=1, keepdims=True)
