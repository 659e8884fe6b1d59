"""The quadratic bounds of the paper's position step (P5), for beams held fixed."""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.model.schedule import Groups
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.kernels.field import rows_and_slopes
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Layout, Matrix, Vector


class Surrogate(NamedTuple):
    """Upper bounds value + gradient . d + curvature * |d|^2 / 2 in the move d, shape (2 * antennas,).

    Row k < K bounds f_k + Gamma_k, which must stay at most 0. Row K bounds -g, which is minimised.
    """

    values: Vector
    gradients: Matrix
    curvatures: Vector


def forms(task: Task, beams: Beams, groups: Groups) -> np.ndarray:
    """R_k = Gamma_k sum_{q != k} w_q w_q^H - w_k w_k^H for each user, then -Q: shape (users + 1, N, N).

    The sum is over the user's own slot, and Q is the mean over the slots.
    """
    own = beams.T[:, :, None] * beams.T[:, None, :].conj()
    sent = np.zeros_like(own)
    for group in groups:
        sent[group] = own[group].sum(axis=0)
    return np.concatenate([task.sinr[:, None, None] * (sent - own) - own, -own.sum(axis=0)[None] / len(groups)])


def printed_factors(task: Task) -> Vector:
    """The paper's zeta_k and delta, each over the largest entry of its matrix."""
    n, factors = task.array.antennas, []
    for user, scale in zip(task.links.users, task.scale, strict=True):
        sizes = abs(user.gains) * scale
        factors.append(sizes[:-1] @ sizes[::-1].cumsum()[:0:-1] + (n - 1) * sizes.sum() ** 2)
    return 16 * n * math.pi**2 * np.array([*factors, math.sqrt(n - 1)])  # the unit steering vector cancels an N


def expand(case: Case, positions: Layout, matrices: np.ndarray, factors: Vector) -> Surrogate:
    """The bounds around `positions`, from `forms` and curvature factors such as `printed_factors`."""
    rows, slopes = rows_and_slopes(case.packed, positions.ravel())
    pulled = (matrices @ rows.conj()[:, :, None])[:, :, 0]
    values = (rows * pulled).real.sum(axis=1)
    values[:-1] += case.task.sinr
    return Surrogate(values, 2 * (slopes * pulled.repeat(2, axis=1)).real, factors * abs(matrices).max(axis=(1, 2)))
