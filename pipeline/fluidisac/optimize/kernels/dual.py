"""Newton's method on the dual of the beamforming problem. Derived in docs/methods/precoders.md.

V stacks the K channels and, as row K, the unit steering vector a. With uplink powers lam,

    B = V (I + sum_k lam_k h_k^H h_k)^-1 V^H,        C_k = B_kk + theta |B_ka|^2,

the dual is: minimise (1 - sum lam)(B_aa + 1/theta) subject to lam_k C_k = sinr_k / (1 + sinr_k).
Its value is the power on the target as a share of the ceiling. `point` holds (lam, theta).

All functions work on one case, or on several in lanes (see lanes.py). Then `active` marks the lanes that are still to
be solved. The others go through the same arithmetic, but their `point` and their results stay as they are.
"""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.jit import allocating, inner
from fluidisac.optimize.kernels.lanes import Mask, Real, any_of, where, zeros
from fluidisac.optimize.kernels.linear import (
    abs2,
    add_product,
    conjugate,
    copy,
    copy_where,
    dot,
    factor,
    scaled,
    solve,
    solve_transposed,
    sum_of,
)

THETA_MAX = 1e10  # theta is unbounded where the ceiling is reached
# The most Newton steps from the last optimum, and from none. For each plain int, Numba would compile a copy.
WARM_ITERATIONS, COLD_ITERATIONS = np.array([8, 100])


class Work(NamedTuple):
    """Scratch arrays for one number of users and antennas."""

    rows: Array  # V
    gram: Array  # the lower half of V V^H
    b: Array
    b_probe: Array
    jacobian: Array  # of the constraints, in (log lam, log theta); row K is the objective's gradient
    jacobian_probe: Array
    sensitivity: Array  # of the result to each user's C_k, or to its B_kk where the case is infeasible
    multipliers: Array
    step: Array
    tangent: Array
    probe: Array
    anchor: Array
    spare: Array
    mixes: Array  # of the rows: row k of mixes @ V is the direction of beam k, conjugated
    form: Array  # the Lagrangian changes as the trace of V^H @ form @ V does
    members: Array  # indices of users, the same in all lanes


@allocating
def workspace(users: int, antennas: int, prototype: Real) -> Work:
    """`prototype` is a plain number, or one in lanes for a workspace in lanes."""
    size, prototype_complex = users + 1, complex(prototype, prototype)
    square, real, vector = (
        zeros((5, size, size), prototype_complex),
        zeros((2, size, size), prototype),
        zeros((7, size), prototype),
    )
    return Work(
        zeros((size, antennas), prototype_complex), square[0], square[1], square[2], real[0], real[1],
        vector[0], vector[1], vector[2], vector[3], vector[4], vector[5], vector[6], square[3], square[4],
        np.zeros(size, np.int64),
    )  # fmt: skip


@inner
def _mirror(matrix: Array) -> None:
    """Completes a Hermitian matrix from its lower half."""
    for i in range(len(matrix)):
        for j in range(i):
            matrix[j, i] = conjugate(matrix[i, j])


@inner
def fill_gram(rows: Array, gram: Array) -> None:
    """Writes the lower half of the Gram matrix rows @ rows^H into `gram`."""
    for i in range(len(rows)):
        for j in range(i + 1):
            total = 0j
            for m in range(rows.shape[1]):
                total += rows[i, m] * conjugate(rows[j, m])
            gram[i, j] = total


@inner
def sweep(gram: Array, point: Array, b: Array) -> None:
    """B from V V^H by one Sherman-Morrison update per user. B is Hermitian, so the updates keep only its lower half."""
    size = len(gram)
    for i in range(size):
        for j in range(i + 1):
            b[i, j] = gram[i, j]
    for k in range(size - 1):
        shrink = 1.0 / (1.0 + point[k] * b[k, k].real)
        for j in range(k + 1, size):
            b[k, j] = conjugate(b[j, k])
        for i in range(size):
            if i != k:
                weight = scaled(conjugate(b[k, i]), -point[k] * shrink)
                for j in range(i + 1):
                    b[i, j] = add_product(b[i, j], weight, b[k, j])
        for j in range(k):
            b[k, j] = scaled(b[k, j], shrink)
        b[k, k] = complex(b[k, k].real * shrink, 0.0)
        for j in range(k + 1, size):
            b[j, k] = scaled(conjugate(b[k, j]), shrink)
    _mirror(b)


@inner
def _growth(step: Real) -> Real:
    """About exp(step), to the second order that Newton's steps in logarithms need, and with no call to libm."""
    small = step / 64.0
    growth = 1.0 + small * (1.0 + 0.5 * small)
    for _ in range(6):
        growth *= growth
    return growth


@inner
def _sinr_excess(w: Work, sinr: Array, point: Array) -> tuple[Real, Real]:
    """The least and greatest log of an uplink SINR over its target. Fills `step` with all, and their `jacobian`."""
    low, high = np.inf, -np.inf
    sweep(w.gram, point, w.b)
    for k in range(len(sinr)):
        own = w.b[k, k].real
        rest = max(1.0 - point[k] * own, 1e-15)
        w.step[k] = math.log(point[k] * own / (rest * sinr[k]))
        low, high = min(low, w.step[k]), max(high, w.step[k])
        w.tangent[k] = 1.0 / (own * rest)
        for j in range(len(sinr)):
            w.jacobian[k, j] = -point[j] * abs2(w.b[k, j]) * w.tangent[k]
        w.jacobian[k, k] = 1.0 + 1e-9
    return low, high


@inner
def balance(w: Work, sinr: Array, point: Array, tolerance: float, active: Mask) -> Real:
    """Log of the largest factor by which all SINR targets can be raised together, or NaN.

    Stops early, with a lower bound, once that is known to be positive. Leaves theta = 0, and fills `sensitivity`.
    """
    users, found = len(sinr), np.nan
    excess, weights = w.step, w.multipliers
    point[users] = where(active, 0.0, point[users])
    for k in range(users):
        is_heard = w.gram[k, k].real > 0.0
        found = where(active & ~is_heard, -np.inf, found)
        active &= is_heard
        point[k] = where(active, sinr[k] / w.gram[k, k].real, point[k])
    for iteration in range(200):
        total = where(active, sum_of(point, users), 1.0)
        for k in range(users):
            point[k] /= total
        low, high = _sinr_excess(w, sinr, point)
        is_feasible = active & (low >= 0.0)
        if any_of(is_feasible):
            found, saving = where(is_feasible, low, found), where(is_feasible, math.exp(-low), 1.0)
            for k in range(users):
                point[k] *= saving
            active &= ~is_feasible
        if not any_of(active):
            break
        copy(point, weights)
        factor(w.jacobian, users)
        solve_transposed(w.jacobian, weights, users)
        total = sum_of(weights, users)
        margin = dot(weights[:users], excess) / total
        is_infeasible = active & (high < 0.0) & (high - low < tolerance)
        found = where(is_infeasible, where((low <= margin) & (margin <= high), margin, high), found)
        for k in range(users):
            w.sensitivity[k] = where(is_infeasible, weights[k] * (w.tangent[k] / total), w.sensitivity[k])
            excess[k] = margin - excess[k]
        active &= ~is_infeasible
        if not any_of(active):
            break
        if iteration < 20:  # later steps are the slow but sure fixed-point iteration
            solve(w.jacobian, excess, users)
        longest = 2.0
        for k in range(users):
            longest = max(longest, abs(excess[k]))
        for k in range(users):
            point[k] *= where(active, _growth(excess[k] * (2.0 if iteration < 20 else 1.0) / longest), 1.0)
    return found


@inner
def _linearise(b: Array, sinr: Array, point: Array, jacobian: Array, residual: Array) -> Real:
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
def _slide(w: Work, sinr: Array, point: Array, slope: Real) -> Real:
    """Step along `w.tangent` to the minimum, with the objective modelled as p exp(-s) + q exp(s)."""
    a, nudge, total = len(sinr), 1e-4, sum_of(point, len(sinr))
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
    to_minimum = 0.5 * math.log(abs((curvature - shifted) / (curvature + shifted)))
    return where(abs(shifted) < 0.96 * curvature, to_minimum, where(shifted < 0.0, 2.0, -2.0))


@inner
def _newton(w: Work, sinr: Array, point: Array) -> tuple[Real, Real]:
    """Linearise in logarithms, with s = log(theta / sum lam) as the place on the curve of constraints.

    Fills `step` (back to the curve at constant s), `tangent` and `multipliers`. Returns the objective
    on the curve and its slope in s. Neither theta nor lam alone would do: each has flat stretches.
    """
    a = len(sinr)
    jacobian, step, tangent, multipliers = w.jacobian, w.step, w.tangent, w.multipliers
    sweep(w.gram, point, w.b)
    value = _linearise(w.b, sinr, point, jacobian, step)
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
def minimise(w: Work, sinr: Array, point: Array, tolerance: float, iterations: int, hold: bool, active: Mask) -> Real:
    """The dual's minimum from a start at `point`, or NaN if not reached. `hold` keeps s fixed. Fills `sensitivity`."""
    a, found, is_held = len(sinr), np.nan, active & hold
    reach, gate, last = 2.0, 0.5, 0.0
    copy(point, w.anchor)
    for iteration in range(iterations):
        if not any_of(active):
            break
        if iteration > 6:  # near the edge of feasibility the slope misleads, unless taken close to the curve
            gate = max(0.6 * gate, 1e-4)
        value, slope = _newton(w, sinr, point)
        error, is_sound = 0.0, abs(value) < np.inf
        for k in range(a):
            error = max(error, abs(w.step[k]))
            is_sound &= (w.multipliers[k] > 0.0) & (w.step[k] > -1.5)

        active &= is_sound | (abs(last) > 0.0)
        retreats = active & ~is_sound  # the last move went too far: take it again, shorter and from nearer the curve
        copy_where(retreats, w.anchor, point)
        reach, gate = where(retreats, 0.25 * abs(last), reach), where(retreats, 0.1 * gate + tolerance, gate)

        slides, move = active & is_sound & ~is_held & (error < gate), 0.0
        if any_of(slides):
            move = _slide(w, sinr, point, slope)
            is_at_ceiling = (move > 0.0) & ((point[a] >= THETA_MAX) | (abs(slope) < 1e-3 * tolerance * tolerance))
            move = where(slides & ~is_at_ceiling, move, 0.0)
            has_arrived = slides & (error < tolerance) & (abs(move) < max(tolerance, 1e-7))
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
                w.sensitivity[k] = where(is_done, by_gain, w.sensitivity[k])
            active &= ~is_done
        if any_of(active):
            for k in range(a + 1):
                stepped = point[k] * max(1.0 + w.step[k], 0.02) * _growth(w.tangent[k] * move)
                point[k] = where(active & is_sound, stepped, point[k])
    return found


@inner
def optimum(w: Work, sinr: Array, point: Array, tolerance: float) -> Real:
    """The optimal share of the ceiling, in (0, 1]; or, if infeasible, the SINR margin less 1; or NaN.

    Reads `w.rows`. Starts warm from `point` if its theta is positive. Leaves B at the optimum in `w.b`.
    """
    a = len(sinr)
    fill_gram(w.rows, w.gram)
    found = minimise(w, sinr, point, tolerance, WARM_ITERATIONS, False, point[a] > 0.0)
    active = ~((found > 0.0) & (sum_of(point, a) < 1.0))
    if not any_of(active):
        return found
    for theta in (1.0, 1e-3):
        margin = balance(w, sinr, point, max(tolerance, 1e-4), active)
        found = where(active, math.exp(margin) - 1.0, found)
        active &= margin >= 0.0
        point[a] = where(active, theta, point[a])
        found = where(active, minimise(w, sinr, point, tolerance, COLD_ITERATIONS, False, active), found)
        active &= ~(found > 0.0)
        if not any_of(active):
            break
    point[a] = where(active, 0.0, point[a])
    sweep(w.gram, point, w.b)
    return where(active, np.nan, found)


@inner
def _fill_form(w: Work, point: Array) -> None:
    """With the mixes held, the Lagrangian is sum_k weight_k |mix_k V|^2. So `form` is sum_k weight_k mix_k^H mix_k."""
    a, weights = len(point) - 1, w.spare
    weights[a] = where(point[a] > 0.0, 1.0 - sum_of(point, a), 0.0)
    for k in range(a + 1):
        lift = scaled(w.b[k, a], point[a] if k < a else 0.0)
        for j in range(a):
            w.mixes[k, j] = scaled(add_product(w.b[k, j], lift, w.b[a, j]), -point[j])
        w.mixes[k, a] = lift
        w.mixes[k, k] += 1.0
        if k < a:
            weights[k] = w.sensitivity[k]
            weights[a] -= weights[k] * abs2(lift)
    for i in range(a + 1):
        for j in range(i + 1):
            total = 0j
            for k in range(a + 1):
                total += scaled(conjugate(w.mixes[k, i]), weights[k]) * w.mixes[k, j]
            w.form[i, j] = total
    _mirror(w.form)


@inner
def add_gradient(w: Work, point: Array, scale: Real, is_solved: Mask, slopes: Array, gradient: Array) -> None:
    """Envelope theorem: the Lagrangian's derivative by V, chained with V's by the positions."""
    _fill_form(w, point)
    for m in range(w.rows.shape[1]):
        across = up = 0.0
        for j in range(len(point)):
            derivative = 0j  # of the Lagrangian, by V[j, m]
            for i in range(len(point)):
                derivative += conjugate(w.rows[i, m]) * w.form[i, j]
            across += (derivative * slopes[j, 2 * m]).real
            up += (derivative * slopes[j, 2 * m + 1]).real
        gradient[2 * m] += where(is_solved, 2.0 * scale * across, 0.0)
        gradient[2 * m + 1] += where(is_solved, 2.0 * scale * up, 0.0)


class RadarPower(NamedTuple):
    """The kernel of the objective `radar_power`; see objective.py."""

    optimum, add_gradient = optimum, add_gradient  # type: ignore[misc]
