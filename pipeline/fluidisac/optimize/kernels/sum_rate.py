"""The linear precoder with the highest sum rate, found on the dual uplink. See docs/methods/precoders.md.

With uplink powers lam that sum to 1, and B as in uplink.py, user k has the mean squared error e_k = 1 - lam_k B_kk and
the rate -log(e_k). `point` holds lam. The sum has a local maximum for each set of users who get power.
"""

from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner, kernel
from fluidisac.optimize.kernels.lanes import Mask, Real, any_of, where, zeros
from fluidisac.optimize.kernels.linear import abs2, copy, copy_where, sum_of
from fluidisac.optimize.kernels.objective import SlotInputs, inputs_of_users
from fluidisac.optimize.kernels.served_users import (
    Selection,
    best_served,
    empty_selection,
    error,
    has_few_sets,
    improve_served,
    nats,
)
from fluidisac.optimize.kernels.uplink import (
    BITS,
    Uplink,
    empty_uplink,
    fill_envelope_derivative,
    fill_gram,
    fill_receivers,
)
from fluidisac.shapes import Channels, Matrix, PerUser, Vector

NO_POWER = 1e30  # the floor, in water-filling, of a user who must get nothing
MOST_STEPS, LEVEL_STEPS = 200, 5  # of one ascent, and of Newton's method for the water level
ROUGH_TOLERANCE = 0.03  # of the ascent that only gives a first set of users
TRIAL_TOLERANCE, FINE_TOLERANCE = 1e-3, 1e-6  # for comparing sets of users, and for the answer


class Filling(NamedTuple):
    """The scratch arrays of `_ascend`."""

    power_over_error: PerUser
    prices: PerUser  # what the others' rates lose for each unit of a user's power
    floors: PerUser  # of the water-filling
    step: PerUser
    probe: PerUser  # the powers after a step, and their B
    probe_b: Matrix


class Workspace(NamedTuple):
    uplink: Uplink
    filling: Filling
    selection: Selection


@allocating
def workspace(slot: SlotInputs) -> Workspace:
    """See objective.py."""
    users, prototype = len(slot.channels), slot.sinr[0]
    vector, probe_b = zeros((5, users), prototype), zeros((users, users), slot.rows[0, 0])
    filling = Filling(vector[0], vector[1], vector[2], vector[3], vector[4], probe_b)
    return Workspace(empty_uplink(users, prototype), filling, empty_selection(users, prototype))


@inner
def _water_fill(w: Filling, b: Matrix, weights: PerUser, point: Vector) -> Real:
    """Fills `w.step` with the way to the best powers if each user paid the present price for its interference.

    Those powers are 1 / (level + price) - floor, or 0. Returns the slope of the sum rate along the way.
    """
    users, floors, prices, level = len(weights), w.floors, w.prices, -np.inf
    for k in range(users):
        w.power_over_error[k] = point[k] / error(point, b, k)
    for j in range(users):
        prices[j], gain = 0.0, b[j, j].real
        for k in range(users):
            if k != j:
                prices[j] += w.power_over_error[k] * abs2(b[k, j])
        takes_part = (weights[j] > 0.0) & (gain > 1.0 / NO_POWER)
        floors[j] = where(takes_part, error(point, b, j) / gain, NO_POWER)
        level = where(takes_part, max(level, 1.0 / (1.0 + floors[j]) - prices[j]), level)  # where one user takes all
    for _ in range(LEVEL_STEPS):  # on the reciprocal of the water, which is linear in the level if prices are equal
        water, wanted, slope = 0.0, 1.0, 0.0
        for j in range(users):
            depth = 1.0 / (level + prices[j])
            is_on = (depth > floors[j]) & (floors[j] < NO_POWER)
            w.step[j] = where(is_on, depth - floors[j], 0.0)
            water, wanted = water + where(is_on, depth, 0.0), wanted + where(is_on, floors[j], 0.0)
            slope += where(is_on, depth * depth, 0.0)
        level += (water - wanted) * water / (wanted * slope)
    total, rise = sum_of(w.step, users), 0.0
    for j in range(users):
        w.step[j] = w.step[j] / total - point[j]
        rise += w.step[j] * (b[j, j].real - prices[j])
    return rise


@inner
def _ascend(w: Filling, u: Uplink, weights: PerUser, point: Vector, tolerance: float, active: Mask) -> Real:
    """Scales `point` to the full power and moves it to a local maximum, which it returns in nats. Fills `u.b`."""
    users, length = len(weights), 1.0
    total = sum_of(point, users)
    for k in range(users):
        point[k] = where(active & (total > 0.0), point[k] / total, point[k])
    value = nats(u.gram, point, u.b)
    for _ in range(MOST_STEPS):
        active &= length * _water_fill(w, u.b, weights, point) > tolerance * tolerance * min(value, 1.0)
        if not any_of(active):
            break
        for k in range(users):
            w.probe[k] = where(active, point[k] + length * w.step[k], point[k])
        reached = nats(u.gram, w.probe, w.probe_b)
        is_better = active & (reached > value)
        value, length = where(is_better, reached, value), where(is_better, min(2.0 * length, 1.0), 0.5 * length)
        copy_where(is_better, w.probe, point)
        for i in range(users):
            for j in range(users):
                new, old = w.probe_b[i, j], u.b[i, j]
                u.b[i, j] = complex(where(is_better, new.real, old.real), where(is_better, new.imag, old.imag))
    return value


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
        _ascend(w.filling, u, slot.weights, point, ROUGH_TOLERANCE, active)
        improve_served(selection, u.gram, point)
    copy(selection.served[:users], point)
    value = _ascend(w.filling, u, slot.weights, point, tolerance, active)
    for k in range(users):
        u.sensitivity[k] = BITS * point[k] / error(point, u.b, k)
    return BITS * value


@inner
def fill_derivative(w: Workspace, slot: SlotInputs, point: Vector, derivative: Matrix) -> None:
    """See objective.py."""
    fill_receivers(w.uplink, point)
    fill_envelope_derivative(w.uplink, slot.channels, derivative)


@kernel
def best_powers(channels: Channels) -> PerUser:
    """The uplink powers for one case's scaled channels.

    After `optimum`, it lets each user join or leave those who get power, and each pair swap, while any of that pays.
    """
    users, slot = len(channels), inputs_of_users(channels)
    w, best, trial, highest = workspace(slot), np.zeros(users), np.zeros(users), -np.inf
    value = optimum(w, slot, best, TRIAL_TOLERANCE) / BITS
    while value > highest:
        highest = value
        for first in range(users):
            for second in range(first + 1):
                if first != second and (best[first] > 0.0) == (best[second] > 0.0):
                    continue
                for k in range(users):
                    trial[k] = (best[k] > 0.0) != (k in (first, second)) and w.uplink.gram[k, k].real > 0.0
                reached = _ascend(w.filling, w.uplink, slot.weights, trial, TRIAL_TOLERANCE, True)
                if reached > value * (1.0 + FINE_TOLERANCE):
                    value = reached
                    copy(trial, best)
    _ascend(w.filling, w.uplink, slot.weights, best, FINE_TOLERANCE, True)
    return best


class SumRate(NamedTuple):
    """The kernel of the objective `sum_rate`; see objective.py."""

    workspace, optimum, fill_derivative = workspace, optimum, fill_derivative  # type: ignore[misc]
