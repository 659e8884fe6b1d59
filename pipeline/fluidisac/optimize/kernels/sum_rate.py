"""The linear precoder with the highest sum rate, found on the dual uplink. See docs/methods/precoders.md.

With uplink powers lam that sum to 1, and B as in dual.py, user k has the mean squared error e_k = 1 - lam_k B_kk and
the rate -log(e_k). `point` holds lam. The sum has a local maximum for each set of users who get power.
"""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.jit import inner, kernel
from fluidisac.optimize.kernels.dual import Work, add_gradient, fill_gram, workspace
from fluidisac.optimize.kernels.field import IDLE_SINR
from fluidisac.optimize.kernels.lanes import Mask, Real, any_of, where
from fluidisac.optimize.kernels.linear import abs2, copy, copy_where, sum_of
from fluidisac.optimize.kernels.served_users import best_served, error, has_few_sets, improve_served, nats

BITS = 1 / math.log(2)  # in a nat
NO_POWER = 1e30  # the floor, in water-filling, of a user who must get nothing
MOST_STEPS, LEVEL_STEPS = 200, 5  # of one ascent, and of Newton's method for the water level
ROUGH_TOLERANCE = 0.03  # of the ascent that only gives a first set of users
TRIAL_TOLERANCE, FINE_TOLERANCE = 1e-3, 1e-6  # for comparing sets of users, and for the answer


@inner
def _water_fill(w: Work, sinr: Array, point: Array) -> Real:
    """Fills `w.step` with the way to the best powers if each user paid the present price for its interference.

    Those powers are 1 / (level + price) - floor, or 0. Returns the slope of the sum rate along the way.
    """
    users, floors, prices, weights, level = len(sinr), w.tangent, w.multipliers, w.spare, -np.inf
    for k in range(users):
        weights[k] = point[k] / error(point, w.b, k)
    for j in range(users):
        prices[j], gain = 0.0, w.b[j, j].real
        for k in range(users):
            if k != j:
                prices[j] += weights[k] * abs2(w.b[k, j])
        takes_part = (sinr[j] > IDLE_SINR) & (gain > 1.0 / NO_POWER)
        floors[j] = where(takes_part, error(point, w.b, j) / gain, NO_POWER)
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
        rise += w.step[j] * (w.b[j, j].real - prices[j])
    return rise


@inner
def _ascend(w: Work, sinr: Array, point: Array, tolerance: float, active: Mask) -> Real:
    """Scales `point` to the full power and moves it to a local maximum, which it returns in nats. Fills `w.b`."""
    users, length = len(sinr), 1.0
    total = sum_of(point, users)
    for k in range(users):
        point[k] = where(active & (total > 0.0), point[k] / total, point[k])
    value = nats(w.gram, point, w.b)
    for _ in range(MOST_STEPS):
        active &= length * _water_fill(w, sinr, point) > tolerance * tolerance * min(value, 1.0)
        if not any_of(active):
            break
        for k in range(users):
            w.probe[k] = where(active, point[k] + length * w.step[k], point[k])
        reached = nats(w.gram, w.probe, w.b_probe)
        is_better = active & (reached > value)
        value, length = where(is_better, reached, value), where(is_better, min(2.0 * length, 1.0), 0.5 * length)
        copy_where(is_better, w.probe[:users], point)
        for i in range(users + 1):
            for j in range(users + 1):
                new, old = w.b_probe[i, j], w.b[i, j]
                w.b[i, j] = complex(where(is_better, new.real, old.real), where(is_better, new.imag, old.imag))
    return value


@inner
def optimum(w: Work, sinr: Array, point: Array, tolerance: float) -> Real:
    """The sum rate in bit/s/Hz, by an ascent from equal powers for the users who do best with those."""
    users = len(sinr)
    fill_gram(w.rows, w.gram)
    for k in range(users):
        point[k] = w.anchor[k] = where((sinr[k] > IDLE_SINR) & (w.gram[k, k].real > 0.0), 1.0, 0.0)
    active = sum_of(point, users) > 0.0
    if has_few_sets(users, w.rows.shape[1]):
        best_served(w, point)
    else:
        _ascend(w, sinr, point, ROUGH_TOLERANCE, active)
        improve_served(w, point)
    value = _ascend(w, sinr, point, tolerance, active)
    for k in range(users):
        w.sensitivity[k] = BITS * point[k] / error(point, w.b, k)
    return BITS * value


@kernel
def best_powers(rows: Array) -> Array:
    """The uplink powers for one case's `rows`, shape (users,).

    After `optimum`, it lets each user join or leave those who get power, and each pair swap, while any of that pays.
    """
    users = len(rows) - 1
    w, everyone = workspace(users, rows.shape[1], 0.0), np.ones(users)
    best, trial, highest = np.zeros(users + 1), np.zeros(users + 1), -np.inf
    for k in range(users + 1):
        copy(rows[k], w.rows[k])
    value = optimum(w, everyone, best, TRIAL_TOLERANCE) / BITS
    while value > highest:
        highest = value
        for first in range(users):
            for second in range(first + 1):
                if first != second and (best[first] > 0.0) == (best[second] > 0.0):
                    continue
                for k in range(users):
                    trial[k] = (best[k] > 0.0) != (k in (first, second)) and w.gram[k, k].real > 0.0
                reached = _ascend(w, everyone, trial, TRIAL_TOLERANCE, True)
                if reached > value * (1.0 + FINE_TOLERANCE):
                    value = reached
                    copy(trial, best)
    _ascend(w, everyone, best, FINE_TOLERANCE, True)
    return best[:users]


class SumRate(NamedTuple):
    """The kernel of the objective `sum_rate`; see objective.py."""

    optimum, add_gradient = optimum, add_gradient  # type: ignore[misc]
