"""The linear precoder with the highest sum rate, found on the dual uplink. See docs/methods/precoders.md.

The sum has a local maximum for each set of users who get power. served_users.py chooses the set, and weighted_rate.py
finds its powers.
"""

from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner, kernel
from fluidisac.optimize.kernels.lanes import Real, any_of, where, zeros
from fluidisac.optimize.kernels.linear import copy, copy_where, sum_of
from fluidisac.optimize.kernels.objective import SlotInputs, inputs_of_users
from fluidisac.optimize.kernels.served_users import (
    Selection,
    best_served,
    empty_selection,
    has_few_sets,
    improve_served,
)
from fluidisac.optimize.kernels.uplink import (
    Uplink,
    empty_uplink,
    fill_gram,
    fill_rate_derivative,
    sweep,
)
from fluidisac.optimize.kernels.weighted_rate import Filling, ascend, empty_filling
from fluidisac.shapes import Channels, PerUser, Vector

ROUGH_TOLERANCE = 0.03  # of the ascent that only gives a first set of users
TRIAL_TOLERANCE, FINE_TOLERANCE = 1e-3, 1e-6  # for comparing sets of users, and for the answer


class Workspace(NamedTuple):
    uplink: Uplink
    filling: Filling
    selection: Selection
    trial: PerUser  # the powers of a second ascent
    sensitivity: PerUser  # that of the first, while the second runs


@allocating
def workspace(slot: SlotInputs) -> Workspace:
    """See objective.py."""
    users, prototype = len(slot.channels), slot.sinr[0]
    uplink, filling = empty_uplink(users, prototype), empty_filling(users, prototype)
    vector = zeros((2, users), prototype)
    return Workspace(uplink, filling, empty_selection(users, prototype), vector[0], vector[1])


@inner
def _with_everyone_if_better(w: Workspace, slot: SlotInputs, point: Vector, value: Real, tolerance: float) -> Real:
    """The choice of users ignores the cap, and so may leave too many out. If it binds, ascend from all users too."""
    users, u, capped, left_out = len(slot.weights), w.uplink, 0.0, 0.0
    for k in range(users):
        capped += where(w.filling.aims[k] >= slot.max_sinr, 1.0, 0.0)
        left_out += where(point[k] > 0.0, 0.0, w.selection.allowed[k])
    is_open = (capped > 0.0) & (left_out > 0.0)
    if not any_of(is_open):
        return value
    copy(u.sensitivity, w.sensitivity)
    copy(w.selection.allowed[:users], w.trial)
    reached = ascend(w.filling, u, slot, w.trial, tolerance, is_open)
    is_better = is_open & (reached > value)
    copy_where(is_better, w.trial, point)
    copy_where(~is_better, w.sensitivity, u.sensitivity)
    sweep(u.gram, point[:users], u.b)
    return where(is_better, reached, value)


@inner
def optimum(w: Workspace, slot: SlotInputs, point: Vector, tolerance: float) -> Real:
    """The sum rate in bit/s/Hz, by an ascent from equal powers for the users who do best with those."""
    (users, antennas), u, selection = slot.channels.shape, w.uplink, w.selection
    fill_gram(slot.channels, u.gram)
    for k in range(users):
        point[k] = selection.allowed[k] = where((slot.weights[k] > 0.0) & (u.gram[k, k].real > 0.0), 1.0, 0.0)
    active = sum_of(point, users) > 0.0
    if has_few_sets(users, antennas):
        best_served(selection, u.gram, antennas)
    else:
        ascend(w.filling, u, slot, point, ROUGH_TOLERANCE, active)
        improve_served(selection, u.gram, point)
    copy(selection.served[:users], point)
    return _with_everyone_if_better(w, slot, point, ascend(w.filling, u, slot, point, tolerance, active), tolerance)


@kernel
def best_powers(channels: Channels, weights: PerUser, max_sinr: float) -> PerUser:
    """The uplink powers for one case's scaled channels.

    After `optimum`, it lets each user join or leave those who get power, and each pair swap, while any of that pays.
    """
    users, slot = len(channels), inputs_of_users(channels, weights, max_sinr)
    w, best, trial, highest = workspace(slot), np.zeros(users), np.zeros(users), -np.inf
    value = optimum(w, slot, best, TRIAL_TOLERANCE)
    while value > highest:
        highest = value
        for first in range(users):
            for second in range(first + 1):
                if first != second and (best[first] > 0.0) == (best[second] > 0.0):
                    continue
                for k in range(users):
                    trial[k] = (best[k] > 0.0) != (k in (first, second)) and w.uplink.gram[k, k].real > 0.0
                reached = ascend(w.filling, w.uplink, slot, trial, TRIAL_TOLERANCE, True)
                if reached > value * (1.0 + FINE_TOLERANCE):
                    value = reached
                    copy(trial, best)
    ascend(w.filling, w.uplink, slot, best, FINE_TOLERANCE, True)
    return best


class SumRate(NamedTuple):
    """The kernel of the objective `sum_rate`; see objective.py."""

    workspace, optimum, fill_derivative = workspace, optimum, fill_rate_derivative  # type: ignore[misc]
