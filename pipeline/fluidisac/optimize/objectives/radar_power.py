"""The objective `radar_power`: the power on the target over its ceiling N*P, while every user keeps its SINR."""

import numpy as np

from fluidisac.optimize.cases.case_set import ChannelTable
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels.groups import group_merits
from fluidisac.optimize.kernels.radar_estimate import RadarBound, RadarEstimate
from fluidisac.optimize.kernels.radar_power import RadarPower
from fluidisac.optimize.objectives.batch import Beamformed
from fluidisac.optimize.objectives.directions import Gains
from fluidisac.optimize.objectives.powers import best_vertex, keeping_sinrs
from fluidisac.optimize.objectives.radar_beams import optimal_beams
from fluidisac.optimize.objectives.sinr_solver import SinrSolver
from fluidisac.optimize.task import Task
from fluidisac.shapes import Indices, Matrix, Merits


class _RadarPowerSolver(SinrSolver):
    def values(self, slot: Task, steering: Matrix, covariances: Matrix) -> np.ndarray:
        return covariances[..., 0, 0].real

    def best_beams(self, slot: Task, rows: Rows, sinr: Matrix, solver: str) -> Beamformed:
        return optimal_beams(rows, sinr, solver)

    def powers_along(self, slot: Task, gains: Gains, tolerance: float) -> tuple[Matrix, Merits]:
        return keeping_sinrs(slot, gains, best_vertex, tolerance)

    def group_bounds(self, table: ChannelTable, members: Indices) -> Matrix:
        return group_merits(RadarBound(), table.cases.packed, table.rows.stacked, members, 0.0)


SOLVER = _RadarPowerSolver(RadarPower(), RadarEstimate())
