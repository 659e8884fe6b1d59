"""The optimal beams for fixed positions: problem (P2)."""

import contextlib

import numpy as np

from fluidisac.errors import SolverError
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels.radar_beams import best_beams
from fluidisac.shapes import Beams, Matrix, PerUser

GAP = 1e-4  # the largest relative duality gap of an answer: 0.0004 dB


def _compiled(rows: Rows, sinr: PerUser) -> Beams | None:
    beams, value, bound = best_beams(rows.stacked, sinr)
    if bound <= 0:
        return None
    if not value >= bound * (1 - GAP):
        # Where no user hears the target's direction at all, the dual optimum does not determine the beams.
        # A slight tilt of the target towards a user does, and changes the value by about as little.
        tilted = Rows(rows.stacked.copy(), rows.users)
        tilted.steering[0] += 1e-5 * rows.channels[0] / np.linalg.norm(rows.channels[0])
        beams, value, bound = best_beams(tilted.stacked, sinr)
    if bound <= 0:
        return None
    if not value >= bound * (1 - GAP):
        raise SolverError("the compiled beamformer could not close its duality gap")
    return beams.T


def _cvxpy(rows: Rows, sinr: PerUser) -> Beams | None:
    from fluidisac.optimize.objectives import convex  # CVXPY takes a second to import

    if not convex.is_feasible(rows, sinr):
        return None
    for margin in (0.0, 1e-6, 1e-5, 1e-4, 1e-3):  # Clarabel's answers miss the constraints by its tolerance
        with contextlib.suppress(SolverError):
            directions = convex.directions(rows, sinr * (1 + margin))
            if (powers := _powers(rows, directions.T, sinr)) is not None:
                return directions.T * np.sqrt(powers)
    raise SolverError("Clarabel broke down on a feasible problem")


def _powers(rows: Rows, unit_beams: Beams, sinr: PerUser) -> PerUser | None:
    """The best powers for beams of norm 1: at most one SINR exceeds its target."""
    received, (on_target,) = abs(rows.channels @ unit_beams) ** 2, abs(rows.steering @ unit_beams) ** 2
    coupling = np.diag(np.diag(received) * (1 + 1 / sinr)) - received
    inverse = np.linalg.inv(coupling)
    least = inverse.sum(axis=1)
    if least.min() <= 0 or least.sum() > 1:
        return None
    vertices = least[:, None] + inverse * (1 - least.sum()) / inverse.sum(axis=0)
    return vertices[:, np.argmax(on_target @ vertices)]


def optimal_beams(rows: Rows, sinr: PerUser, solver: str = "compiled", whitening: Matrix | None = None) -> Beams | None:
    """Beams of total power 1; None if there are none. Raises SolverError.

    For coupled antennas, `whitening` takes beams of unit norm to those of unit power, which leaves the same problem.
    """
    if whitening is not None:
        whitened = rows.through(whitening)
        whitened.steering[0] /= np.linalg.norm(whitened.steering[0])
        return None if (beams := optimal_beams(whitened, sinr, solver)) is None else whitening @ beams
    return _compiled(rows, sinr) if solver == "compiled" else _cvxpy(rows, sinr)
