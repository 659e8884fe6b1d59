"""Uplink powers at a local maximum of the sum rate, under a floor on the target's gain. See docs/methods/precoders.md.

V ends in the steering vector a. With the floor's multiplier theta, the uplink is that of weighted_rate.py with two
changes: a sends with the power -theta, and the users share the budget 1 - theta * floor. So `powers` has an entry for
each row of V, and the budget stands for theta. Here `share` is the floor over |a|^2: the least share of the power that
goes along a.
"""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner
from fluidisac.optimize.kernels.lanes import Mask, Real, any_of, where, zeros
from fluidisac.optimize.kernels.linear import abs2, clear, copy, copy_where, logarithm, solve, sum_of
from fluidisac.optimize.kernels.objective import SlotInputs
from fluidisac.optimize.kernels.uplink import BITS, LEAST_ERROR, Uplink, empty_uplink, error, sweep
from fluidisac.optimize.kernels.weighted_rate import Filling, empty_filling, fill_prices, fill_probe, water_fill
from fluidisac.shapes import PerUser, Vector

MOST_STEPS, MOST_ROOT_STEPS = 200, 40
ROUGH_MISS, FINE_MISS = 0.02, 1e-8  # the most and the least fraction by which a root search is told to miss the floor
NOISY_MISS = 1e-4  # what it may end with all the same, as rounding allows no less at an SNR of 100 dB
FAINT = 1e-14  # the weight of a beam for the target alone. It only counts if no user who is served can hear along a.
MOST_CONDITION = 1e14  # by which the downlink's powers may magnify rounding, as with more users than antennas
NO_VALUE = -1.0


class Lifting(NamedTuple):
    """The scratch arrays of `ascend_above_floor`."""

    uplink: Uplink
    filling: Filling
    start: PerUser  # the powers from which a root search starts
    elasticity: PerUser  # of each user's share of the budget, as the root search changes that
    probe: Vector  # the powers after a step


@allocating
def empty_lifting(users: int, prototype: Real) -> Lifting:
    """`prototype` is a plain number, or one in lanes."""
    vector, probe = zeros((2, users), prototype), zeros((users + 1,), prototype)
    return Lifting(empty_uplink(users + 1, prototype), empty_filling(users, prototype), vector[0], vector[1], probe)


@inner
def beam_weight(w: Lifting, powers: Vector, k: int) -> Real:
    """After `evaluate`: user k's downlink beam is its MMSE receiver times the root of this."""
    rest = error(powers, w.uplink.b, k)
    return w.filling.prices[k] * powers[k] / (rest * rest)


@inner
def evaluate(w: Lifting, slot: SlotInputs, powers: Vector) -> tuple[Real, Real, Mask]:
    """The sum rate in nats, the downlink's power along a, and whether there is a downlink. Fills B and the prices."""
    b, a, cap = w.uplink.b, len(slot.weights), math.log(1.0 + slot.max_sinr)
    sweep(w.uplink.gram, powers, b)
    fill_prices(w.filling, b, slot, powers)
    nats, gain, exists = 0.0, FAINT * sum_of(powers, a) * abs2(b[a, a]), b[a, a].real > 0.0
    for k in range(a):
        nats += min(-logarithm(error(powers, b, k)), cap)
        gain += beam_weight(w, powers, k) * abs2(b[k, a])
        price, snr = w.filling.prices[k], powers[k] * w.uplink.gram[k, k].real
        exists &= (error(powers, b, k) > LEAST_ERROR) & (price >= 0.0)
        exists &= price * snr <= MOST_CONDITION * w.filling.floors[k]
    return nats, gain / w.uplink.gram[a, a].real, exists


@inner
def _spend(w: Lifting, share: Real, budget: Real, powers: Vector, active: Mask) -> None:
    """Fills `powers` for that budget, from `w.start`."""
    users = len(w.start)
    change = budget / sum_of(w.start, users) - 1.0
    for k in range(users):
        powers[k] = where(active, w.start[k] * max(1.0 + w.elasticity[k] * change, 0.1), powers[k])
    scale = where(active, budget / sum_of(powers, users), 1.0)
    for k in range(users):
        powers[k] *= scale
    powers[users] = where(active, (budget - 1.0) / (share * w.uplink.gram[users, users].real), powers[users])


@inner
def _meet_floor(
    w: Lifting, slot: SlotInputs, share: Real, powers: Vector, slope: Real, miss: float, to_beat: Real, active: Mask
) -> tuple[Real, Real]:
    """Fills `powers` for the budget at which the floor is just kept, or for all of it if the floor is slack.

    It is a secant search within a bracket, on the beams' amplitude across a over that along a. For one user, that
    tangent is linear in the budget. `slope` is its last known slope, or 0. Returns the nats and the new slope; NO_VALUE
    if there is no root, or once the nats are below `to_beat` while the floor is still missed.
    """
    wanted, budget = math.sqrt(1.0 / share - 1.0), min(sum_of(w.start, len(w.start)), 1.0)
    low, high, last_budget, last_tangent, found = 0.0, 2.0, 1.0 - share, np.nan, NO_VALUE
    for _ in range(MOST_ROOT_STEPS):
        _spend(w, share, budget, powers, active)
        nats, gain, exists = evaluate(w, slot, powers)
        tangent = math.sqrt(max(budget / gain + (1.0 - budget) / share - 1.0, 0.0))
        is_short = exists & (tangent > wanted)
        missed = where(exists, max(abs(tangent / wanted - 1.0), abs(gain / share - 1.0)), np.inf)
        missed = where(exists & ~is_short & (budget > 1.0 - 1e-14), 0.0, missed)  # the floor is slack
        is_close = exists & (max(abs(tangent - wanted) / (1.0 + wanted), abs(gain / share - 1.0)) < NOISY_MISS)
        found = where(active, where(is_close | (missed <= miss), nats, NO_VALUE), found)
        active &= (missed > miss) & ~(is_short & (nats < to_beat)) & (high - low > 1e-15 * high)
        if not any_of(active):
            break
        low, high = where(is_short, low, budget), where(is_short, budget, high)
        is_telling = active & (exists | ((gain < 0.0) & (tangent > 0.0)))  # it is smooth a little past the downlink
        secant = (tangent - last_tangent) / (budget - last_budget)
        slope = where(is_telling & (secant > 0.0), secant, where(slope > 0.0, slope, tangent / share))
        last_budget, last_tangent = where(is_telling, budget, last_budget), where(is_telling, tangent, last_tangent)
        guess = min(budget + (wanted - tangent) / slope, 1.0)
        middle = math.sqrt(max(low, high / 64.0) * min(high, 1.0))
        budget = where(is_telling & (low < guess) & (guess < high), guess, min(middle, 1.0))
    return found, slope


@inner
def _fill_elasticity(w: Lifting, powers: Vector, holds_sinrs: Mask) -> None:
    """Such that a change of the budget leaves every SINR as it is, to the first order; or else every user's share."""
    f, b, a = w.filling, w.uplink.b, len(w.start)
    for k in range(a):
        w.elasticity[k] = where(powers[k] > 0.0, f.sinr[k] * abs2(b[k, a]) / abs2(b[k, k]), 0.0)
    solve(f.system, w.elasticity, a)
    mean = sum_of(w.elasticity, a) / sum_of(powers, a)
    for k in range(a):
        even = mean * powers[k]
        w.elasticity[k] = where(holds_sinrs & (even > 0.0), w.elasticity[k] / even - 1.0, 0.0)


@inner
def ascend_above_floor(
    w: Lifting, slot: SlotInputs, share: Real, powers: Vector, tolerance: float, to_beat: Real, active: Mask
) -> Real:
    """Moves `powers` to a local maximum, and returns its nats, or NO_VALUE. The users' powers must sum to at most 1.

    Each step of water-filling is followed by a search for the budget that meets the floor. That search holds either the
    users' shares, which suits a high SNR, or their SINRs, which suits strong interference. A failed step switches.

    With an infinite tolerance, only the budget changes, and it gives up once `to_beat` nats are out of reach.
    """
    f, users, length, way = w.filling, len(w.start), 1.0, -1.0
    miss = min(max(0.1 * tolerance, FINE_MISS), ROUGH_MISS)
    copy(powers[:users], w.start)
    clear(w.elasticity)
    value, slope = _meet_floor(w, slot, share, powers, 0.0, miss, where(tolerance < np.inf, NO_VALUE, to_beat), active)
    active &= value > 0.0
    for _ in range(MOST_STEPS if tolerance < np.inf else 0):
        water_fill(f, slot)
        promised = 0.0
        for k in range(users):
            promised += logarithm(1.0 + f.aims[k])
        active &= length * (promised - value) > tolerance * tolerance * min(value, 1.0)
        if not any_of(active):
            break
        _fill_elasticity(w, powers, way > 0.0)
        fill_probe(f, powers, length, active)
        for k in range(users):
            w.start[k] = f.probe[k] * sum_of(powers, users)
        copy(powers, w.probe)
        reached, slope = _meet_floor(w, slot, share, w.probe, slope, miss, value, active)
        is_better = active & (reached > value)
        value, length = where(is_better, reached, value), where(is_better, min(2.0 * length, 1.0), 0.5 * length)
        way = where(is_better, way, -way)
        copy_where(is_better, w.probe, powers)
        if any_of(active & ~is_better):
            evaluate(w, slot, powers)
    return value


@inner
def fill_sensitivity(w: Lifting, slot: SlotInputs, powers: Vector) -> None:
    """Fills B and the users' `sensitivity` in bit/s/Hz, as `ascend` does."""
    f, u = w.filling, w.uplink
    evaluate(w, slot, powers)
    level = water_fill(f, slot)
    for k in range(len(w.start)):
        marginal = where(f.aims[k] < slot.max_sinr, 1.0, f.highs[k] / level)
        u.sensitivity[k] = BITS * marginal * powers[k] / error(powers, u.b, k)
