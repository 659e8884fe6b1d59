"""The objective `min_target_power`: the least power on any target over the ceiling N*P, under the SINR targets."""

from functools import partial

import numpy as np

from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels.min_target_power import MinTargetPower
from fluidisac.optimize.objectives.batch import Beamformed
from fluidisac.optimize.objectives.sensing_beams import optimal_beams
from fluidisac.optimize.objectives.sinr_solver import SinrSolver
from fluidisac.optimize.task import Task
from fluidisac.shapes import Matrix


class _MinTargetPowerSolver(SinrSolver):
    def values(self, slot: Task, steering: Matrix, covariances: Matrix) -> np.ndarray:
        return np.diagonal(covariances, axis1=-2, axis2=-1).real.min(axis=-1)

    def best_beams(self, slot: Task, rows: Rows, sinr: Matrix, solver: str) -> Beamformed:
        return optimal_beams(MinTargetPower(), rows, sinr, partial(self.values, slot))


SOLVER = _MinTargetPowerSolver(MinTargetPower())
