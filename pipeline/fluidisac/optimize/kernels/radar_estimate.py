"""A cheap estimate of `radar_power` and a cheap upper bound, from its dual as radar_power.py writes it.

With the others' uplink powers held, a user's constraint is a quadratic in its own. Let g and b be B_kk and B_ka without
that power, and u = 1 + lam g. With the lift rho = theta |b|^2 / g, the constraint is

    u^2 / (1 + sinr) + (rho - 1) u - rho = 0.

The users almost null each other, so one's power changes little for the others. If each answers a theta as if it were
alone, the dual's value follows in closed form, and its least over a few theta is near the optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inlined, inner
from fluidisac.optimize.kernels.lanes import Mask, Real, any_of, where, zeros
from fluidisac.optimize.kernels.linear import abs2, sum_of
from fluidisac.optimize.kernels.objective import SlotInputs
from fluidisac.optimize.kernels.uplink import Uplink, empty_uplink, error, fill_gram, fill_lifted_derivative, sweep
from fluidisac.shapes import Matrix, PerUser, Vector

NEGLIGIBLE_SINR = 1e-6  # what a vacant place gets, since the solver works in logarithms and cannot give it 0
LIFTS = 0.15, 0.4, 0.7, 1.0, 1.4, 2.5, 8.0  # of the user nearest the target; they set the values of theta to try
LEAST_OVERLAP = 1e-12  # keeps theta finite where no user hears the target's direction
BOUND_STEPS, BOUND_AIM = 3, 0.9  # steps towards that fraction of the SINRs tend to end at powers that the dual allows


class Workspace(NamedTuple):
    """The vectors have an entry for each user."""

    uplink: Uplink
    sinr: PerUser  # the targets that are solved for
    inverse_gain: PerUser  # 1 / g
    overlap: PerUser  # |b|^2 / g: the part of B_aa that the user's power can take away
    aim: PerUser  # 1 + the SINR that is aimed at
    inverse_aim: PerUser
    thetas: PerUser  # by which each user's beam is lifted towards the target


@allocating
def workspace(slot: SlotInputs) -> Workspace:
    """See objective.py."""
    vector = zeros((6, len(slot.channels)), slot.sinr[0])
    uplink = empty_uplink(len(slot.rows), slot.sinr[0])
    return Workspace(uplink, vector[0], vector[1], vector[2], vector[3], vector[4], vector[5])


@inner
def begin(w: Workspace, slot: SlotInputs, point: Vector, is_cold: Mask) -> None:
    """Reads the slot. Where there is no earlier point, the users get about equal powers, and vacant places none."""
    fill_gram(slot.rows, w.uplink.gram)
    for k in range(len(w.sinr)):
        w.sinr[k] = where(slot.weights[k] > 0.0, slot.sinr[k], NEGLIGIBLE_SINR)
        point[k] = where(is_cold, w.sinr[k] / ((1.0 + w.sinr[k]) * len(w.sinr)), point[k])


@inlined
def _own_power(w: Workspace, k: int, theta: Real) -> tuple[Real, Real, Real]:
    """User k's power at that theta, theta times the part of B_aa that it then leaves, and the quadratic's root."""
    lift = theta * w.overlap[k]
    root = math.sqrt((1.0 - lift) * (1.0 - lift) + 4.0 * lift * w.inverse_aim[k])
    return (0.5 * (root + 1.0 - lift) * w.aim[k] - 1.0) * w.inverse_gain[k], 0.5 * (root + lift - 1.0), root


@inner
def _best_theta(w: Workspace, point: Vector, fraction: float) -> tuple[Real, Real]:
    """Chooses theta, the last entry of `point`, for that fraction of the SINRs. B must be that of its powers.

    Returns the two factors of the dual's value there: the power that is spare, and B_aa + 1 / theta.
    """
    a, b, most = len(w.sinr), w.uplink.b, LEAST_OVERLAP
    untouched = b[a, a].real
    for k in range(a):
        rest = error(point, b, k)
        w.aim[k] = 1.0 + fraction * w.sinr[k]
        w.inverse_aim[k], w.inverse_gain[k] = 1.0 / w.aim[k], rest / b[k, k].real
        w.overlap[k] = abs2(b[k, a]) / (rest * b[k, k].real)
        untouched, most = untouched - w.overlap[k] * rest, max(most, w.overlap[k])
    least_spare, least_price, unit = np.inf, 1.0, 1.0 / most
    for lift in LIFTS:
        spare, left = 1.0, 1.0
        for k in range(a):
            power, own, _ = _own_power(w, k, lift * unit)
            spare, left = spare - power, left + own
        price = untouched + left * most * (1.0 / lift)
        is_least = ~(spare * price >= least_spare * least_price)  # so that a breakdown is passed on
        least_spare, least_price = where(is_least, spare, least_spare), where(is_least, price, least_price)
        point[a] = where(is_least, lift * unit, point[a])
    return least_spare, least_price


@inner
def approach(w: Workspace, point: Vector, fraction: float) -> Mask:
    """Moves `point` near the optimum for that fraction of the SINRs. B must be that of its powers.

    Returns whether the case seems feasible. If not, the users share all the power.
    """
    a, spare = len(w.sinr), _best_theta(w, point, fraction)[0]
    share = 1.0 / max(1.0 - spare, 1.0)
    for k in range(a):
        point[k] = share * _own_power(w, k, point[a])[0]
    return spare > 0.0


@inner
def estimate(w: Workspace, slot: SlotInputs, point: Vector, tolerance: float) -> Real:
    """Of the `optimum` in objective.py, from B after one `approach`. Fills the users' `sensitivity` and `thetas`."""
    a, u = len(w.sinr), w.uplink
    begin(w, slot, point, slot.sinr[0] > 0.0)
    sweep(u.gram, point[:a], u.b)
    approach(w, point, 1.0)
    sweep(u.gram, point[:a], u.b)
    spare, price = _best_theta(w, point, 1.0)
    is_feasible, theta = spare > 0.0, point[a]
    by_spare, by_price = where(is_feasible, price, 1.0 / (1.0 - spare)), max(spare, 0.0)
    for k in range(a):
        power, _, root = _own_power(w, k, theta)
        own_by_lift = 0.5 * (root + theta * w.overlap[k] - 1.0) + w.inverse_aim[k]
        by_overlap = (by_spare * power * theta + by_price * own_by_lift) / root
        inverse, rest = 1.0 / u.b[k, k].real, error(point, u.b, k)
        by_cross = (by_overlap / rest - by_price) * inverse
        by_own = (
            by_overlap * w.overlap[k] * point[k] / rest
            + (by_spare * power / rest - by_cross * abs2(u.b[k, a])) * inverse
        )
        u.sensitivity[k], w.thetas[k] = by_own, by_cross / by_own
    u.sensitivity[a] = by_price
    return where(is_feasible, min(spare * price, 1.0), by_spare - 1.0)


@inner
def fill_derivative(w: Workspace, slot: SlotInputs, point: Vector, derivative: Matrix) -> None:
    """Of the last `estimate`, with the powers of its B and its theta held."""
    fill_lifted_derivative(w.uplink, slot.rows, point, w.thetas, derivative)


@inner
def _dual_value(b: Matrix, sinr: PerUser, powers: PerUser) -> Real:
    """At the largest theta that the powers allow; or the ceiling of 1, if they allow none."""
    a, inverse_theta, is_allowed = len(sinr), 0.0, sinr[0] > 0.0
    for k in range(a):
        room = sinr[k] - (1.0 + sinr[k]) * powers[k] * b[k, k].real
        inverse_theta = max(inverse_theta, (1.0 + sinr[k]) * powers[k] * abs2(b[k, a]) / room)
        is_allowed &= (room > 0.0) & (powers[k] >= 0.0)
    return where(is_allowed, (1.0 - sum_of(powers, a)) * (b[a, a].real + inverse_theta), 1.0)


@inner
def bound(w: Workspace, slot: SlotInputs, point: Vector, tolerance: float) -> Real:
    """No `optimum` lies above it, as by weak duality none lies above any value that the dual allows."""
    u, powers, least = w.uplink, point[:-1], 1.0
    begin(w, slot, point, slot.sinr[0] > 0.0)
    sweep(u.gram, powers, u.b)
    for _ in range(BOUND_STEPS):
        approach(w, point, BOUND_AIM)
        sweep(u.gram, powers, u.b)
        least = min(least, _dual_value(u.b, w.sinr, powers))
        if not any_of(least > 0.0):
            break
    return max(least, 0.0)


class RadarEstimate(NamedTuple):
    """Stands in for the kernel of `radar_power` early in a search; see objective.py."""

    workspace, optimum, fill_derivative = workspace, estimate, fill_derivative  # type: ignore[misc]


class RadarBound(NamedTuple):
    """The kernel by which the scheduler rules out groups. It has no derivative."""

    workspace, optimum = workspace, bound  # type: ignore[misc]
