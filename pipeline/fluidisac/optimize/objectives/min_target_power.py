"""The objective `min_target_power`: the least power on any target over the ceiling N*P, under the SINR targets."""

import numpy as np

from fluidisac.optimize.kernels.radar_power import RadarPower
from fluidisac.optimize.objectives.sinr_solver import SinrSolver
from fluidisac.optimize.task import Task
from fluidisac.shapes import Matrix


class _MinTargetPowerSolver(SinrSolver):
    def values(self, slot: Task, steering: Matrix, covariances: Matrix) -> np.ndarray:
        return np.diagonal(covariances, axis1=-2, axis2=-1).real.min(axis=-1)

    def best_beams(self, slot, rows, sinr, solver):
        raise NotImplementedError


SOLVER = _MinTargetPowerSolver(RadarPower())
