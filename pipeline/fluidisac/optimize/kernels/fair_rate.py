"""One slot of a fair schedule: the weighted sum rate of its users, with the weights that the scheduler gave them.

There is no choice among sets of users here, as the scheduler tries the smaller groups as well.
"""

from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner, kernel
from fluidisac.optimize.kernels.field import Packed
from fluidisac.optimize.kernels.groups import fill_members, fill_slot
from fluidisac.optimize.kernels.lanes import WIDTH, Real, gather, in_lane, where, zeros
from fluidisac.optimize.kernels.linear import clear, sum_of
from fluidisac.optimize.kernels.objective import SlotInputs, empty_inputs, inputs_of_users
from fluidisac.optimize.kernels.uplink import (
    BITS,
    Uplink,
    empty_uplink,
    fill_gram,
    fill_rate_derivative,
)
from fluidisac.optimize.kernels.weighted_rate import Filling, ascend, empty_filling
from fluidisac.shapes import Channels, Indices, Matrix, PerUser, Vector

POWER_TOLERANCE = 3e-3  # of the precoder, and of the scheduler, which so knows the rates that it will give


class Workspace(NamedTuple):
    uplink: Uplink
    filling: Filling


@allocating
def workspace(slot: SlotInputs) -> Workspace:
    """See objective.py."""
    users, prototype = len(slot.channels), slot.sinr[0]
    return Workspace(empty_uplink(users, prototype), empty_filling(users, prototype))


@inner
def optimum(w: Workspace, slot: SlotInputs, point: Vector, tolerance: float) -> Real:
    """By an ascent from powers in proportion to the weights, which are the best at a high SNR."""
    users, u = len(slot.channels), w.uplink
    fill_gram(slot.channels, u.gram)
    for k in range(users):
        point[k] = where(u.gram[k, k].real > 0.0, slot.weights[k], 0.0)
    return ascend(w.filling, u, slot, point, tolerance, sum_of(point, users) > 0.0)


@kernel
def best_powers(channels: Channels, weights: PerUser, max_sinr: float) -> PerUser:
    """The uplink powers for one case's scaled channels."""
    slot, powers = inputs_of_users(channels, weights, max_sinr), np.zeros(len(channels))
    optimum(workspace(slot), slot, powers, POWER_TOLERANCE)
    return powers


@kernel
def group_rates(packed: Packed, rows: np.ndarray, groups: Indices, weights: PerUser, tolerance: float) -> Matrix:
    """Each user's capped rate in each of `groups` (groups, size), as a mean over the cases: shape (groups, users).

    `rows` are the `rows_of_cases` at one layout. A negative member stands for a vacant place.
    """
    size, members = groups.shape[1], np.zeros((groups.shape[1], WIDTH), np.int64)
    prototype, is_taken = gather(weights, members[0]), np.zeros(WIDTH)
    slot, lanes = empty_inputs(size, 0, rows.shape[2], packed.max_sinr, prototype), np.arange(WIDTH)
    w, rates = workspace(slot), np.zeros((len(groups), len(weights)))
    point, total = zeros((size,), prototype), zeros((size,), prototype)
    for first in range(0, len(groups), WIDTH):
        fill_members(groups, first, members)
        for place in range(size):
            for lane in range(WIDTH):
                is_taken[lane], members[place, lane] = members[place, lane] >= 0, max(members[place, lane], 0)
            slot.weights[place] = gather(weights, members[place]) * gather(is_taken, lanes)
        clear(total)
        for case in range(len(rows)):
            fill_slot(rows[case], members, slot)
            optimum(w, slot, point, tolerance)
            for place in range(size):
                total[place] += w.filling.rates[place]
        for place in range(size):
            for lane in range(min(WIDTH, len(groups) - first)):
                rates[first + lane, members[place, lane]] += BITS * in_lane(total[place], lane) / len(rows)
    return rates


class FairRate(NamedTuple):
    """The kernel of the objective `fair_rate`; see objective.py."""

    workspace, optimum, fill_derivative = workspace, optimum, fill_rate_derivative  # type: ignore[misc]
