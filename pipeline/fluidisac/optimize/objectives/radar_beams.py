"""The optimal beams for fixed positions: problem (P2)."""

import contextlib

import numpy as np

from fluidisac.errors import SolverError
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels.radar_beams import best_beams
from fluidisac.optimize.objectives.batch import GAP, OPEN_GAP, SINR_MISSED, Beamformed
from fluidisac.shapes import Beams, Matrix, PerUser


def _compiled(rows: Rows, sinr: Matrix) -> Beamformed:
    beams, values, bounds = best_beams(rows.stacked, sinr)
    if len(stuck := np.flatnonzero(~(values >= bounds * (1 - GAP)))):
        # Where no user hears the target's direction at all, the dual optimum does not determine the beams.
        # A slight tilt of the target towards a user does, and changes the value by about as little.
        tilted = rows.of_cases(stuck)
        tilted.steering[:, 0] += 1e-5 * _unit(tilted.channels[:, 0])
        beams[stuck], values[stuck], bounds[stuck] = best_beams(tilted.stacked, sinr[stuck])
    is_closed = values >= bounds * (1 - GAP)
    return Beamformed(beams.mT, is_closed & (bounds > 0), ~is_closed, np.where(is_closed, SINR_MISSED, OPEN_GAP))


def _unit(vectors: Matrix) -> Matrix:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _each_by_cvxpy(rows: Rows, sinr: Matrix) -> Beamformed:
    beams, causes = np.zeros_like(rows.channels).mT, np.full(len(sinr), SINR_MISSED, object)
    for case, (stacked, targets) in enumerate(zip(rows.stacked, sinr, strict=True)):
        try:
            if (found := _cvxpy(Rows(stacked, rows.users), targets)) is not None:
                beams[case] = found
        except SolverError as error:
            causes[case] = str(error)
    return Beamformed(beams, np.count_nonzero(beams, axis=(1, 2)) > 0, causes != SINR_MISSED, causes)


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


def optimal_beams(rows: Rows, sinr: Matrix, solver: str = "compiled") -> Beamformed:
    """For many cases. The SINR targets are the same in all, or have a row for each."""
    rows = Rows(np.concatenate([rows.channels, _unit(rows.steering)], axis=1), rows.users)
    return (_compiled if solver == "compiled" else _each_by_cvxpy)(rows, np.full(rows.channels.shape[:2], sinr))
