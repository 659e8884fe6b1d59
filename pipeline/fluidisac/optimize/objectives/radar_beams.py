"""The optimal beams for fixed positions: problem (P2)."""

import contextlib

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
from fluidisac.optimize.kernels.radar_beams import best_beams

GAP = 1e-4  # the largest relative duality gap of an answer: 0.0004 dB


def _compiled(rows: Array, sinr: Array) -> Array | None:
    beams, value, bound = best_beams(rows, sinr)
    if bound <= 0:
        return None
    if not value >= bound * (1 - GAP):
        # Where no user hears the target's direction at all, the dual optimum does not determine the beams.
        # A slight tilt of the target towards a user does, and changes the value by about as little.
        tilted = rows.copy()
        tilted[-1] += 1e-5 * rows[0] / np.linalg.norm(rows[0])
        beams, value, bound = best_beams(tilted, sinr)
    if bound <= 0:
        return None
    if not value >= bound * (1 - GAP):
        raise SolverError("the compiled beamformer could not close its duality gap")
    return beams.T


def _cvxpy(rows: Array, sinr: Array) -> Array | None:
    from fluidisac.optimize.objectives import convex  # CVXPY takes a second to import

    if not convex.is_feasible(rows, sinr):
        return None
    for margin in (0.0, 1e-6, 1e-5, 1e-4, 1e-3):  # Clarabel's answers miss the constraints by its tolerance
        with contextlib.suppress(SolverError):
            directions = convex.directions(rows, sinr * (1 + margin))
            if (powers := _powers(abs(rows @ directions.T) ** 2, sinr)) is not None:
                return directions.T * np.sqrt(powers)
    raise SolverError("Clarabel broke down on a feasible problem")


def _powers(received: Array, sinr: Array) -> Array | None:
    """The best powers for unit beams with gains received[row, beam]: at most one SINR exceeds its target."""
    coupling = np.diag(np.diag(received) * (1 + 1 / sinr)) - received[:-1]
    inverse = np.linalg.inv(coupling)
    least = inverse.sum(axis=1)
    if least.min() <= 0 or least.sum() > 1:
        return None
    vertices = least[:, None] + inverse * (1 - least.sum()) / inverse.sum(axis=0)
    return vertices[:, np.argmax(received[-1] @ vertices)]


def optimal_beams(rows: Array, sinr: Array, solver: str = "compiled", whitening: Array | None = None) -> Array | None:
    """Beams (antennas, users) of total power 1 for `Case.rows`; None if there are none. Raises SolverError.

    For coupled antennas, `whitening` takes beams of unit norm to those of unit power, which leaves the same problem.
    """
    if whitening is not None:
        whitened = rows @ whitening
        whitened[-1] /= np.linalg.norm(whitened[-1])
        return None if (beams := optimal_beams(whitened, sinr, solver)) is None else whitening @ beams
    return _compiled(rows, sinr) if solver == "compiled" else _cvxpy(rows, sinr)
