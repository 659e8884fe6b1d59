"""The kernel of every objective that prices.py can describe, under the SINR targets and a floor on the target's gain.

The kernel of `radar_power` first finds whether those can be met. Then the steps of interior.py follow the central path.
"""

from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner
from fluidisac.optimize.kernels import radar_power
from fluidisac.optimize.kernels.hermitian import fill_at_antennas, fill_overlaps, fill_span, overlap
from fluidisac.optimize.kernels.interior import (
    Dual,
    accept_conditions,
    advance,
    combine,
    empty_dual,
    evaluate,
    fill_response,
    fill_step,
    linearise,
)
from fluidisac.optimize.kernels.lanes import Mask, Real, any_of, where, zeros
from fluidisac.optimize.kernels.linear import add_product, conjugate, dot, scaled
from fluidisac.optimize.kernels.objective import Kernel, SlotInputs, empty_inputs
from fluidisac.optimize.kernels.prices import add_own_derivative, first_prices, price_entries
from fluidisac.shapes import Matrix, PerUser, Vector

FIRST_MU = 1.5  # times the trace of V^H Z V, so that S starts well inside its cone
FIRST_POWERS, POWER_ROUNDS = 0.6, 2  # each round gives the users that fraction of the most that their conditions allow
LEAST_CENTRING = 0.1  # the least factor on the barrier's weight from one step to the next
CAUTION = 0.7  # times the last step's error in a condition, over the barrier's weight: a further least factor
GAP_PER_ERROR, LEAST_GAP = 20.0, 1e-6  # Newton's forecast of the optimum is far more exact than the duality gap
FLOOR_ROOM = 2e-6  # a floor stays this fraction under the highest gain, as the method needs room inside
MOST_STEPS = 100
SINR_MISSED = -0.5  # the merits below this are of cases that miss an SINR, and those up to 0 of cases under the floor


class Workspace(NamedTuple):
    radar: radar_power.Workspace
    dual: Dual
    basis: Matrix  # the best beams lie in the span of the rows, so the dual is solved there
    radar_derivative: Matrix
    derivative: Matrix  # by the rows of the dual
    factors: Vector  # on the two derivatives


@inner
def _with_first_target(slot: SlotInputs) -> SlotInputs:
    rows = slot.rows[: len(slot.channels) + 1]
    return SlotInputs(rows, slot.channels, slot.steering[:1], slot.sinr, slot.weights, slot.max_sinr)


@allocating
def workspace(objective: Kernel, slot: SlotInputs) -> Workspace:
    """See objective.py."""
    (size, antennas), users, real, number = slot.rows.shape, len(slot.channels), slot.sinr[0], slot.rows[0, 0]
    dimensions, (priced, conditions) = min(size, antennas), price_entries(objective, size - users)
    return Workspace(
        radar_power.workspace(empty_inputs(users, 1, antennas, slot.max_sinr, real)),
        empty_dual(users, size, dimensions, priced, conditions, real),
        zeros((dimensions, antennas), number),
        zeros((users + 1, antennas), number),
        zeros((size, dimensions), number),
        zeros((2,), real),
    )


@inner
def _begin(objective: Kernel, d: Dual, sinr: PerUser) -> None:
    """From the first prices, a point inside the feasible set whose beams and multipliers are those of a central one."""
    at, users, trace, power = d.at, len(sinr), 0.0, 0.0
    for i in range(len(d.rows)):
        for m in range(len(at.s)):
            d.columns[m, i] = conjugate(d.rows[i, m])
    for k in range(users):
        at.y[k], d.own_factors[k] = 0.0, 1.0 + 1.0 / sinr[k]
    at.y[-1] = 0.0
    combine(d, at.y, at.s)
    for m in range(len(at.s)):
        trace -= at.s[m, m].real
    at.y[-1] = FIRST_MU * trace
    for done in range(POWER_ROUNDS + 1):
        for k in range(users if done else 0):
            at.y[k] = FIRST_POWERS * (at.y[k] + sinr[k] * d.conditions[k])
        combine(d, at.y, at.s)
        evaluate(objective, d)
    for m in range(len(at.s)):
        power += d.inverse[m, m].real
    for k in range(users):
        power += d.slopes[k, -1] / d.conditions[k]
    for j in range(len(at.slacks)):
        at.slacks[j], at.duals[j] = d.conditions[j], 1.0 / (power * d.conditions[j])
    for m in range(len(at.s)):
        for n in range(len(at.s)):
            at.x[m, n] = scaled(d.inverse[m, n], 1.0 / power)


@inner
def _forecast_and_gap(d: Dual) -> tuple[Real, Real]:
    """Newton's forecast of the optimum, and the duality gap."""
    forecast, gap = d.at.y[-1] + d.to_optimum[-1], dot(d.at.slacks, d.at.duals)
    for j in range(len(d.conditions)):
        forecast -= d.rewards[j] * (d.conditions[j] + dot(d.slopes[j], d.to_optimum))
    for m in range(len(d.at.s)):
        gap += overlap(d.at.x[m], d.at.s[m]).real
    return forecast, gap


@inner
def follow(objective: Kernel, d: Dual, most_gap: float, most_error: float, steps: int, active: Mask) -> Real:
    """The optimum once the relative gap is that small, and each condition's error that share of its part of the gap.

    It is NaN if the steps do not get there. Where the users' beams hang on a nearly singular S, a step changes the
    conditions far from linearly, and so the next one goes back to the central path.
    """
    found, length, terms = np.nan, 0.5, len(d.conditions) + len(d.at.s)
    evaluate(objective, d)
    for _ in range(steps):
        error = accept_conditions(d)
        linearise(d)
        forecast, gap = _forecast_and_gap(d)
        weight, dual_value = gap / terms, d.at.y[-1] - dot(d.rewards, d.conditions)
        is_near = (gap < most_gap * forecast) & (abs(dual_value - forecast) < most_gap * forecast)
        is_done = active & is_near & (max(error / weight, 1.0 - length) < most_error)
        found, active = where(is_done, forecast, found), active & ~is_done & (gap > 0.0) & (length > 0.0)
        if not any_of(active):
            break
        centring = max(max(LEAST_CENTRING, min((1.0 - length) * (1.0 - length), 0.5)), CAUTION * error / weight)
        fill_step(d, weight * where(is_near, 1.0, min(centring, 1.0)))
        length = advance(objective, d, active)
    return found


@inner
def solved(objective: Kernel, w: Workspace, slot: SlotInputs, point: Vector, floor: float, tolerance: float) -> Real:
    """`optimum` for that floor."""
    most = radar_power.optimum(w.radar, _with_first_target(slot), point[: len(slot.channels) + 1], tolerance)
    error = max(tolerance * tolerance, FLOOR_ROOM)
    unit = first_prices(objective, w.dual.prices, slot.steering, min(floor, most * (1.0 - error)))
    is_feasible = (most > 0.0) & (most * (1.0 + 0.1 * FLOOR_ROOM) >= floor) & (unit > 0.0)
    w.factors[0] = where(is_feasible, 0.0, where(most > 0.0, 1.0 / (most + floor), 1.0))
    w.factors[1] = where(is_feasible, unit, 0.0)
    unserved = where(unit > 0.0, where(most > 0.0, 0.5 * most / floor, 0.5 * most) + SINR_MISSED, -1.0)
    if not any_of(is_feasible):
        return unserved
    fill_span(slot.rows, w.dual.rows, w.basis)
    _begin(objective, w.dual, w.radar.start.sinr)
    gap = max(GAP_PER_ERROR * tolerance * tolerance, LEAST_GAP)
    return where(is_feasible, unit * follow(objective, w.dual, gap, 3.0, MOST_STEPS, is_feasible), unserved)


@inner
def optimum(objective: Kernel, w: Workspace, slot: SlotInputs, point: Vector, tolerance: float) -> Real:
    """See objective.py."""
    return solved(objective, w, slot, point, objective.floor, tolerance)


@inner
def _fill_envelope_derivative(d: Dual, derivative: Matrix) -> None:
    """That of the Lagrangian by the dual's rows, at Newton's forecast of the optimum, which it moves the prices to."""
    fill_step(d, 0.0)
    at, step, covariance = d.at, d.step, d.step.x
    fill_response(d, d.spread, covariance)
    fill_overlaps(step.s, d.by_inverse, d.mixed, False)  # dS S^-1 u^H for each row u
    for i in range(len(at.y)):
        at.y[i] += step.y[i]
    for j in range(len(d.multipliers)):
        d.multipliers[j] += step.duals[j]
    for k in range(len(d.beams)):
        gain = d.inverse_gram[k, k].real
        kept = at.duals[k] * gain * (dot(d.slopes[k], step.y) + d.own_factors[k] * step.y[k])
        for m in range(len(covariance)):
            own = scaled(d.beams[k, m], d.multipliers[k] + kept)  # the covariance of the user's beam, times h^H
            for n in range(len(covariance)):
                along = scaled(d.beams[k, m], d.multipliers[k] + 2.0 * kept)
                covariance[m, n] = add_product(covariance[m, n], along, conjugate(d.beams[k, n]))
                own = add_product(own, scaled(d.inverse[m, n], -at.duals[k] / gain), d.mixed[n, k])
            derivative[k, m] = scaled(own, d.own_factors[k] * at.y[k])
    combine(d, at.y, step.s)
    for i in range(len(derivative)):
        for m in range(len(covariance)):
            total = derivative[i, m] if i < len(d.beams) else 0j
            for n in range(len(covariance)):
                total -= covariance[m, n] * d.mixed[n, i]
            derivative[i, m] = total


@inner
def fill_derivative(objective: Kernel, w: Workspace, slot: SlotInputs, point: Vector, derivative: Matrix) -> None:
    """See objective.py."""
    users, is_feasible = len(slot.channels), w.factors[1] > 0.0
    if any_of(is_feasible):
        _fill_envelope_derivative(w.dual, w.derivative)
        for i in range(len(derivative)):
            fill_at_antennas(w.derivative[i], w.basis, derivative[i])
        add_own_derivative(objective, w.dual.prices, slot.steering, derivative[users:])
    if any_of(~is_feasible):
        radar_power.fill_derivative(w.radar, _with_first_target(slot), point[: users + 1], w.radar_derivative)
    for i in range(len(derivative)):
        for m in range(derivative.shape[1]):
            own = scaled(derivative[i, m], w.factors[1])
            other = scaled(w.radar_derivative[min(i, users), m], w.factors[0] if i <= users else 0.0)
            derivative[i, m] = complex(
                where(is_feasible, own.real, other.real), where(is_feasible, own.imag, other.imag)
            )
