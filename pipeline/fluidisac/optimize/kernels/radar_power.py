"""The kernel of `radar_power`: Newton's method on the dual of the beamforming problem. See docs/methods/precoders.md.

V stacks the K channels and the target's steering vector, whose row is called a. With lam and B as in uplink.py, and
C_k = B_kk + theta |B_ka|^2, the dual is:

    minimise (1 - sum lam)(B_aa + 1/theta)    subject to    lam_k C_k = sinr_k / (1 + sinr_k).

Its value is the power on the target as a share of the ceiling. `point` holds (lam, theta).
"""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner
from fluidisac.optimize.kernels import radar_estimate
from fluidisac.optimize.kernels.lanes import Mask, Real, any_of, where, zeros
from fluidisac.optimize.kernels.linear import (
    abs2,
    copy,
    copy_where,
    dot,
    factor,
    solve,
    solve_transposed,
    sum_of,
)
from fluidisac.optimize.kernels.objective import SlotInputs
from fluidisac.optimize.kernels.uplink import (
    Balancing,
    Uplink,
    balance,
    empty_balancing,
    fill_lifted_derivative,
    growth,
    sweep,
)
from fluidisac.shapes import Matrix, PerUser, Vector

THETA_MAX = 1e10  # theta is unbounded where the ceiling is reached
APPROACHES = 2  # the steps of radar_estimate.py that come before Newton's
# The most Newton steps from there, and from a point that is only feasible. For a plain int, Numba would compile a copy.
WARM_ITERATIONS, COLD_ITERATIONS = np.array([8, 100])
HOPELESS = -0.2  # a dual value this far below 0 ends the steps of a case that is not known to be feasible


class Newton(NamedTuple):
    """The scratch arrays of `minimise`, with a row for each entry of `point`."""

    jacobian: Matrix  # of the constraints, in (log lam, log theta); row a is the objective's gradient
    multipliers: Vector  # of the constraints
    step: Vector  # back to the curve on which the constraints hold
    tangent: Vector  # of that curve
    anchor: Vector  # the last point from which a move along it was sound
    probe: Vector  # a point just along the tangent, and its own B, Jacobian and constraints
    probe_b: Matrix
    probe_jacobian: Matrix
    probe_residual: Vector


class Workspace(NamedTuple):
    start: radar_estimate.Workspace  # it holds the uplink and the SINR targets
    balancing: Balancing
    newton: Newton


@allocating
def workspace(slot: SlotInputs) -> Workspace:
    """See objective.py."""
    users, size, prototype = len(slot.channels), len(slot.rows), slot.sinr[0]
    square, vector = zeros((2, size, size), prototype), zeros((6, size), prototype)
    probe_b = zeros((size, size), slot.rows[0, 0])
    newton = Newton(square[0], vector[0], vector[1], vector[2], vector[3], vector[4], probe_b, square[1], vector[5])
    return Workspace(radar_estimate.workspace(slot), empty_balancing(users, prototype), newton)


@inner
def _linearise(b: Matrix, sinr: PerUser, point: Vector, jacobian: Matrix, residual: Vector) -> Real:
    """The objective. Fills the constraints lam_k - sinr_k / ((1 + sinr_k) C_k), and all derivatives."""
    a = len(sinr)
    theta, spare, echo = point[a], 1.0 - sum_of(point, a), b[a, a].real + 1.0 / point[a]
    for k in range(a):
        lift = theta * abs2(b[k, a])
        inverse = 1.0 / (b[k, k].real + lift)
        needed = sinr[k] / (1.0 + sinr[k]) * inverse
        residual[k] = point[k] - needed
        for j in range(a):
            slope = abs2(b[k, j]) + 2.0 * theta * (b[k, j] * b[j, a] * b[a, k]).real
            jacobian[k, j] = -needed * inverse * slope * point[j]
        jacobian[k, k] += point[k]
        jacobian[k, a] = needed * inverse * lift
        jacobian[a, k] = -point[k] * (echo + spare * abs2(b[a, k]))
    jacobian[a, a] = -spare / theta
    return spare * echo


@inner
def _slide(w: Newton, gram: Matrix, sinr: PerUser, point: Vector, slope: Real) -> Real:
    """Step along `w.tangent` to the minimum, with the objective modelled as p exp(-s) + q exp(s)."""
    a, nudge, total = len(sinr), 1e-4, sum_of(point, len(sinr))
    for j in range(a + 1):
        w.probe[j] = point[j] * (1.0 + nudge * w.tangent[j] * (1.0 + 0.5 * nudge * w.tangent[j]))
    sweep(gram, w.probe[:a], w.probe_b)
    _linearise(w.probe_b, sinr, w.probe, w.probe_jacobian, w.probe_residual)
    curvature, shifted = 0.0, slope
    for j in range(a + 1):  # the Lagrangian's Hessian times the tangent, by a forward difference
        change = w.probe_jacobian[a, j] + (slope * point[j] / total if j < a else -slope)
        for k in range(a):
            change += w.multipliers[k] * w.probe_jacobian[k, j]
        curvature += change * w.tangent[j] / nudge
        shifted += change * w.step[j] / nudge
    to_minimum = 0.5 * math.log(abs((curvature - shifted) / (curvature + shifted)))
    return where(abs(shifted) < 0.96 * curvature, to_minimum, where(shifted < 0.0, 2.0, -2.0))


@inner
def _newton(w: Newton, b: Matrix, sinr: PerUser, point: Vector) -> tuple[Real, Real]:
    """Linearise in logarithms, with s = log(theta / sum lam) as the place on the curve of constraints.

    Fills `step` (back to the curve at constant s), `tangent` and `multipliers`. Returns the objective
    on the curve and its slope in s. Neither theta nor lam alone would do: each has flat stretches.
    """
    a = len(sinr)
    jacobian, step, tangent, multipliers = w.jacobian, w.step, w.tangent, w.multipliers
    value = _linearise(b, sinr, point, jacobian, step)
    share = 1.0 / sum_of(point, a)
    for k in range(a + 1):
        for j in range(a):
            jacobian[k, j] += jacobian[k, a] * point[j] * share
    factor(jacobian, a)
    for k in range(a):
        multipliers[k], tangent[k], step[k] = -jacobian[a, k], -jacobian[k, a], -step[k]
    solve_transposed(jacobian, multipliers, a)
    value -= dot(multipliers[:a], step)
    slope = jacobian[a, a] - dot(multipliers[:a], tangent)
    solve(jacobian, step, a)
    solve(jacobian, tangent, a)
    step[a], tangent[a] = dot(point[:a], step) * share, dot(point[:a], tangent) * share + 1.0
    return value, slope


@inner
def minimise(
    w: Newton, u: Uplink, sinr: PerUser, point: Vector, tolerance: float, iterations: int, hold: bool, active: Mask
) -> Real:
    """The dual's minimum from a start at `point`, or NaN if not reached. `hold` keeps s fixed.

    Fills `u.b`, and the users' `u.sensitivity`.
    """
    a, found, is_held = len(sinr), np.nan, active & hold
    reach, gate, last = 2.0, 0.5, 0.0
    copy(point, w.anchor)
    for iteration in range(iterations):
        if not any_of(active):
            break
        if iteration > 6:  # near the edge of feasibility the slope misleads, unless taken close to the curve
            gate = max(0.6 * gate, 1e-4)
        sweep(u.gram, point[:a], u.b)
        value, slope = _newton(w, u.b, sinr, point)
        error, is_sound = 0.0, abs(value) < np.inf
        for k in range(a):
            error = max(error, abs(w.step[k]))
            is_sound &= (w.multipliers[k] > 0.0) & (w.step[k] > -1.5)

        active &= (is_sound | (abs(last) > 0.0)) & ((iterations > WARM_ITERATIONS) | (value > HOPELESS))
        retreats = active & ~is_sound  # the last move went too far: take it again, shorter and from nearer the curve
        copy_where(retreats, w.anchor, point)
        reach, gate = where(retreats, 0.25 * abs(last), reach), where(retreats, 0.1 * gate + tolerance, gate)

        slides, move = active & is_sound & ~is_held & (error < gate), 0.0
        if any_of(slides):
            move = _slide(w, u.gram, sinr, point, slope)
            is_at_ceiling = (move > 0.0) & ((point[a] >= THETA_MAX) | (abs(slope) < 1e-3 * tolerance * tolerance))
            move = where(slides & ~is_at_ceiling, move, 0.0)
            gains_little = (abs(move) < max(tolerance, 1e-7)) | (abs(slope * move) < 0.5 * tolerance**2 * value)
            has_arrived = slides & (error < tolerance) & gains_little
            value = where(has_arrived, value + 0.5 * slope * move, value)
            is_held |= has_arrived
            swings = (move * last < 0.0) & (abs(move) > 0.5 * abs(last))
            reach = where(slides, where(swings, 0.5 * reach, min(2.0, 1.5 * reach)), reach)
            move = min(max(move, -reach), reach)
            last = where(slides, move, last)
            copy_where(slides, point, w.anchor)

        is_done = active & is_sound & is_held & (error < tolerance)
        if any_of(is_done):
            found = where(is_done, value, found)
            for k in range(a):
                by_gain = w.multipliers[k] * (point[k] * point[k] * (1.0 + sinr[k]) / sinr[k])
                u.sensitivity[k] = where(is_done, by_gain, u.sensitivity[k])
            active &= ~is_done
        if any_of(active):
            for k in range(a + 1):
                stepped = point[k] * max(1.0 + w.step[k], 0.02) * growth(w.tangent[k] * move)
                point[k] = where(active & is_sound, stepped, point[k])
    return found


@inner
def optimum(w: Workspace, slot: SlotInputs, point: Vector, tolerance: float) -> Real:
    """The optimal share of the ceiling, in (0, 1]; or, if infeasible, the SINR margin less 1; or NaN.

    Starts from the powers of `point` if its theta is positive. Leaves B at the optimum in `w.start.uplink.b`.
    """
    a, u, sinr = len(slot.channels), w.start.uplink, w.start.sinr
    radar_estimate.begin(w.start, slot, point, ~(point[a] > 0.0))
    for _ in range(APPROACHES):
        sweep(u.gram, point[:a], u.b)
        seems_feasible = radar_estimate.approach(w.start, point, 1.0)
    found = minimise(w.newton, u, sinr, point, tolerance, WARM_ITERATIONS, False, seems_feasible)
    active = ~((found > 0.0) & (sum_of(point, a) < 1.0))
    if not any_of(active):
        return found
    for theta in (1.0, 1e-3):
        point[a] = where(active, 0.0, point[a])
        margin = balance(w.balancing, u, sinr, point[:a], max(tolerance, 1e-4), active)
        found = where(active, math.exp(margin) - 1.0, found)
        active &= margin >= 0.0
        point[a] = where(active, theta, point[a])
        found = where(active, minimise(w.newton, u, sinr, point, tolerance, COLD_ITERATIONS, False, active), found)
        active &= ~(found > 0.0)
        if not any_of(active):
            break
    point[a] = where(active, 0.0, point[a])
    sweep(u.gram, point[:a], u.b)
    return where(active, np.nan, found)


@inner
def fill_derivative(w: Workspace, slot: SlotInputs, point: Vector, derivative: Matrix) -> None:
    """See objective.py."""
    a, u = len(slot.channels), w.start.uplink
    u.sensitivity[a] = where(point[a] > 0.0, 1.0 - sum_of(point, a), 0.0)
    for k in range(a):
        w.start.thetas[k] = point[a]
    fill_lifted_derivative(u, slot.rows, point, w.start.thetas, derivative)


class RadarPower(NamedTuple):
    """The kernel of the objective `radar_power`; see objective.py."""

    workspace, optimum, fill_derivative = workspace, optimum, fill_derivative  # type: ignore[misc]
