"""Uplink powers at a local maximum of a weighted sum of capped rates. See docs/methods/precoders.md.

`point` holds the uplink powers lam, which sum to 1. With B as in uplink.py, user k has the mean squared error
e_k = 1 - lam_k B_kk, the rate -log(e_k), and the SINR lam_k / floor_k, where floor_k = e_k / B_kk.

Each step finds what one more unit of each user's SINR costs in total power, with the others' SINRs held. At those
prices the best SINRs follow by water-filling between 0 and the cap, and the powers move towards them.
"""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner
from fluidisac.optimize.kernels.lanes import Mask, Real, any_of, where, zeros
from fluidisac.optimize.kernels.linear import abs2, copy_where, dot, factor, logarithm, solve, solve_transposed, sum_of
from fluidisac.optimize.kernels.objective import SlotInputs
from fluidisac.optimize.kernels.uplink import BITS, Uplink, error, sweep
from fluidisac.shapes import Matrix, PerUser, Vector

LEAST_GAIN, OUT_OF_REACH = 1e-30, 1e100  # a user with less gain gets no power, as its water level is so high
MOST_STEPS = 200
LEAST_FLOOR = 0.1  # the fraction to which a floor is expected to fall in one step, at most


class Filling(NamedTuple):
    """The scratch arrays of `ascend`."""

    rates: PerUser  # in nats, with the cap
    sinr: PerUser
    floors: PerUser
    coupling: Matrix  # [j, k] is the derivative of user j's floor by user k's power
    system: Matrix  # the LU factors of I - diag(sinr) @ coupling
    prices: PerUser
    lows: PerUser  # the water levels at which a user begins to get power, and at which it reaches the cap
    highs: PerUser
    aims: PerUser  # the SINRs that the water-filling gives
    step: PerUser  # of the powers towards those, to the first order
    probe: PerUser  # the powers after a step, with their rates and their B
    probe_rates: PerUser
    probe_b: Matrix


@allocating
def empty_filling(users: int, prototype: Real) -> Filling:
    """`prototype` is a plain number, or one in lanes."""
    v, square = zeros((10, users), prototype), zeros((2, users, users), prototype)
    probe_b = zeros((users, users), complex(prototype, prototype))
    return Filling(v[0], v[1], v[2], square[0], square[1], v[3], v[4], v[5], v[6], v[7], v[8], v[9], probe_b)


@inner
def fill_prices(w: Filling, b: Matrix, slot: SlotInputs, point: Vector) -> None:
    """Fills everything from `w.sinr` to `w.highs`. A user who takes no part has a floor of 0."""
    users = len(slot.weights)
    for j in range(users):
        gain, rest = b[j, j].real, error(point, b, j)
        inverse = where((slot.weights[j] > 0.0) & (gain > LEAST_GAIN), 1.0 / gain, 0.0)
        w.floors[j], w.sinr[j], w.prices[j] = rest * inverse, point[j] * gain / rest, 1.0
        for k in range(users):
            w.coupling[j, k] = abs2(b[j, k]) * inverse * inverse
            w.system[j, k] = -w.sinr[j] * w.coupling[j, k]
        w.coupling[j, j], w.system[j, j] = 0.0, 1.0
    factor(w.system, users)
    solve_transposed(w.system, w.prices, users)
    for j in range(users):
        w.prices[j] *= w.floors[j]
        w.lows[j] = where(w.floors[j] > 0.0, w.prices[j] / slot.weights[j], OUT_OF_REACH)
        w.highs[j] = where(w.floors[j] > 0.0, w.lows[j] * (1.0 + slot.max_sinr), OUT_OF_REACH)


@inner
def _water(w: Filling, weights: PerUser, level: Real) -> Real:
    """What the users' SINRs cost at that water level."""
    total = 0.0
    for j in range(len(weights)):
        total += weights[j] * (min(max(level, w.lows[j]), w.highs[j]) - w.lows[j])
    return total


@inner
def water_fill(w: Filling, slot: SlotInputs) -> Real:
    """Fills `w.aims` with the best SINRs that cost as much as the present ones. Returns the level, which may be inf."""
    weights, budget, reached, slope = slot.weights, dot(w.prices, w.sinr), 0.0, 0.0
    for j in range(len(weights)):  # the water is linear in the level between the lows and the highs
        for kink in (w.lows[j], w.highs[j]):
            reached = where(_water(w, weights, kink) <= budget, max(reached, kink), reached)
    for j in range(len(weights)):
        slope += where((w.lows[j] <= reached) & (reached < w.highs[j]), weights[j], 0.0)
    beyond = where(slope > 0.0, (budget - _water(w, weights, reached)) / slope, np.inf)
    for j in range(len(weights)):
        aim = min(max((reached - w.lows[j] + beyond) / w.lows[j], 0.0), slot.max_sinr)
        w.aims[j] = where(w.floors[j] > 0.0, aim, 0.0)
    return reached + beyond


@inner
def fill_probe(w: Filling, point: Vector, length: Real, active: Mask) -> None:
    """The powers that take the SINRs that fraction of the way to their aims, scaled to the full power."""
    users = len(w.aims)
    for j in range(users):
        w.step[j] = length * w.floors[j] * (w.aims[j] - w.sinr[j])
    solve(w.system, w.step, users)
    for j in range(users):
        floor = max(w.floors[j] + dot(w.coupling[j], w.step), LEAST_FLOOR * w.floors[j])
        w.probe[j] = ((1.0 - length) * w.sinr[j] + length * w.aims[j]) * floor
    inverse_total = 1.0 / sum_of(w.probe, users)
    for j in range(users):
        w.probe[j] = where(active, w.probe[j] * inverse_total, point[j])


@inner
def _weighted_sum(gram: Matrix, slot: SlotInputs, point: Vector, b: Matrix, rates: PerUser, cap: float) -> Real:
    """In nats, with the uplink powers `point`. Fills `b` and `rates`."""
    sweep(gram, point[: len(gram)], b)
    for k in range(len(gram)):
        rates[k] = min(-logarithm(error(point, b, k)), cap)
    return dot(slot.weights, rates)


@inner
def ascend(w: Filling, u: Uplink, slot: SlotInputs, point: Vector, tolerance: float, active: Mask) -> Real:
    """Scales `point` to the full power and moves it to a local maximum, which it returns in bit/s/Hz.

    It needs `u.gram`, and fills `u.b`, `u.sensitivity` and `w.rates`. With an infinite tolerance it does not move.
    """
    users, weights, length, level = len(slot.weights), slot.weights, 1.0, 0.0
    total, cap = sum_of(point, users), math.log(1.0 + slot.max_sinr)
    for k in range(users):
        point[k] = where(active & (total > 0.0), point[k] / total, point[k])
    value = _weighted_sum(u.gram, slot, point, u.b, w.rates, cap)
    for _ in range(MOST_STEPS if tolerance < np.inf else 0):
        fill_prices(w, u.b, slot, point)
        level, promised = water_fill(w, slot), 0.0
        for k in range(users):
            promised += weights[k] * logarithm(1.0 + w.aims[k])
        active &= length * (promised - value) > tolerance * tolerance * min(value, 1.0)
        if not any_of(active):
            break
        fill_probe(w, point, length, active)
        reached = _weighted_sum(u.gram, slot, w.probe, w.probe_b, w.probe_rates, cap)
        is_better = active & (reached > value)
        value, length = where(is_better, reached, value), where(is_better, min(2.0 * length, 1.0), 0.5 * length)
        copy_where(is_better, w.probe, point)
        copy_where(is_better, w.probe_rates, w.rates)
        for i in range(users):
            for j in range(users):
                new, old = w.probe_b[i, j], u.b[i, j]
                u.b[i, j] = complex(where(is_better, new.real, old.real), where(is_better, new.imag, old.imag))
    for k in range(users):  # at the cap, a better channel only frees power for the others, so it counts for less
        marginal = where(w.aims[k] < slot.max_sinr, weights[k], weights[k] * w.highs[k] / level)
        u.sensitivity[k] = BITS * marginal * point[k] / error(point, u.b, k)
    return BITS * value
