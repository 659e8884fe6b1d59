"""The objective `direction_crb`: 1 / the trace of the Cramér-Rao bound on the target's two direction cosines.

The bound is that of one sample of an echo with the gain 1, a transmit power of 1 and a noise power of 1.
"""

import math
from functools import lru_cache

import numpy as np

from fluidisac.model.demand import Receiver
from fluidisac.optimize.cases.case_set import CaseSet, ChannelTable
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels.direction_crb import ON_A_LINE, DirectionCrb
from fluidisac.optimize.objectives.batch import Beamformed
from fluidisac.optimize.objectives.sensing_beams import optimal_beams
from fluidisac.optimize.objectives.sinr_solver import SinrSolver
from fluidisac.optimize.task import Task
from fluidisac.shapes import Indices, Layouts, Matrix, Merits

ALONG_A_LINE = (
    "the transmit and receive antennas all lie along one line, so the bound on the angle across that line is infinite; "
    "give the region or the receive array both a width and a height, or use another scheme"
)


@lru_cache
def _slope_covariance(receiver: Receiver) -> Matrix:
    """Of the phase's derivatives by the two direction cosines, over the elements of a fixed receive array."""
    return np.zeros((2, 2)) if receiver == "same" else math.tau**2 * np.cov(np.transpose(receiver), ddof=0)


def _elements(task: Task) -> int:
    """The number of pairs of a transmit and a receive antenna."""
    return task.array.antennas * (task.array.antennas if task.demand.receiver == "same" else len(task.demand.receiver))


def _spread(moments: Matrix) -> Matrix:
    """The real part of the Schur complement of entry (0, 0): what an echo's unknown gain leaves of the derivatives."""
    first = moments[..., :1, :1].real
    return (moments[..., 1:, 1:] - moments[..., 1:, :1] * moments[..., :1, 1:] / np.where(first, first, 1)).real


def fisher_information(slot: Task, steering: Matrix, covariances: Matrix) -> Matrix:
    """On the two direction cosines, shape (..., 2, 2). The arguments are those of `SinrSolver.values`."""
    receive_gain, receive_spread = np.ones(1), _slope_covariance(slot.demand.receiver)
    if slot.demand.receiver == "same":
        gram = steering @ steering.conj().mT
        receive_gain, receive_spread = gram[..., :1, :1].real, _spread(gram)
    return 2 * _elements(slot) * (receive_gain * _spread(covariances) + covariances[..., :1, :1].real * receive_spread)


def _accuracy(information: Matrix) -> np.ndarray:
    """1 / the trace of its inverse."""
    across, up, mixed = information[..., 0, 0], information[..., 1, 1], information[..., 0, 1]
    determinant, trace = across * up - mixed**2, np.maximum(across + up, np.finfo(float).tiny)
    return np.maximum(determinant, 0) / trace


def _typical(task: Task) -> float:
    """About the value of antennas in the corners. The kernel divides by it, as the search needs merits near 1."""
    sent = np.diag((math.tau * task.array.half_region) ** 2) / 2
    received = sent if task.demand.receiver == "same" else _slope_covariance(task.demand.receiver)
    return float(2 * _elements(task) * _accuracy(sent + received)) or 1.0


@lru_cache
def _kernel(task: Task) -> DirectionCrb:
    (across, mixed), (_, up) = _slope_covariance(task.demand.receiver).tolist()
    is_same, unit = task.demand.receiver == "same", 2 * _elements(task) / _typical(task)
    return DirectionCrb(task.objective.floor, unit, float(is_same), across, up, mixed)


def _as_values(cases: CaseSet, merits: np.ndarray, exponent: float = 1.0) -> np.ndarray:
    return np.where(merits > 0, merits * _typical(cases.tasks[0]) ** exponent, merits)


class _DirectionCrbSolver(SinrSolver):
    def values(self, slot: Task, steering: Matrix, covariances: Matrix) -> np.ndarray:
        return _accuracy(fisher_information(slot, steering, covariances))

    def best_beams(self, slot: Task, rows: Rows, sinr: Matrix, solver: str) -> Beamformed:
        found = optimal_beams(_kernel(slot), rows, sinr, lambda *moments: self.values(slot, *moments) / _typical(slot))
        if not found.is_served.all():
            undirected = fisher_information(slot, rows.steering, rows.steering @ rows.steering.conj().mT)
            found.causes[_accuracy(undirected) <= ON_A_LINE * np.trace(undirected, axis1=1, axis2=2)] = ALONG_A_LINE
        return found

    def kernel_for(self, cases: CaseSet) -> DirectionCrb:
        return _kernel(cases.tasks[0])

    def climb(self, cases: CaseSet, layouts: Layouts, steps: int, tolerance: float) -> Merits:
        return _as_values(cases, super().climb(cases, layouts, steps, tolerance), cases.packed.exponent)

    def group_merits(self, table: ChannelTable, members: Indices, tolerance: float) -> Matrix:
        return _as_values(table.cases, super().group_merits(table, members, tolerance))

    def port_merits(self, table: ChannelTable, choices: Indices, tolerance: float) -> Merits:
        return _as_values(table.cases, super().port_merits(table, choices, tolerance))


SOLVER = _DirectionCrbSolver(None)
