"""The probability that a channel error takes a user below its SINR."""

import numpy as np

from fluidisac.optimize.kernels.tail import exceeds_zero
from fluidisac.shapes import Beams, Channels, Matrix


def outage(channels: Channels, beams: Beams, sinr: Matrix, variances: Matrix) -> Matrix:
    """Each user's outage probability in each case, for channels and errors that are scaled to a noise power of 1.

    The users' errors are independent, and have these `variances` at each antenna. Any sensing beams come last.
    """
    (antennas, all_beams), users = beams.shape[1:], channels.shape[1]
    if antennas > all_beams + 1:  # only the error inside the beams' span matters
        basis, beams = np.linalg.qr(beams)
        channels = channels @ basis
    own, targets = beams.mT[..., None] * beams.mT[..., None, :].conj(), sinr[..., None, None]
    weights, axes = np.linalg.eigh(targets * own.sum(axis=1, keepdims=True) - (targets + 1) * own[:, :users])
    shifts, size = abs(channels[..., None, :] @ axes) ** 2 / variances[..., None, None], weights.shape[-1]
    return exceeds_zero(weights.reshape(-1, size), shifts.reshape(-1, size), (sinr / variances).ravel()).reshape(
        sinr.shape
    )
