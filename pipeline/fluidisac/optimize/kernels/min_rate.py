"""The linear precoder with the highest least rate: the SINR balancing of uplink.py, run to its end."""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner, kernel
from fluidisac.optimize.kernels.lanes import Real, where, zeros
from fluidisac.optimize.kernels.objective import SlotInputs, inputs_of_users
from fluidisac.optimize.kernels.uplink import (
    BITS,
    Balancing,
    Uplink,
    balance,
    empty_balancing,
    empty_uplink,
    fill_gram,
    fill_rate_derivative,
)
from fluidisac.shapes import Channels, PerUser, Vector

UNREACHABLE = 1e30  # as the target of all users, this SINR keeps the balancing from ending early


class Workspace(NamedTuple):
    uplink: Uplink
    balancing: Balancing
    sinr: PerUser  # the targets that are balanced


@allocating
def workspace(slot: SlotInputs) -> Workspace:
    """See objective.py."""
    users, prototype = len(slot.channels), slot.sinr[0]
    return Workspace(empty_uplink(users, prototype), empty_balancing(users, prototype), zeros((users,), prototype))


@inner
def optimum(w: Workspace, slot: SlotInputs, point: Vector, tolerance: float) -> Real:
    """The rate in bit/s/Hz that all users get together. It is 0 if one of them has no channel."""
    users, u = len(slot.channels), w.uplink
    for k in range(users):
        w.sinr[k] = where(slot.weights[k] > 0.0, UNREACHABLE, 1.0)
    fill_gram(slot.channels, u.gram)
    balanced = UNREACHABLE * math.exp(balance(w.balancing, u, w.sinr, point[:users], tolerance, w.sinr[0] > 0.0))
    can_rise = (balanced > 0.0) & (balanced < slot.max_sinr)
    for k in range(users):
        u.sensitivity[k] = where(can_rise, u.sensitivity[k] * BITS * balanced / (1.0 + balanced), 0.0)
    return BITS * math.log(1.0 + min(balanced, slot.max_sinr))


@kernel
def best_powers(channels: Channels, weights: PerUser, max_sinr: float) -> PerUser:
    """The uplink powers for one case's scaled channels; NaN if the balancing breaks down."""
    slot, powers = inputs_of_users(channels, weights, max_sinr), np.zeros(len(channels))
    w = workspace(slot)
    for tolerance in (1e-8, 1e-5, 1e-2):  # very high SINRs cannot reach the finest
        if not math.isnan(optimum(w, slot, powers, tolerance)):
            return powers
    return np.full(len(channels), np.nan)


class MinRate(NamedTuple):
    """The kernel of the objective `min_rate`; see objective.py."""

    workspace, optimum, fill_derivative = workspace, optimum, fill_rate_derivative  # type: ignore[misc]
