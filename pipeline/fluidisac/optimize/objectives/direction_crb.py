"""The objective `direction_crb`: 1 / the trace of the Cramér-Rao bound on the target's two direction cosines."""

import math
from functools import lru_cache, partial

import numpy as np

from fluidisac.optimize.cases.case_set import CaseSet, ChannelTable
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.catalogue.objectives import ALONG_A_LINE
from fluidisac.optimize.kernels.direction_crb import ON_A_LINE, DirectionCrb
from fluidisac.optimize.objectives.batch import Beamformed
from fluidisac.optimize.objectives.directions import Gains
from fluidisac.optimize.objectives.fisher import (
    accuracy,
    antenna_pairs,
    are_on_a_line,
    fisher_information,
    log_derivatives,
    receive_moments,
    slope_covariance,
)
from fluidisac.optimize.objectives.mixes import best_for_concave
from fluidisac.optimize.objectives.powers import at_vertices, keeping_sinrs, surpluses
from fluidisac.optimize.objectives.sensing_beams import optimal_beams
from fluidisac.optimize.objectives.sinr_solver import SinrSolver
from fluidisac.optimize.task import Task
from fluidisac.shapes import Indices, Layouts, Matrix, Merits, Vector

TOO_FEW_BEAMS = (
    "the precoder's beams and the receive array cannot tell both of the target's angles, so the bound is infinite; "
    "give the receive array both a width and a height, or use the best precoder, which adds sensing beams"
)


@lru_cache
def _typical(task: Task) -> float:
    """About the value of antennas in the corners. The kernel divides by it, as the search needs merits near 1."""
    sent = np.diag((math.tau * task.array.half_region) ** 2) / 2
    received = sent if task.demand.receiver == "same" else slope_covariance(task.demand.receiver)
    return float(2 * antenna_pairs(task) * accuracy(sent + received)) or 1.0


@lru_cache
def _kernel(task: Task) -> DirectionCrb:
    (across, mixed), (_, up) = slope_covariance(task.demand.receiver).tolist()
    is_same, unit = task.demand.receiver == "same", 2 * antenna_pairs(task) / _typical(task)
    return DirectionCrb(task.objective.floor, unit, float(is_same), across, up, mixed)


def _as_values(cases: CaseSet, merits: np.ndarray, exponent: float = 1.0) -> np.ndarray:
    return np.where(merits > 0, merits * _typical(cases.tasks[0]) ** exponent, merits)


class _DirectionCrbSolver(SinrSolver):
    def values(self, slot: Task, steering: Matrix, covariances: Matrix) -> np.ndarray:
        found = accuracy(fisher_information(slot, steering, covariances))
        return found * (found > ON_A_LINE * antenna_pairs(slot))  # less is what rounding leaves of an infinite bound

    def best_beams(self, slot: Task, rows: Rows, sinr: Matrix, solver: str) -> Beamformed:
        found = optimal_beams(_kernel(slot), rows, sinr, lambda *moments: self.values(slot, *moments) / _typical(slot))
        if not found.is_served.all():
            found.causes[are_on_a_line(slot, rows.steering)] = ALONG_A_LINE
        return found

    def why_worthless(self, slot: Task, rows: Rows, values: Vector) -> dict[int, str]:
        causes = np.where(are_on_a_line(slot, rows.steering), ALONG_A_LINE, TOO_FEW_BEAMS).tolist()
        return {case: causes[case] for case in np.flatnonzero(values == 0).tolist()}

    def powers_along(self, slot: Task, gains: Gains, tolerance: float) -> tuple[Matrix, Merits]:
        def best_mix(served: Gains, vertices: np.ndarray) -> tuple[Matrix, Merits]:
            receive_gain, receive_spread = receive_moments(slot, steering := np.moveaxis(served.steering, -1, 0))
            receiving = np.atleast_3d((receive_spread / receive_gain).T)[:, :, None]
            moments = at_vertices(served.arriving[:, None] * served.arriving.conj(), vertices)
            parts = moments[0, 0].real, moments[1:, 0], moments[1:, 1:].real + receiving * moments[0, 0].real
            above_floor = at_vertices(surpluses(served, slot.objective.floor), vertices)
            with np.errstate(all="ignore"):  # where the bound is infinite
                mix = best_for_concave(partial(log_derivatives, parts), above_floor, tolerance)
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
