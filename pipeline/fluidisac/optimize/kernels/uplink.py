"""The dual uplink, on which every built-in objective finds its precoder. Derived in docs/methods/precoders.md.

V stacks the K users' channels h_k, and below them any steering vectors. With uplink powers lam,

    B = V (I + sum_k lam_k h_k^H h_k)^-1 V^H,

and user k has the SINR lam_k B_kk / (1 - lam_k B_kk).

All functions work on one case, or on several in lanes (see lanes.py). Then `active` marks the lanes that are still to
be solved. The others go through the same arithmetic, but their powers and their results stay as they are.
"""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner
from fluidisac.optimize.kernels.lanes import Mask, Real, any_of, where, zeros
from fluidisac.optimize.kernels.linear import (
    abs2,
    add_product,
    conjugate,
    copy,
    dot,
    factor,
    scaled,
    solve,
    solve_transposed,
    sum_of,
)
from fluidisac.optimize.kernels.objective import SlotInputs, Workspace
from fluidisac.shapes import Matrix, PerUser, Vector

BITS = 1 / math.log(2)  # in a nat
LEAST_ERROR = 1e-15  # of a mean squared error; below it, rounding decides


class Uplink(NamedTuple):
    """Each has a row for each row of V."""

    gram: Matrix  # the lower half of V V^H
    b: Matrix
    mixes: Matrix  # row k of mixes @ V is the direction of beam k, conjugated
    sensitivity: Vector  # of the objective to the squared norm of each row of mixes @ V
    form: Matrix  # the Lagrangian changes as the trace of V^H @ form @ V does


class Balancing(NamedTuple):
    """The scratch arrays of `balance`, with a row for each user."""

    excess: PerUser  # the log of the uplink SINR over its target
    jacobian: Matrix  # of the excess, by the logs of the powers
    by_gain: PerUser  # the derivative of the excess by B_kk
    weights: PerUser  # of each excess in the balanced one


@allocating
def empty_uplink(size: int, prototype: Real) -> Uplink:
    """For that many rows of V. `prototype` is a plain number, or one in lanes."""
    square = zeros((4, size, size), complex(prototype, prototype))
    return Uplink(square[0], square[1], square[2], zeros((size,), prototype), square[3])


@allocating
def empty_balancing(users: int, prototype: Real) -> Balancing:
    """`prototype` is a plain number, or one in lanes."""
    vector = zeros((3, users), prototype)
    return Balancing(vector[0], zeros((users, users), prototype), vector[1], vector[2])


@inner
def _mirror(matrix: Matrix, size: int) -> None:
    """Completes the Hermitian matrix[:size, :size] from its lower half."""
    for i in range(size):
        for j in range(i):
            matrix[j, i] = conjugate(matrix[i, j])


@inner
def fill_gram(rows: Matrix, gram: Matrix) -> None:
    """Writes the lower half of the Gram matrix rows @ rows^H into `gram`."""
    for i in range(len(rows)):
        for j in range(i + 1):
            total = 0j
            for m in range(rows.shape[1]):
                total = add_product(total, rows[i, m], conjugate(rows[j, m]))
            gram[i, j] = total


@inner
def sweep(gram: Matrix, powers: PerUser, b: Matrix) -> None:
    """B from V V^H by one Sherman-Morrison update per user. B is Hermitian, so the updates keep only its lower half."""
    size = len(gram)
    for i in range(size):
        for j in range(i + 1):
            b[i, j] = gram[i, j]
    for k in range(len(powers)):
        shrink = 1.0 / (1.0 + powers[k] * b[k, k].real)
        for j in range(k + 1, size):
            b[k, j] = conjugate(b[j, k])
        for i in range(size):
            if i != k:
                weight = scaled(conjugate(b[k, i]), -powers[k] * shrink)
                for j in range(i + 1):
                    b[i, j] = add_product(b[i, j], weight, b[k, j])
        for j in range(k):
            b[k, j] = scaled(b[k, j], shrink)
        b[k, k] = complex(b[k, k].real * shrink, 0.0)
        for j in range(k + 1, size):
            b[j, k] = scaled(conjugate(b[k, j]), shrink)
    _mirror(b, size)


@inner
def error(powers: PerUser, b: Matrix, k: int) -> Real:
    """User k's mean squared error, which is 1 / (1 + its SINR)."""
    return max(1.0 - powers[k] * b[k, k].real, LEAST_ERROR)


@inner
def growth(step: Real) -> Real:
    """About exp(step), to the second order that Newton's steps in logarithms need, and with no call to libm."""
    small = step / 64.0
    grown = 1.0 + small * (1.0 + 0.5 * small)
    for _ in range(6):
        grown *= grown
    return grown


@inner
def _sinr_excess(w: Balancing, b: Matrix, sinr: PerUser, powers: PerUser) -> tuple[Real, Real]:
    """Fills `w.excess` and its derivatives, and returns its least and its greatest entry."""
    low, high = np.inf, -np.inf
    for k in range(len(sinr)):
        own, rest = b[k, k].real, error(powers, b, k)
        w.excess[k] = math.log(powers[k] * own / (rest * sinr[k]))
        low, high = min(low, w.excess[k]), max(high, w.excess[k])
        w.by_gain[k] = 1.0 / (own * rest)
        for j in range(len(sinr)):
            w.jacobian[k, j] = -powers[j] * abs2(b[k, j]) * w.by_gain[k]
        w.jacobian[k, k] = 1.0 + 1e-9
    return low, high


@inner
def balance(w: Balancing, u: Uplink, sinr: PerUser, powers: PerUser, tolerance: float, active: Mask) -> Real:
    """Log of the largest factor by which all SINR targets can be raised together, or NaN.

    Stops early, with a lower bound, once that is known to be positive. Otherwise it fills the users' `u.sensitivity`.
    """
    users, found = len(sinr), np.nan
    excess, weights = w.excess, w.weights
    for k in range(users):
        is_heard = u.gram[k, k].real > 0.0
        found = where(active & ~is_heard, -np.inf, found)
        active &= is_heard
        powers[k] = where(active, sinr[k] / u.gram[k, k].real, powers[k])
    for iteration in range(200):
        total = where(active, sum_of(powers, users), 1.0)
        for k in range(users):
            powers[k] /= total
        sweep(u.gram, powers, u.b)
        low, high = _sinr_excess(w, u.b, sinr, powers)
        is_feasible = active & (low >= 0.0)
        if any_of(is_feasible):
            found, saving = where(is_feasible, low, found), where(is_feasible, math.exp(-low), 1.0)
            for k in range(users):
                powers[k] *= saving
            active &= ~is_feasible
        if not any_of(active):
            break
        copy(powers, weights)
        factor(w.jacobian, users)
        solve_transposed(w.jacobian, weights, users)
        total = sum_of(weights, users)
        margin = dot(weights, excess) / total
        is_infeasible = active & (high < 0.0) & (high - low < tolerance)
        found = where(is_infeasible, where((low <= margin) & (margin <= high), margin, high), found)
        for k in range(users):
            u.sensitivity[k] = where(is_infeasible, weights[k] * (w.by_gain[k] / total), u.sensitivity[k])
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
            powers[k] *= where(active, growth(excess[k] * (2.0 if iteration < 20 else 1.0) / longest), 1.0)
    return found


@inner
def fill_receivers(u: Uplink, powers: Vector) -> None:
    """Fills `u.mixes` with the users' MMSE receivers, where B comes from a power for every row of V."""
    for k in range(len(u.b)):
        for j in range(len(u.b)):
            u.mixes[k, j] = scaled(u.b[k, j], -powers[j])
        u.mixes[k, k] += 1.0


@inner
def fill_envelope_derivative(u: Uplink, rows: Matrix, derivative: Matrix) -> None:
    """Envelope theorem: with the mixes held, the Lagrangian is sum_k sensitivity_k |mix_k V|^2, where V is `rows`."""
    size = len(rows)
    for i in range(size):
        for j in range(i + 1):
            total = 0j
            for k in range(size):
                total = add_product(total, scaled(conjugate(u.mixes[k, i]), u.sensitivity[k]), u.mixes[k, j])
            u.form[i, j] = total
    _mirror(u.form, size)
    for j in range(size):
        for m in range(rows.shape[1]):
            total = 0j
            for i in range(size):
                total = add_product(total, conjugate(rows[i, m]), u.form[i, j])
            derivative[j, m] = total


@inner
def fill_lifted_derivative(u: Uplink, rows: Matrix, powers: PerUser, thetas: PerUser, derivative: Matrix) -> None:
    """Where V ends in one steering vector a. Each user's beam is its MMSE receiver, lifted towards a by its theta.

    The value must change by sensitivity_k (dB_kk + theta_k d|B_ka|^2) for each user, and by sensitivity_a dB_aa.
    """
    a = len(thetas)
    for k in range(a + 1):
        lift = scaled(u.b[k, a], thetas[k] if k < a else 0.0)
        for j in range(a):
            u.mixes[k, j] = scaled(add_product(u.b[k, j], lift, u.b[a, j]), -powers[j])
        u.mixes[k, a] = lift
        u.mixes[k, k] += 1.0
        if k < a:
            u.sensitivity[a] -= u.sensitivity[k] * abs2(lift)
    fill_envelope_derivative(u, rows, derivative)


@inner
def fill_rate_derivative(w: Workspace, slot: SlotInputs, point: Vector, derivative: Matrix) -> None:
    """The `fill_derivative` of objective.py for every rate, whose workspace holds an `uplink`."""
    fill_receivers(w.uplink, point)
    fill_envelope_derivative(w.uplink, slot.channels, derivative)
