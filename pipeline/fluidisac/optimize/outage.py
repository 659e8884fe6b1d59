"""The probability that a channel error takes a user below its SINR."""

import numpy as np

from fluidisac.channel.model import Array, channel
from fluidisac.optimize.problem import Problem

_NODES = (np.arange(160) + 0.5) * 0.05


def error_power(problem: Problem, csi_error_db: float) -> Array:
    """Variance of each user's error at one antenna: e_k ~ CN(0, eps * sum_l |gain_kl|^2 * I). Shape (users,)."""
    return 10 ** (csi_error_db / 10) * np.array([user.power for user in problem.users])


def _exceeds_zero(weights: Array, shifts: Array, constant: Array) -> Array:
    """P(constant + sum_i weight_i |z_i + sqrt(shift_i)|^2 > 0) for each row, with z ~ CN(0, I).

    The integral of M(s) / (2j*pi*s), M the moment generating function, up the line through its saddle point.
    """

    def log_integrand(s: Array) -> Array:
        rest = 1 - s[:, :, None] * weights[:, None]
        return s * constant[:, None] + (shifts[:, None] * (1 / rest - 1)).sum(axis=2) - np.log(s * rest.prod(axis=2))

    variance = (weights**2 * (1 + 2 * shifts)).sum(axis=1, keepdims=True)
    pole = 1 / np.maximum(weights.max(axis=1, keepdims=True), np.sqrt(variance) / 40)
    low = np.minimum(pole, 1 / (np.sqrt(variance) + abs(constant + (weights * (1 + shifts)).sum(axis=1))[:, None]))
    candidates = low / 4 * (3.8 * pole / low) ** np.linspace(0, 1, 40)
    saddle = np.take_along_axis(candidates, log_integrand(candidates).argmin(axis=1)[:, None], axis=1)
    rest = 1 - saddle * weights
    width = (saddle**-2 + ((weights / rest) ** 2 * (1 + 2 * shifts / rest)).sum(axis=1, keepdims=True)) ** -0.5
    terms = np.exp(log_integrand(saddle + 1j * width * np.sinh(_NODES))).real * width * np.cosh(_NODES)
    return np.clip(terms.sum(axis=1) * 0.05 / np.pi, 0, 1)


def outage(problem: Problem, positions: Array, beams: Array, csi_error_db: float) -> Array:
    """Each user's outage probability, shape (users,). Errors are independent between users."""
    basis, reduced = np.linalg.qr(beams)  # only the error inside the beams' span matters
    own = reduced.T[:, :, None] * reduced.T[:, None, :].conj()
    weights, axes = np.linalg.eigh(problem.sinr[:, None, None] * (own.sum(axis=0) - own) - own)
    variance = error_power(problem, csi_error_db)
    shifts = abs(np.einsum("kn,kni->ki", channel(problem.users, positions) @ basis, axes)) ** 2 / variance[:, None]
    return _exceeds_zero(weights, shifts, problem.sinr * problem.noise_w / variance)
