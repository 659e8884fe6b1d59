"""The objective `direction_crb`: 1 / the trace of the Cramér-Rao bound on the target's two direction cosines.

The bound is that of one sample of an echo with the gain 1, a transmit power of 1 and a noise power of 1.
"""

import math

import numpy as np

from fluidisac.optimize.kernels.radar_power import RadarPower
from fluidisac.optimize.objectives.sinr_solver import SinrSolver
from fluidisac.optimize.task import Task
from fluidisac.shapes import Matrix


def _spread(moments: Matrix) -> Matrix:
    """The real part of the Schur complement of entry (0, 0): what an echo's unknown gain leaves of the derivatives."""
    first = moments[..., :1, :1].real
    return (moments[..., 1:, 1:] - moments[..., 1:, :1] * moments[..., :1, 1:] / np.where(first, first, 1)).real


def fisher_information(slot: Task, steering: Matrix, covariances: Matrix) -> Matrix:
    """On the two direction cosines, shape (..., 2, 2). The arguments are those of `SinrSolver.values`."""
    antennas, receiver = slot.array.antennas, slot.demand.receiver
    if receiver == "same":
        gram = antennas * steering @ steering.conj().mT
        receive_gain, receive_spread = gram[..., :1, :1].real, _spread(gram)
    else:
        centred = math.tau * (receiver - np.mean(receiver, axis=0))
        receive_gain, receive_spread = np.array(len(receiver)), centred.T @ centred
    return 2 * antennas * (receive_gain * _spread(covariances) + covariances[..., :1, :1].real * receive_spread)


class _DirectionCrbSolver(SinrSolver):
    def values(self, slot: Task, steering: Matrix, covariances: Matrix) -> np.ndarray:
        information = fisher_information(slot, steering, covariances)
        across, up, mixed = information[..., 0, 0], information[..., 1, 1], information[..., 0, 1]
        return np.maximum(across * up - mixed**2, 0) / np.maximum(across + up, np.finfo(float).tiny)

    def best_beams(self, slot, rows, sinr, solver):
        raise NotImplementedError


SOLVER = _DirectionCrbSolver(RadarPower())
