"""Newton's method on the dual of the beamforming problem. Derived in docs/methods.md.

V stacks the K channels and, as row K, the unit steering vector a. With uplink powers lam,

    B = V (I + sum_k lam_k h_k^H h_k)^-1 V^H,        C_k = B_kk + theta |B_ka|^2,

the dual is: minimise (1 - sum lam)(B_aa + 1/theta) subject to lam_k C_k = sinr_k / (1 + sinr_k).
Its value is the power on the target as a share of the ceiling. `point` holds (lam, theta).
"""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.jit import inner, kernel
from fluidisac.optimize.kernels.linear import abs2, copy, dot, factor, solve, solve_transposed

THETA_MAX = 1e10  # theta is unbounded where the ceiling is reached


class Work(NamedTuple):
    """Scratch arrays for one number of users and antennas."""

    rows: Array  # V
    gram: Array  # V V^H
    b: Array
    b_probe: Array
    jacobian: Array  # of the constraints, in (log lam, log theta); row K is the objective's gradient
    jacobian_probe: Array
    multipliers: Array
    step: Array
    tangent: Array
    probe: Array
    anchor: Array
    spare: Array


@kernel
def workspace(users: int, antennas: int) -> Work:
    size = users + 1
    square, real, vector = np.zeros((3, size, size), np.complex128), np.zeros((2, size, size)), np.zeros((6, size))
    rows = np.zeros((size, antennas), np.complex128)
    return Work(
        rows, square[0], square[1], square[2], real[0], real[1],
        vector[0], vector[1], vector[2], vector[3], vector[4], vector[5],
    )  # fmt: skip


@inner
def fill_gram(rows: Array, gram: Array) -> None:
    for i in range(len(rows)):
        for j in range(i + 1):
            total = 0j
            for m in range(rows.shape[1]):
                total += rows[i, m] * rows[j, m].conjugate()
            gram[i, j], gram[j, i] = total, total.conjugate()


@inner
def sweep(gram: Array, point: Array, b: Array) -> None:
    """B from V V^H by one Sherman-Morrison update per user."""
    size = len(gram)
    for i in range(size):
        for j in range(size):
            b[i, j] = gram[i, j]
    for k in range(size - 1):
        shrink = 1.0 / (1.0 + point[k] * b[k, k].real)
        for i in range(size):
            if i != k:
                weight = point[k] * shrink
                scaled = complex(b[i, k].real * weight, b[i, k].imag * weight)
                for j in range(i + 1):
                    if j != k:
                        entry = b[i, j] - scaled * b[k, j]
                        b[j, i], b[i, j] = entry.conjugate(), entry
        for j in range(size):
            entry = complex(b[k, j].real * shrink, b[k, j].imag * shrink)
            b[j, k], b[k, j] = entry.conjugate(), entry


@inner
def balance(w: Work, sinr: Array, point: Array, tolerance: float) -> float:
    """Log of the largest factor by which all SINR targets can be raised together, or NaN.

    Stops early, with a lower bound, once that is known to be positive. Leaves theta = 0, and in
    `multipliers` the derivative of the result by each B_kk.
    """
    users = len(sinr)
    jacobian, excess, weights = w.jacobian, w.step, w.multipliers
    point[users] = 0.0
    for k in range(users):
        if not w.gram[k, k].real > 0.0:
            return -np.inf
        point[k] = sinr[k] / w.gram[k, k].real
    for iteration in range(200):
        total = point[:users].sum()
        for k in range(users):
            point[k] /= total
        sweep(w.gram, point, w.b)
        low, high = np.inf, -np.inf
        for k in range(users):
            own = w.b[k, k].real
            rest = max(1.0 - point[k] * own, 1e-15)
            excess[k] = math.log(point[k] * own / (rest * sinr[k]))  # uplink SINR over its target
            low, high = min(low, excess[k]), max(high, excess[k])
            w.tangent[k] = 1.0 / (own * rest)
            for j in range(users):
                jacobian[k, j] = -point[j] * abs2(w.b[k, j]) * w.tangent[k]
            jacobian[k, k] = 1.0 + 1e-9
            weights[k] = point[k]
        if low >= 0.0:
            for k in range(users):
                point[k] *= math.exp(-low)
            return low
        factor(jacobian, users)
        solve_transposed(jacobian, weights, users)
        total = weights[:users].sum()
        margin = dot(weights[:users], excess) / total
        if high < 0.0 and high - low < tolerance:
            for k in range(users):
                weights[k] *= w.tangent[k] / total
            return margin if low <= margin <= high else high
        for k in range(users):
            excess[k] = margin - excess[k]
        if iteration < 20:  # later steps are the slow but sure fixed-point iteration
            solve(jacobian, excess, users)
        longest = 2.0
        for k in range(users):
            longest = max(longest, abs(excess[k]))
        for k in range(users):
            point[k] *= math.exp(excess[k] * (2.0 if iteration < 20 else 1.0) / longest)
    return np.nan


@inner
def _linearise(b: Array, sinr: Array, point: Array, jacobian: Array, residual: Array) -> float:
    """The objective. Fills the constraints lam_k - sinr_k / ((1 + sinr_k) C_k), and all derivatives."""
    a = len(sinr)
    theta, spare, echo = point[a], 1.0 - point[:a].sum(), b[a, a].real + 1.0 / point[a]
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
def _slide(w: Work, sinr: Array, point: Array, slope: float) -> float:
    """Step along `w.tangent` to the minimum, with the objective modelled as p exp(-s) + q exp(s)."""
    a, nudge, total = len(sinr), 1e-4, point[: len(sinr)].sum()
    for j in range(a + 1):
        w.probe[j] = point[j] * (1.0 + nudge * w.tangent[j] * (1.0 + 0.5 * nudge * w.tangent[j]))
    sweep(w.gram, w.probe, w.b_probe)
    _linearise(w.b_probe, sinr, w.probe, w.jacobian_probe, w.spare)
    curvature, shifted = 0.0, slope
    for j in range(a + 1):  # the Lagrangian's Hessian times the tangent, by a forward difference
        change = w.jacobian_probe[a, j] + (slope * point[j] / total if j < a else -slope)
        for k in range(a):
            change += w.multipliers[k] * w.jacobian_probe[k, j]
        curvature += change * w.tangent[j] / nudge
        shifted += change * w.step[j] / nudge
    if abs(shifted) < 0.96 * curvature:
        return -math.atanh(shifted / curvature)
    return -math.copysign(2.0, shifted)


@inner
def _newton(w: Work, sinr: Array, point: Array) -> tuple[float, float]:
    """Linearise in logarithms, with s = log(theta / sum lam) as the place on the curve of constraints.

    Fills `step` (back to the curve at constant s), `tangent` and `multipliers`. Returns the objective
    on the curve and its slope in s. Neither theta nor lam alone would do: each has flat stretches.
    """
    a = len(sinr)
    jacobian, step, tangent, multipliers = w.jacobian, w.step, w.tangent, w.multipliers
    sweep(w.gram, point, w.b)
    value = _linearise(w.b, sinr, point, jacobian, step)
    share = 1.0 / point[:a].sum()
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
def minimise(w: Work, sinr: Array, point: Array, tolerance: float, iterations: int, hold: bool) -> float:
    """The dual's minimum from a start at `point`, or NaN if not reached. `hold` keeps s fixed.

    Leaves in `multipliers` the derivative of the result by each C_k.
    """
    a = len(sinr)
    reach, gate, last = 2.0, 0.5, 0.0
    copy(point, w.anchor)
    for iteration in range(iterations):
        if iteration > 6:  # near the edge of feasibility the slope misleads, unless taken close to the curve
            gate = max(0.6 * gate, 1e-4)
        value, slope = _newton(w, sinr, point)
        error, sound = 0.0, math.isfinite(value)
        for k in range(a):
            error = max(error, abs(w.step[k]))
            sound = sound and w.multipliers[k] > 0.0 and w.step[k] > -1.5
        if not sound:  # the last move went too far: take it again, shorter and from nearer the curve
            if last == 0.0:
                break
            copy(w.anchor, point)
            reach, gate = 0.25 * abs(last), 0.1 * gate + tolerance
            continue
        move = 0.0
        if not hold and error < gate:
            move = _slide(w, sinr, point, slope)
            if move > 0.0 and (point[a] >= THETA_MAX or abs(slope) < 1e-3 * tolerance * tolerance):
                move = 0.0
            if error < tolerance and abs(move) < max(tolerance, 1e-7):
                value += 0.5 * slope * move
                hold = True
            reach = 0.5 * reach if move * last < 0.0 and abs(move) > 0.5 * abs(last) else min(2.0, 1.5 * reach)
            last = move = min(max(move, -reach), reach)
            copy(point, w.anchor)
        if hold and error < tolerance:
            for k in range(a):
                w.multipliers[k] *= point[k] * point[k] * (1.0 + sinr[k]) / sinr[k]
            return value
        for k in range(a + 1):
            point[k] *= max(1.0 + w.step[k], 0.02)
            if move != 0.0:
                point[k] *= math.exp(w.tangent[k] * move)
    return np.nan


@inner
def optimum(w: Work, sinr: Array, point: Array, tolerance: float) -> float:
    """The optimal share of the ceiling, in (0, 1]; or, if infeasible, the SINR margin less 1; or NaN.

    Reads `w.rows`. Starts warm from `point` if its theta is positive.
    """
    a = len(sinr)
    fill_gram(w.rows, w.gram)
    if point[a] > 0.0:
        value = minimise(w, sinr, point, tolerance, 8, False)
        if value > 0.0 and point[:a].sum() < 1.0:
            return value
    for theta in (1.0, 1e-3):
        margin = balance(w, sinr, point, max(tolerance, 1e-4))
        if not margin >= 0.0:
            return math.expm1(margin)
        point[a] = theta
        value = minimise(w, sinr, point, tolerance, 100, False)
        if value > 0.0:
            return value
    point[a] = 0.0
    return np.nan
