"""The objective `direction_crb`: 1 / the trace of the Cramér-Rao bound on the target's two direction cosines.

The bound is that of one sample of an echo with the gain 1, a transmit power of 1 and a noise power of 1.
"""

import math
from functools import lru_cache, partial

import numpy as np

from fluidisac.model.demand import Receiver
from fluidisac.optimize.cases.case_set import CaseSet, ChannelTable
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels.direction_crb import ON_A_LINE, DirectionCrb
from fluidisac.optimize.objectives.batch import Beamformed
from fluidisac.optimize.objectives.directions import Gains, inverted
from fluidisac.optimize.objectives.mixes import best_for_concave
from fluidisac.optimize.objectives.powers import at_vertices, keeping_sinrs, surpluses
from fluidisac.optimize.objectives.sensing_beams import optimal_beams
from fluidisac.optimize.objectives.sinr_solver import SinrSolver
from fluidisac.optimize.task import Task
from fluidisac.shapes import Indices, Layouts, Matrix, Merits, Vector

ALONG_A_LINE = (
    "the transmit and receive antennas all lie along one line, so the bound on the angle across that line is infinite; "
    "give the region or the receive array both a width and a height, or use another scheme"
)
TOO_FEW_BEAMS = (
    "the precoder's beams and the receive array cannot tell both of the target's angles, so the bound is infinite; "
    "give the receive array both a width and a height, or use the best precoder, which adds sensing beams"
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


def _receiver(slot: Task, steering: Matrix) -> tuple[Matrix, Matrix]:
    """The receive array's mean gain, and its `_spread`."""
    if slot.demand.receiver != "same":
        return np.ones(1), _slope_covariance(slot.demand.receiver)
    gram = steering @ steering.conj().mT
    return gram[..., :1, :1].real, _spread(gram)


def fisher_information(slot: Task, steering: Matrix, covariances: Matrix) -> Matrix:
    """On the two direction cosines, shape (..., 2, 2). The arguments are those of `SinrSolver.values`."""
    receive_gain, receive_spread = _receiver(slot, steering)
    return 2 * _elements(slot) * (receive_gain * _spread(covariances) + covariances[..., :1, :1].real * receive_spread)


def _accuracy(information: Matrix) -> np.ndarray:
    """1 / the trace of its inverse."""
    across, up, mixed = information[..., 0, 0], information[..., 1, 1], information[..., 0, 1]
    determinant, trace = across * up - mixed**2, np.maximum(across + up, np.finfo(float).tiny)
    return np.maximum(determinant, 0) / trace


def _are_on_a_line(slot: Task, steering: Matrix) -> np.ndarray:
    undirected = fisher_information(slot, steering, steering @ steering.conj().mT)
    return _accuracy(undirected) <= ON_A_LINE * np.trace(undirected, axis1=1, axis2=2)


def _log_derivatives(parts: tuple[np.ndarray, ...], mix: Matrix, cases: Indices) -> tuple[Matrix, np.ndarray]:
    """For `best_for_concave`: those of log det F - log trace F, where F is the information over a constant.

    The `parts` are linear in the powers. With them, F = spread - Re(cross cross^H) / on_target.
    """
    on_target, cross, spread = (one.take(cases, axis=-1) for one in parts)
    total = np.sum(on_target * mix, axis=0)
    centre = np.sum(cross * mix, axis=1, keepdims=True) / total
    offsets = cross - centre * on_target
    slopes = spread - (offsets[:, None] * centre.conj() + centre[:, None] * cross.conj()).real  # of F, by each weight
    information = np.einsum("abjc,jc->abc", slopes, mix)
    inverse, trace = inverted(information.copy()), np.trace(information)
    relative, of_trace = np.einsum("abc,bdjc->adjc", inverse, slopes), np.trace(slopes) / trace
    weighed = 2 / total * (np.einsum("abc,bjc->ajc", inverse, offsets) - offsets / trace)
    curvature = np.einsum("abkc,bajc->kjc", relative, relative) - of_trace * of_trace[:, None]
    return np.trace(relative) - of_trace, curvature + np.einsum("akc,ajc->kjc", weighed, offsets.conj()).real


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
        accuracy = _accuracy(fisher_information(slot, steering, covariances))
        return accuracy * (accuracy > ON_A_LINE * _elements(slot))  # less is what rounding leaves of an infinite bound

    def best_beams(self, slot: Task, rows: Rows, sinr: Matrix, solver: str) -> Beamformed:
        found = optimal_beams(_kernel(slot), rows, sinr, lambda *moments: self.values(slot, *moments) / _typical(slot))
        if not found.is_served.all():
            found.causes[_are_on_a_line(slot, rows.steering)] = ALONG_A_LINE
        return found

    def why_worthless(self, slot: Task, rows: Rows, values: Vector) -> dict[int, str]:
        causes = np.where(_are_on_a_line(slot, rows.steering), ALONG_A_LINE, TOO_FEW_BEAMS).tolist()
        return {case: causes[case] for case in np.flatnonzero(values == 0).tolist()}

    def powers_along(self, slot: Task, gains: Gains, tolerance: float) -> tuple[Matrix, Merits]:
        def best_mix(served: Gains, vertices: np.ndarray) -> tuple[Matrix, Merits]:
            receive_gain, receive_spread = _receiver(slot, steering := np.moveaxis(served.steering, -1, 0))
            receiving = np.atleast_3d((receive_spread / receive_gain).T)[:, :, None]
            moments = at_vertices(served.arriving[:, None] * served.arriving.conj(), vertices)
            parts = moments[0, 0].real, moments[1:, 0], moments[1:, 1:].real + receiving * moments[0, 0].real
            above_floor = at_vertices(surpluses(served, slot.objective.floor), vertices)
            with np.errstate(all="ignore"):  # where the bound is infinite
                mix = best_for_concave(partial(_log_derivatives, parts), above_floor, tolerance)
            return mix, self.values(slot, steering, np.einsum("abjc,jc->cab", moments, mix))

        return keeping_sinrs(slot, gains, best_mix, tolerance)

    def kernel_for(self, cases: CaseSet) -> DirectionCrb:
        return _kernel(cases.tasks[0])

    def climb(self, cases: CaseSet, layouts: Layouts, steps: int, tolerance: float) -> Merits:
        return _as_values(cases, super().climb(cases, layouts, steps, tolerance), cases.packed.exponent)

    def group_merits(self, table: ChannelTable, members: Indices, tolerance: float) -> Matrix:
        return _as_values(table.cases, super().group_merits(table, members, tolerance))

    def port_merits(self, table: ChannelTable, choices: Indices, tolerance: float) -> Merits:
        return _as_values(table.cases, super().port_merits(table, choices, tolerance))


SOLVER = _DirectionCrbSolver(None)
