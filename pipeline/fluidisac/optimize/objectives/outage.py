"""The probability that a channel error takes a user below its SINR."""

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.optimize.kernels.tail import exceeds_zero
from fluidisac.optimize.problem import Problem


def error_power(problem: Problem, csi_error_db: float) -> Array:
    """Variance of each user's error at one antenna: e_k ~ CN(0, eps * sum_l |gain_kl|^2 * I). Shape (users,)."""
    return 10 ** (csi_error_db / 10) * np.array([user.power for user in problem.users])


def outage(problem: Problem, channels: Array, beams: Array, csi_error_db: float) -> Array:
    """Each user's outage probability, shape (users,). Errors are independent between users."""
    if len(beams) > len(channels):  # with more antennas than users, only the error inside the beams' span matters
        basis, beams = np.linalg.qr(beams)
        channels = channels @ basis
    own = beams.T[:, :, None] * beams.T[:, None, :].conj()
    weights, axes = np.linalg.eigh(problem.sinr[:, None, None] * (own.sum(axis=0) - own) - own)
    variance = error_power(problem, csi_error_db)
    shifts = abs(np.einsum("kn,kni->ki", channels, axes)) ** 2 / variance[:, None]
    constants = problem.sinr * problem.noise_w / variance
    return np.array(
        [exceeds_zero(*user) for user in zip(weights, np.ascontiguousarray(shifts), constants, strict=True)]
    )
