"""Newton steps of a primal-dual interior-point method on the dual of a sensing problem. See docs/methods/sensing.md.

The variables y are the users' uplink powers lam, the objective's prices (prices.py), and the price mu of the power:

    minimise mu - sum lam - rewards    subject to    S = mu I + sum_k lam_k h_k^H h_k - V^H Z V  positive semidefinite,

and to conditions that must not be negative: each user's 1 / (h_k S^-1 h_k^H) - (1 + 1 / sinr_k) lam_k, each lam_k, and
the objective's own. The multiplier of S is the covariance X of the sensing beams. That of a user's condition is the
power that the user receives of its own beam, which points along S^-1 h_k^H.

With the users' and the targets' rows u, each variable but mu adds c u_p^H u_q and its conjugate transpose to S.
"""

from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner
from fluidisac.optimize.kernels.hermitian import decompose, fill_inverse_root, fill_overlaps, fill_sum, overlap
from fluidisac.optimize.kernels.lanes import Mask, Real, any_of, where, zeros
from fluidisac.optimize.kernels.linear import add_outer, add_product, clear, conjugate, copy, dot, factor, scaled, solve
from fluidisac.optimize.kernels.objective import Kernel
from fluidisac.optimize.kernels.prices import Prices, fill_conditions
from fluidisac.shapes import Indices, Matrix, PerUser, Vector

REACH = 0.9  # the fraction of the way to the edge of the feasible set that a step may go
SHRINK, MOST_SHRINKS = 0.8, 40  # the factor on a step that would go farther, and how often it is applied
STIFFENING = 1 + 1e-14  # on the Hessian's diagonal, which rounding makes singular where two targets coincide
LEAST_CONDITION = 0.25  # after a step, over what the step expected of it


class Point(NamedTuple):
    """An iterate, or a step from one."""

    y: Vector
    s: Matrix
    x: Matrix
    slacks: Vector  # the conditions, to the first order in the step
    duals: Vector  # the multipliers of the conditions, without their rewards


class Dual(NamedTuple):
    """One problem, the iterate, and what `linearise` finds there."""

    rows: Matrix
    entries: Indices  # (variables but mu, 2): p and q
    factors: Vector  # c
    own_factors: PerUser  # 1 + 1 / sinr
    at: Point
    step: Point
    prices: Prices
    conditions: Vector
    rewards: Vector
    multipliers: Vector
    slopes: Matrix  # (conditions, variables)
    hessian: Matrix  # as its LU factors
    to_optimum: Vector  # Newton's step in y
    to_centre: Vector  # what is added to that for each unit of the barrier's weight
    inverse: Matrix  # of S
    spread: Matrix  # X plus twice the users' beams, which takes the place of X in the Hessian
    beams: Matrix  # (users, dimensions): each gives its user the amplitude 1
    by_inverse: Matrix  # rows @ inverse
    by_spread: Matrix
    inverse_gram: Matrix  # rows @ inverse @ rows^H
    spread_gram: Matrix
    columns: Matrix  # rows^H
    mixed: Matrix  # `combine` makes columns @ mixed^H
    scratch: np.ndarray  # two matrices like S
    received: Vector  # like y: what one user's beam sends along each term of S


@allocating
def _empty_point(variables: int, conditions: int, dimensions: int, prototype: Real) -> Point:
    square = zeros((2, dimensions, dimensions), complex(prototype, prototype))
    vector = zeros((2, conditions), prototype)
    return Point(zeros((variables,), prototype), square[0], square[1], vector[0], vector[1])


@allocating
def empty_dual(users: int, size: int, dimensions: int, priced: Indices, own_conditions: int, prototype: Real) -> Dual:
    """For that many rows, and the `price_entries`. `prototype` is a plain number, or one in lanes."""
    terms, count, number = users + len(priced), 2 * users + own_conditions, complex(prototype, prototype)
    entries, factors = np.zeros((terms, 2), np.int64), np.zeros(terms, np.complex128)
    for k in range(users):
        entries[k, 0], entries[k, 1], factors[k] = k, k, 0.5
    for i, (p, q, is_imaginary) in enumerate(priced):
        entries[users + i, 0], entries[users + i, 1] = users + p, users + q
        factors[users + i] = -0.5 if p == q else -1j if is_imaginary else -1.0
    at = _empty_point(terms + 1, count, dimensions, prototype)
    step = _empty_point(terms + 1, count, dimensions, prototype)
    each, like_y = zeros((3, count), prototype), zeros((3, terms + 1), prototype)
    slopes, hessian = zeros((count, terms + 1), prototype), zeros((terms + 1, terms + 1), prototype)
    own, priced_y = slice(2 * users, count), slice(users, terms)
    prices = Prices(
        at.y[priced_y], each[0][own], each[1][own], slopes[own, priced_y], each[2][own], hessian[priced_y, priced_y],
        zeros((len(priced),), prototype), zeros((len(priced),), prototype),
    )  # fmt: skip
    square, tall = zeros((4, dimensions, dimensions), number), zeros((3, size, dimensions), number)
    gram, wide = zeros((2, size, size), number), zeros((2, dimensions, size), number)
    return Dual(
        tall[0], entries, factors, zeros((users,), prototype), at, step, prices, each[0], each[1], each[2], slopes,
        hessian, like_y[0], like_y[1], square[0], square[1], zeros((users, dimensions), number), tall[1], tall[2],
        gram[0], gram[1], wide[0], wide[1], square[2:], like_y[2],
    )  # fmt: skip


@inner
def combine(d: Dual, y: Vector, s: Matrix) -> None:
    """Fills `s` with the S of these variables."""
    for m in range(len(s)):
        clear(d.mixed[m])
        for i in range(len(d.factors)):
            p, q, weight = d.entries[i, 0], d.entries[i, 1], scaled(d.factors[i], y[i])
            d.mixed[m, p] = add_product(d.mixed[m, p], conjugate(weight), d.columns[m, q])
            d.mixed[m, q] = add_product(d.mixed[m, q], weight, d.columns[m, p])
    fill_overlaps(d.columns, d.mixed, s, True)
    for m in range(len(s)):
        s[m, m] = s[m, m].real + y[-1]


@inner
def _invert(d: Dual) -> None:
    """S is nearly singular, and a user's entry of the Gram matrix is small. Only through a root is that entry exact."""
    lower, upper, whitened = d.scratch[0], d.scratch[1], d.by_spread
    fill_sum(d.at.s, 0.0, d.at.s, d.inverse)
    fill_inverse_root(d.inverse, lower, upper)
    fill_overlaps(upper, upper, d.inverse, True)
    fill_overlaps(d.rows, lower, whitened, False)
    fill_overlaps(whitened, whitened, d.inverse_gram, True)
    fill_overlaps(whitened, upper, d.by_inverse, False)


@inner
def evaluate(objective: Kernel, d: Dual) -> None:
    """Fills the conditions, their slopes and the users' beams. The Hessian then has only the objective's own part."""
    users, gram = len(d.beams), d.inverse_gram
    _invert(d)
    for k in range(users):
        least = 1.0 / gram[k, k].real  # of w^H S w, over the beams that give the user the amplitude 1
        for m in range(len(d.inverse)):
            d.beams[k, m] = scaled(conjugate(d.by_inverse[k, m]), least)
        for i in range(len(d.factors)):
            received = gram[k, d.entries[i, 0]] * gram[d.entries[i, 1], k]
            d.slopes[k, i] = 2.0 * least * least * (d.factors[i] * received).real
        d.slopes[k, -1] = overlap(d.beams[k], d.beams[k]).real
        d.conditions[k], d.slopes[k, k] = least - d.own_factors[k] * d.at.y[k], 1.0 - d.own_factors[k]
        d.conditions[users + k], d.slopes[users + k, k], d.rewards[users + k] = d.at.y[k], 1.0, 1.0
    for i in range(len(d.hessian)):
        clear(d.hessian[i])
    for j in range(len(d.conditions)):
        d.multipliers[j] = d.at.duals[j] + d.rewards[j]
    fill_conditions(objective, d.prices)


@inner
def accept_conditions(d: Dual) -> Real:
    """Sets the slacks to the conditions. Returns the most by which one of them changes the duality gap."""
    error = 0.0
    for j in range(len(d.conditions)):
        error = max(error, d.at.duals[j] * abs(d.conditions[j] - d.at.slacks[j]))
        d.at.slacks[j] = d.conditions[j]
    return error


@inner
def _fill_spread(d: Dual) -> None:
    for m in range(len(d.spread)):
        for n in range(len(d.spread)):
            total = d.at.x[m, n]
            for k in range(len(d.beams)):
                total = add_product(total, scaled(d.beams[k, m], 2.0 * d.at.duals[k]), conjugate(d.beams[k, n]))
            d.spread[m, n] = total
    fill_overlaps(d.rows, d.spread, d.by_spread, False)
    fill_overlaps(d.by_spread, d.rows, d.spread_gram, True)


@inner
def _add_traces(d: Dual) -> None:
    """Adds Re trace(A_i @ spread @ A_j @ inverse) to the Hessian, where A_i is the derivative of S by variable i."""
    spread, inverse, mu = d.spread_gram, d.inverse_gram, len(d.factors)
    for i in range(mu):
        p, q, c = d.entries[i, 0], d.entries[i, 1], d.factors[i]
        for j in range(i + 1):
            r, s = d.entries[j, 0], d.entries[j, 1]
            straight = crossed = add_product(spread[q, r] * inverse[s, p], inverse[q, r], spread[s, p])
            if r != s:
                crossed = add_product(spread[q, s] * inverse[r, p], inverse[q, s], spread[r, p])
            d.hessian[i, j] += (c * d.factors[j] * straight).real + (c * conjugate(d.factors[j]) * crossed).real
        both = overlap(d.by_spread[q], d.by_inverse[p]) + overlap(d.by_inverse[q], d.by_spread[p])
        d.hessian[mu, i] += (c * both).real
    for m in range(len(d.spread)):
        d.hessian[mu, mu] += overlap(d.spread[m], d.inverse[m]).real


@inner
def linearise(d: Dual) -> None:
    """After `evaluate`, fills `to_optimum` and `to_centre`."""
    at, mu = d.at, len(d.factors)
    _fill_spread(d)
    _add_traces(d)
    for k in range(len(d.beams)):  # a beam keeps its amplitude at its own user, so it cannot change in every direction
        copy(d.slopes[k], d.received)
        d.received[k] = 1.0
        add_outer(d.hessian, -2.0 * at.duals[k] * d.inverse_gram[k, k].real, d.received)
    for i in range(mu):
        d.to_optimum[i] = 0.0
        d.to_centre[i] = 2.0 * (d.factors[i] * d.inverse_gram[d.entries[i, 1], d.entries[i, 0]]).real
    d.to_optimum[mu], d.to_centre[mu] = -1.0, 0.0
    for m in range(len(d.inverse)):
        d.to_centre[mu] += d.inverse[m, m].real
    for j in range(len(d.conditions)):
        inverse = 1.0 / at.slacks[j]
        add_outer(d.hessian, at.duals[j] * inverse, d.slopes[j])
        for i in range(mu + 1):
            d.to_optimum[i] += d.rewards[j] * d.slopes[j, i]
            d.to_centre[i] += inverse * d.slopes[j, i]
    for i in range(mu + 1):
        d.hessian[i, i] *= STIFFENING
        for j in range(i):
            d.hessian[j, i] = d.hessian[i, j]
    factor(d.hessian, mu + 1)
    solve(d.hessian, d.to_optimum, mu + 1)
    solve(d.hessian, d.to_centre, mu + 1)


@inner
def fill_response(d: Dual, covariance: Matrix, response: Matrix) -> None:
    """The Hermitian part of -covariance @ dS @ S^-1, for the step dS."""
    fill_overlaps(covariance, d.step.s, d.scratch[0], False)
    fill_overlaps(d.scratch[0], d.inverse, d.scratch[1], False)
    for m in range(len(response)):
        for n in range(len(response)):
            response[m, n] = scaled(d.scratch[1, m, n] + conjugate(d.scratch[1, n, m]), -0.5)


@inner
def fill_step(d: Dual, weight: Real) -> None:
    """Fills `step` with Newton's step to the point of the central path at which the barrier has that weight."""
    at, step = d.at, d.step
    for i in range(len(at.y)):
        step.y[i] = d.to_optimum[i] + weight * d.to_centre[i]
    for j in range(len(at.slacks)):
        step.slacks[j] = dot(d.slopes[j], step.y)
        step.duals[j] = (weight - at.duals[j] * step.slacks[j]) / at.slacks[j] - at.duals[j]
    combine(d, step.y, step.s)
    fill_response(d, at.x, step.x)
    fill_sum(step.x, weight, d.inverse, step.x)
    fill_sum(step.x, -1.0, at.x, step.x)


@inner
def _are_definite(d: Dual, length: Real) -> Mask:
    """Whether S and X are, after that multiple of the step."""
    fill_sum(d.at.s, length, d.step.s, d.scratch[0])
    fill_sum(d.at.x, length, d.step.x, d.scratch[1])
    return decompose(d.scratch[0]) & decompose(d.scratch[1])


@inner
def _move(at: Point, step: Point, length: Real) -> None:
    fill_sum(at.s, length, step.s, at.s)
    fill_sum(at.x, length, step.x, at.x)
    for i in range(len(at.y)):
        at.y[i] += length * step.y[i]
    for j in range(len(at.slacks)):
        at.slacks[j] += length * step.slacks[j]
        at.duals[j] += length * step.duals[j]


@inner
def advance(objective: Kernel, d: Dual, active: Mask) -> Real:
    """Takes as much of the step as stays well inside the feasible set, and evaluates there. Returns that fraction."""
    at, step, steepest = d.at, d.step, REACH
    for j in range(len(at.slacks)):
        steepest = max(steepest, max(-step.slacks[j] / at.slacks[j], -step.duals[j] / at.duals[j]))
    length, is_outside, taken = where(active, REACH / steepest, 0.0), active, 0.0
    for _ in range(MOST_SHRINKS):
        is_outside &= ~_are_definite(d, length / REACH)
        if not any_of(is_outside):
            break
        length = where(is_outside, SHRINK * length, length)
    length = where(is_outside, 0.0, length)
    for _ in range(MOST_SHRINKS):  # the conditions are concave, so they fall short of their slacks
        _move(at, step, length - taken)
        evaluate(objective, d)
        least, taken = np.inf, length
        for j in range(len(at.slacks)):
            least = min(least, d.conditions[j] / at.slacks[j])
        is_outside = (length > 0.0) & (least < LEAST_CONDITION)
        if not any_of(is_outside):
            break
        length = where(is_outside, SHRINK * length, length)
    return taken
