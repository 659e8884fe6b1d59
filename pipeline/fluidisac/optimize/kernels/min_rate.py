"""The linear precoder with the highest least rate: the SINR balancing of dual.py, run to its end."""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.jit import inner, kernel
from fluidisac.optimize.kernels.dual import Work, add_gradient, balance, fill_gram, workspace
from fluidisac.optimize.kernels.field import IDLE_SINR
from fluidisac.optimize.kernels.lanes import Real, where
from fluidisac.optimize.kernels.linear import copy

BITS = 1 / math.log(2)  # in a nat
UNREACHABLE = 1e30  # as the target of all users, this SINR keeps the balancing from ending early


@inner
def optimum(w: Work, sinr: Array, point: Array, tolerance: float) -> Real:
    """The rate in bit/s/Hz that all users get together. It is 0 if one of them has no channel."""
    targets = w.spare[: len(sinr)]
    for k in range(len(sinr)):
        targets[k] = where(sinr[k] > IDLE_SINR, UNREACHABLE, 1.0)
    fill_gram(w.rows, w.gram)
    balanced = UNREACHABLE * math.exp(balance(w, targets, point, tolerance, targets[0] > 0.0))
    for k in range(len(sinr)):
        w.sensitivity[k] = where(balanced > 0.0, w.sensitivity[k] * BITS * balanced / (1.0 + balanced), 0.0)
    return BITS * math.log(1.0 + balanced)


@kernel
def best_powers(rows: Array) -> Array:
    """The uplink powers for one case's `rows`, shape (users,); NaN if the balancing breaks down."""
    users = len(rows) - 1
    w, point = workspace(users, rows.shape[1], 0.0), np.zeros(users + 1)
    for k in range(users + 1):
        copy(rows[k], w.rows[k])
    for tolerance in (1e-8, 1e-5, 1e-2):  # very high SINRs cannot reach the finest
        if not math.isnan(optimum(w, np.ones(users), point, tolerance)):
            return point[:users]
    return np.full(users, np.nan)


class MinRate(NamedTuple):
    """The kernel of the objective `min_rate`; see objective.py."""

    optimum, add_gradient = optimum, add_gradient  # type: ignore[misc]
