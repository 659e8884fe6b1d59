"""What the optimiser is checked against, written from the definitions and with none of the package's numerics."""

import warnings
from functools import cache

import cvxpy as cp
import numpy as np
from helpers import response


def sinr_targets(problem):
    """Linear, shape (users,)."""
    return 10 ** (np.broadcast_to(problem.sinr_db, len(problem.users)) / 10)


def channels_at(problem, layout):
    """Shape (users, antennas)."""
    return np.array([user.gains @ response(user.elevation_deg, user.azimuth_deg, layout) for user in problem.users])


def unit_channels(problem, layout):
    """For a total power and a noise power of 1."""
    return channels_at(problem, layout) * np.sqrt(problem.power_w / problem.noise_w)


def steering(problem, layout):
    """Towards the target, with a norm of 1."""
    return response(problem.target_elevation_deg, problem.target_azimuth_deg, layout)[0] / np.sqrt(len(layout))


def sinr(channels, beams, noise=1.0):
    """Channels (..., users, antennas) and beams (antennas, users) give (..., users)."""
    received = abs(channels @ beams) ** 2
    wanted = np.diagonal(received, axis1=-2, axis2=-1)
    return wanted / (np.sum(received * (1 - np.eye(beams.shape[1])), axis=-1) + noise)


def channel_errors(problem, error_db, draws):
    """Gaussian, with `error_db` of each user's power at each antenna: shape (draws, users, antennas)."""
    spreads = np.sqrt([[10 ** (error_db / 10) * np.sum(abs(user.gains) ** 2) / 2] for user in problem.users])
    return spreads * (np.random.default_rng(0).normal(size=(draws, len(problem.users), problem.antennas, 2)) @ [1, 1j])


def served_under_error(problem, layout, beams, error_db, draws=40_000):
    """Whether each user keeps its SINR in each draw of the channel error, shape (draws, users)."""
    true = channels_at(problem, layout) + channel_errors(problem, error_db, draws)
    return sinr(true, beams, problem.noise_w) >= sinr_targets(problem)


def paper_functions(problem, layout, beams):
    """The paper's f_k + Gamma_k, which is at most 0 if user k is served; then minus the share on the target."""
    received = abs(channels_at(problem, layout) @ beams) ** 2 / problem.noise_w
    wanted = np.diag(received)
    shortfalls = sinr_targets(problem) * (received.sum(axis=1) - wanted + 1) - wanted
    return np.append(shortfalls, -np.sum(abs(steering(problem, layout) @ beams) ** 2) / problem.power_w)


def finite_differences(function, layout, step):
    """The derivatives by each coordinate of the layout, shape (..., 2 * antennas)."""
    moves = step * np.eye(layout.size).reshape(-1, *layout.shape)
    return np.transpose([(function(layout + move) - function(layout - move)) / (2 * step) for move in moves])


def _real_form(matrix):
    """A real symmetric matrix with the eigenvalues of a Hermitian one."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


@cache
def _dual_programme(users, antennas):
    """With parameters, as CVXPY takes far longer to build a programme than to solve it."""
    power_price, user_prices = cp.Variable(nonneg=True), cp.Variable(users, nonneg=True)
    cost, aim, *directions = (cp.Parameter((2 * antennas, 2 * antennas)) for _ in range(2 + 2 * users))
    heard, wanted, noises = directions[:users], directions[users:], cp.Parameter(users)
    price = power_price * cost + sum(user_prices[k] * heard[k] for k in range(users)) - aim
    no_beam_gains = [price - user_prices[k] * wanted[k] >> 0 for k in range(users)]
    programme = cp.Problem(cp.Minimize(cp.pos(power_price - noises @ user_prices)), no_beam_gains)
    return programme, [cost, aim, *heard, *wanted], noises


def best_share(problem, layout, cost=None):
    """The most of N*P that any beams put on the target while every user keeps its SINR; about 0 if none do.

    It is the optimum of the Lagrange dual, a semidefinite programme. A beam w takes the power w^H `cost` w.
    """
    channels, aim = unit_channels(problem, layout), steering(problem, layout)
    gains = np.sum(abs(channels) ** 2, axis=1)
    heard = np.einsum("km,kn,k->kmn", channels.conj(), channels, 1 / gains)
    wanted = heard * (1 + 1 / sinr_targets(problem))[:, None, None]
    programme, matrices, noises = _dual_programme(*channels.shape)
    values = [np.eye(len(layout)) if cost is None else cost, np.outer(aim.conj(), aim), *heard, *wanted]
    for matrix, value in zip(matrices, values, strict=True):
        matrix.value = _real_form(value)
    noises.value = 1 / gains
    with warnings.catch_warnings(action="ignore"):  # Clarabel often ends just short of its own eight digits
        return programme.solve(cp.CLARABEL, warm_start=False)
