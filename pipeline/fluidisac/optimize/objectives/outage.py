"""The probability that a channel error takes a user below its SINR."""

import numpy as np

from fluidisac.optimize.kernels.tail import exceeds_zero
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Channels, PerUser


def outage(task: Task, channels: Channels, beams: Beams, csi_error_db: float) -> PerUser:
    """Each user's outage probability. Errors are independent between users."""
    if len(beams) > len(channels):  # with more antennas than users, only the error inside the beams' span matters
        basis, beams = np.linalg.qr(beams)
        channels = channels @ basis
    own = beams.T[:, :, None] * beams.T[:, None, :].conj()
    weights, axes = np.linalg.eigh(task.sinr[:, None, None] * (own.sum(axis=0) - own) - own)
    variance = task.links.error_power(csi_error_db)
    shifts = abs(np.einsum("kn,kni->ki", channels, axes)) ** 2 / variance[:, None]
    constants = task.sinr * task.links.noise_w / variance
    return np.array(
        [exceeds_zero(*user) for user in zip(weights, np.ascontiguousarray(shifts), constants, strict=True)]
    )
