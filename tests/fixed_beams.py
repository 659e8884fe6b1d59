"""Oracles for beams of fixed directions, with none of the package's numerics."""

import itertools

import numpy as np
from scipy.optimize import linprog

PRECODERS = "zf", "mrt", "mmse"


def directions(precoder, channels):
    """From the textbook, for a power and a noise of 1: shape (antennas, users)."""
    users, antennas = channels.shape
    beams = {
        "zf": np.linalg.pinv(channels),
        "mrt": channels.conj().T,
        "mmse": np.linalg.solve(channels.conj().T @ channels + users * np.eye(antennas), channels.conj().T),
    }[precoder]
    return beams / np.linalg.norm(beams, axis=0)


def linear_programme(channels, beams, targets, worth):
    """The highest `worth` @ powers with which every user keeps its SINR; 0 if no powers do that."""
    received = abs(channels @ beams) ** 2
    rows = np.vstack([received - np.diag(np.diag(received) * (1 + 1 / targets)), np.ones(len(targets))])
    found = linprog(-worth, rows, [*-np.ones(len(targets)), 1])
    return -found.fun if found.success else 0.0


def rates_with(powers, channels, beams, cap):
    """Powers (count, users) give rates (count, users)."""
    received = abs(channels @ beams) ** 2 * powers[:, None]
    own = np.einsum("ckk->ck", received)
    return np.minimum(np.log2(1 + own / (received.sum(axis=2) - own + 1)), cap or np.inf)


def power_grid(users, levels):
    """Powers that add up to 1, evenly spaced in decibels and on a linear scale, and with users switched off."""
    each = np.concatenate([np.linspace(0, 1, levels), np.geomspace(1e-5, 0.1, levels)])
    powers = np.array([*itertools.product(each, repeat=users)])[1:]
    return powers / powers.sum(axis=1, keepdims=True)
