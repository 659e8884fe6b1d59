"""Moves antennas uphill with the beams following: quasi-Newton SQP on the optimal value."""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.jit import allocating, inner, kernel
from fluidisac.optimize.kernels.dual import Work, workspace
from fluidisac.optimize.kernels.field import Packed, fill_rows, fill_rows_in_lanes, side_by_side
from fluidisac.optimize.kernels.lanes import Real, any_of, sum_of_lanes, where, zeros
from fluidisac.optimize.kernels.linear import copy, dot, sum_of
from fluidisac.optimize.kernels.objective import Kernel, add_gradient, optimum
from fluidisac.optimize.kernels.quadratic import Programme, add_geometry, maximise, programme

REACH = 0.25  # the longest move of an antenna in one step; channels decorrelate over about twice that
FIRST_STEP = 0.4 * REACH  # the length of a step while the curvature is unknown
BACKTRACKS, LEAST_SHRINK = 6, 0.15  # the most trials along one direction, and the least fraction of the last length


class State(NamedTuple):
    work: Work
    points: Array  # each problem's dual point, to start the next solve from
    lane_weights: Array  # for each problem 1, or 0 in a spare lane
    terms: Array
    slopes: Array
    gradient_in_lanes: Array
    trial: Array
    gradient: Array
    change: Array


@inner
def weight_and_slope(packed: Packed, value: Real) -> tuple[Real, Real]:
    """The factors on a problem's `optimum` in the merit, and on its Lagrangian's derivative in the gradient."""
    is_feasible, favour = value > 0.0, 1.0
    if packed.exponent != 1.0:
        favour = math.exp((packed.exponent - 1.0) * math.log(where(is_feasible, value, 1.0)))
    infeasible_weight = packed.infeasible_weight / packed.exponent**2  # as an exponent shrinks the feasible part too
    weight = where(is_feasible, favour, infeasible_weight)
    return weight, where(is_feasible, favour * packed.exponent, infeasible_weight * (1.0 + value))


@inner
def _merit(objective: Kernel, packed: Packed, x: Array, s: State, tolerance: float, floor: float) -> float:
    """Mean of `optimum` over the problems; fills `s.gradient` unless it is below `floor`.

    Infeasible layouts score below zero, rising towards feasibility.
    """
    w, total, count = s.work, 0.0, sum_of_lanes(sum_of(s.lane_weights, len(s.lane_weights)))
    for i in range(len(x)):
        s.gradient_in_lanes[i] = 0.0
    for i in range(len(packed.sinr)):
        if count > 1:
            fill_rows_in_lanes(packed.paths, packed.starts[i], x, w.rows, s.slopes)
        else:
            fill_rows(packed.paths, packed.starts[i], x, s.terms, w.rows, s.slopes)
        value = optimum(objective, w, packed.sinr[i], s.points[i], tolerance)
        weight, slope = weight_and_slope(packed, value)
        is_solved = value > -1.0
        if floor < np.inf and any_of(is_solved & ((count > 1) | (weight * value >= floor))):
            scale = s.lane_weights[i] * slope / count
            add_gradient(objective, w, s.points[i], scale, is_solved, s.slopes, s.gradient_in_lanes)
        total += s.lane_weights[i] * weight * where(is_solved, value, -1.0)
    for i in range(len(x)):
        s.gradient[i] = sum_of_lanes(s.gradient_in_lanes[i])
    return sum_of_lanes(total) / count


@inner
def _reset(q: Programme) -> None:
    q.metric[:] = 0.0
    scale = FIRST_STEP / (math.sqrt(dot(q.gradient, q.gradient)) + 1e-9)
    for i in range(len(q.metric)):
        q.metric[i, i] = scale


@inner
def learn(metric: Array, step: Array, change: Array, bent: Array, first: bool) -> None:
    """BFGS update of the inverse Hessian. Where the function curves upwards, lengthen the steps instead."""
    n, curvature = len(step), dot(step, change)
    for i in range(n):
        bent[i] = dot(metric[i], change)
    size = dot(change, bent)
    scale = 2.0 if curvature <= 0.0 else curvature / size if first or curvature > size else 1.0
    for i in range(n):
        bent[i] *= scale
        for j in range(n):
            metric[i, j] *= scale
    if curvature > 0.0:
        weight = 1.0 + scale * size / curvature
        for i in range(n):
            for j in range(n):
                metric[i, j] += (weight * step[i] * step[j] - bent[i] * step[j] - step[i] * bent[j]) / curvature


@inner
def _climb(objective: Kernel, packed: Packed, x: Array, s: State, q: Programme, steps: int, tolerance: float) -> float:
    """Improve x in place, for at most `steps` evaluations. Returns its merit."""
    n, fresh = len(x), True
    for problem in range(len(s.points)):
        s.points[problem, -1] = 0.0  # so that the first solve starts cold
    value = _merit(objective, packed, x, s, tolerance, -np.inf if steps else np.inf)
    copy(s.gradient, q.gradient)
    while steps > 0:
        if fresh:
            _reset(q)
        solved = maximise(q, add_geometry(q, 0, x, packed.half_region, packed.spacing, REACH), 1e-10)
        rise, longest = dot(q.gradient, q.step), REACH
        if not (solved and rise > 0.01 * tolerance * tolerance):
            break
        for i in range(0, n, 2):
            longest = max(longest, math.hypot(q.step[i], q.step[i + 1]))
        length, reached = REACH / longest, -np.inf
        for _ in range(BACKTRACKS):
            for i in range(n):
                s.trial[i] = x[i] + length * q.step[i]
            reached = _merit(objective, packed, s.trial, s, tolerance, value)
            steps -= 1
            if reached > value:
                break
            length *= max(LEAST_SHRINK, 0.5 * rise * length / (rise * length + value - reached))
        if not reached > value:
            if fresh:
                break
            fresh = True
            continue
        for i in range(n):
            q.step[i], s.change[i] = s.trial[i] - x[i], q.gradient[i] - s.gradient[i]
        learn(q.metric, q.step, s.change, q.free, fresh)
        fresh = value <= 0.0 < reached  # a different function from here on
        value = reached
        copy(s.trial, x)
        copy(s.gradient, q.gradient)
    return value


@allocating
def _state(packed: Packed, lane_weights: Array, n: int) -> State:
    """For layouts of n coordinates. It is in lanes if `lane_weights` is."""
    (problems, users), real = packed.sinr.shape, lane_weights[0]
    number, most_paths = complex(real, real), 0
    for starts in packed.starts:
        most_paths = max(most_paths, starts[-1] - starts[0])
    return State(
        workspace(users, n // 2, real), zeros((problems, users + 1), real), lane_weights, zeros((2, most_paths), real),
        zeros((users + 1, n), number), zeros((n,), real),
        np.zeros(n), np.zeros(n), np.zeros(n),
    )  # fmt: skip


@kernel
def climb(objective: Kernel, packed: Packed, layouts: Array, steps: int, tolerance: float) -> tuple[Array, Array]:
    """Improve `layouts`, shape (count, 2 * antennas), in place. Returns their merits, and the last gradient.

    With no steps, only scores them. `tolerance` is the dual solver's; merits are good to about its square.
    """
    n, merits = layouts.shape[1], np.zeros(len(layouts))
    q = programme(n // 2, 0)
    if len(packed.sinr) == 1:  # its vector instructions run along the paths instead
        alone = _state(packed, np.ones(1), n)
        for i in range(len(layouts)):
            merits[i] = _climb(objective, packed, layouts[i], alone, q, steps, tolerance)
    else:
        in_lanes, lane_weights = side_by_side(packed)
        together = _state(in_lanes, lane_weights, n)
        for i in range(len(layouts)):
            merits[i] = _climb(objective, in_lanes, layouts[i], together, q, steps, tolerance)
    return merits, q.gradient
