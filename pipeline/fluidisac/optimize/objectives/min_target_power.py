"""The objective `min_target_power`: the least power on any target over the ceiling N*P, under the SINR targets."""

from functools import partial

import numpy as np

from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels.min_target_power import MinTargetPower
from fluidisac.optimize.objectives.batch import Beamformed
from fluidisac.optimize.objectives.directions import Gains, squared
from fluidisac.optimize.objectives.mixes import best_for_least
from fluidisac.optimize.objectives.powers import at_vertices, keeping_sinrs
from fluidisac.optimize.objectives.sensing_beams import optimal_beams
from fluidisac.optimize.objectives.sinr_solver import SinrSolver
from fluidisac.optimize.task import Task
from fluidisac.shapes import Matrix, Merits


def _best_mix(gains: Gains, vertices: np.ndarray) -> tuple[Matrix, Merits]:
    mix = best_for_least(on_targets := at_vertices(squared(gains.arriving), vertices))
    return mix, np.sum(on_targets * mix, axis=1).min(axis=0)


class _MinTargetPowerSolver(SinrSolver):
    def values(self, slot: Task, steering: Matrix, covariances: Matrix) -> np.ndarray:
        return np.diagonal(covariances, axis1=-2, axis2=-1).real.min(axis=-1)

    def best_beams(self, slot: Task, rows: Rows, sinr: Matrix, solver: str) -> Beamformed:
        return optimal_beams(MinTargetPower(), rows, sinr, partial(self.values, slot))

    def powers_along(self, slot: Task, gains: Gains, tolerance: float) -> tuple[Matrix, Merits]:
        return keeping_sinrs(slot, gains, _best_mix, tolerance)


SOLVER = _MinTargetPowerSolver(MinTargetPower())
