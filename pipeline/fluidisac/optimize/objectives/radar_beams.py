"""The optimal beams for fixed positions: problem (P2)."""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fluidisac.errors import SolverError
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.kernels.radar_beams import best_beams
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Indices, Matrix, PerUser, Vector

GAP = 1e-4  # the largest relative duality gap of an answer: 0.0004 dB


class Batch(NamedTuple):
    """The cases of some slots with equally many users, one slot after another, so that they are solved together."""

    slots: Sequence[Subcarriers]
    rows: Rows
    sinr: Matrix  # (cases, users)
    whitening: Matrix | None  # in each case

    @classmethod
    def of(cls, slots: Sequence[Subcarriers], whitening: Matrix | None = None) -> "Batch":
        """The slots have the same subcarriers, and so the same `whitening`."""
        rows = Rows(np.concatenate([slot.rows.stacked for slot in slots]), slots[0].task.users)
        sinr = np.repeat([slot.task.sinr for slot in slots], len(slots[0].offsets_hz), axis=0)
        return cls(slots, rows, sinr, None if whitening is None else np.concatenate([whitening] * len(slots)))

    def of_users(self, values_of: Callable[[Task], PerUser]) -> Matrix:
        """The values of each case's slot, shape (cases, users)."""
        return np.repeat([values_of(slot.task) for slot in self.slots], len(self.slots[0].offsets_hz), axis=0)

    def at_full_power(self, chosen: Indices, unit_beams: Beams) -> tuple[Beams, Vector]:
        """For some of the cases: their beams in sqrt(W), and those beams' share of the ceiling on the target."""
        shares = np.sum(abs(self.rows.steering[chosen] @ unit_beams) ** 2, axis=(1, 2))
        return unit_beams * np.sqrt(self.slots[0].task.demand.power_w), shares


class Beamformed(NamedTuple):
    """Each has an entry for each case."""

    beams: Beams  # of total power 1, where the case is served
    is_served: np.ndarray
    faults: np.ndarray  # the message of a breakdown; or none, where the case is served or infeasible


def _compiled(rows: Rows, sinr: Matrix) -> Beamformed:
    beams, values, bounds = best_beams(rows.stacked, sinr)
    if len(stuck := np.flatnonzero(~(values >= bounds * (1 - GAP)))):
        # Where no user hears the target's direction at all, the dual optimum does not determine the beams.
        # A slight tilt of the target towards a user does, and changes the value by about as little.
        tilted = rows.of_cases(stuck)
        tilted.steering[:, 0] += 1e-5 * _unit(tilted.channels[:, 0])
        beams[stuck], values[stuck], bounds[stuck] = best_beams(tilted.stacked, sinr[stuck])
    is_closed = values >= bounds * (1 - GAP)
    faults = np.where(is_closed, "", "the compiled beamformer could not close its duality gap")
    return Beamformed(beams.mT, is_closed & (bounds > 0), faults)


def _unit(vectors: Matrix) -> Matrix:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _each_by_cvxpy(rows: Rows, sinr: Matrix) -> Beamformed:
    beams, faults = np.zeros_like(rows.channels).mT, np.full(len(sinr), "", object)
    for case, (stacked, targets) in enumerate(zip(rows.stacked, sinr, strict=True)):
        try:
            if (found := _cvxpy(Rows(stacked, rows.users), targets)) is not None:
                beams[case] = found
        except SolverError as error:
            faults[case] = str(error)
    return Beamformed(beams, np.count_nonzero(beams, axis=(1, 2)) > 0, faults)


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


def optimal_beams(rows: Rows, sinr: Matrix, solver: str = "compiled", whitening: Matrix | None = None) -> Beamformed:
    """For many cases. The SINR targets are the same in all, or have a row for each.

    For coupled antennas, `whitening` takes beams of unit norm to those of unit power, which leaves the same problem.
    """
    if whitening is not None:
        whitened = rows.through(whitening)
        whitened.steering[:] = _unit(whitened.steering)
        found = optimal_beams(whitened, sinr, solver)
        return found._replace(beams=whitening @ found.beams)
    return (_compiled if solver == "compiled" else _each_by_cvxpy)(rows, np.full(rows.channels.shape[:2], sinr))
