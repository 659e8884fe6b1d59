"""Moves antennas uphill with the beams following: quasi-Newton SQP on the optimal value."""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import allocating, inner, kernel
from fluidisac.optimize.kernels.field import Packed, fill_rows, fill_rows_in_lanes, side_by_side
from fluidisac.optimize.kernels.lanes import Mask, Real, any_of, sum_of_lanes, where, zeros
from fluidisac.optimize.kernels.linear import clear, copy, dot, logarithm, sum_of
from fluidisac.optimize.kernels.objective import (
    Kernel,
    SlotInputs,
    Workspace,
    empty_inputs,
    fill_derivative,
    optimum,
    workspace,
)
from fluidisac.optimize.kernels.quadratic import Programme, add_geometry, maximise, programme
from fluidisac.shapes import Matrix, Merits, Vector

REACH = 0.25  # the longest move of an antenna in one step; channels decorrelate over about twice that
FIRST_STEP = 0.4 * REACH  # the length of a step while the curvature is unknown
BACKTRACKS, LEAST_SHRINK = 6, 0.15  # the most trials along one direction, and the least fraction of the last length


class State(NamedTuple):
    """The scratch arrays of a climb. All but the last three are in lanes if it has many cases."""

    cases: int
    slot: SlotInputs
    workspace: Workspace
    points: Matrix  # each case's dual point, to start the next solve from
    terms: Matrix
    slopes: Matrix  # of the rows, by the coordinates
    derivative: Matrix  # of a case's value, by the rows
    gradient_in_lanes: Vector
    trial: Vector
    gradient: Vector
    change: Vector


@inner
def weight_and_slope(packed: Packed, value: Real) -> tuple[Real, Real]:
    """The factors on a case's `optimum` in the merit, and on its Lagrangian's derivative in the gradient."""
    is_feasible, favour = value > 0.0, 1.0
    if packed.exponent != 1.0:
        favour = math.exp((packed.exponent - 1.0) * logarithm(where(is_feasible, value, 1.0)))
    infeasible_weight = packed.infeasible_weight / packed.exponent**2  # as an exponent shrinks the feasible part too
    weight = where(is_feasible, favour, infeasible_weight)
    return weight, where(is_feasible, favour * packed.exponent, infeasible_weight * (1.0 + value))


@inner
def _add_gradient(derivative: Matrix, slopes: Matrix, scale: Real, is_solved: Mask, gradient: Vector) -> None:
    """The chain rule: adds `scale` times a value's derivative by the coordinates, from that by the rows."""
    each = len(gradient) // derivative.shape[1]
    for m in range(derivative.shape[1]):
        for i in range(each * m, each * (m + 1)):
            total = 0.0
            for k in range(len(derivative)):
                total += (derivative[k, m] * slopes[k, i]).real
            gradient[i] += where(is_solved, 2.0 * scale * total, 0.0)


@inner
def _merit(objective: Kernel, packed: Packed, x: Vector, s: State, tolerance: float, floor: float) -> float:
    """Mean of `optimum` over the cases; fills `s.gradient` unless it is below `floor`.

    Infeasible layouts score below zero, rising towards feasibility.
    """
    slot, total, all_time = s.slot, 0.0, sum_of_lanes(sum_of(packed.time_shares, len(packed.time_shares)))
    clear(s.gradient_in_lanes)
    for i in range(len(packed.sinr)):
        if s.cases > 1:
            fill_rows_in_lanes(packed.paths, packed.starts[i], x, slot.rows, s.slopes)
        else:
            fill_rows(packed.paths, packed.starts[i], x, s.terms, slot.rows, s.slopes)
        copy(packed.sinr[i], slot.sinr)
        copy(packed.weights[i], slot.weights)
        value = optimum(objective, s.workspace, slot, s.points[i], tolerance)
        weight, slope = weight_and_slope(packed, value)
        is_solved = value > -1.0
        if floor < np.inf and any_of(is_solved & ((s.cases > 1) | (weight * value >= floor))):
            fill_derivative(objective, s.workspace, slot, s.points[i], s.derivative)
            scale = packed.time_shares[i] * slope / all_time
            _add_gradient(s.derivative, s.slopes, scale, is_solved, s.gradient_in_lanes)
        total += packed.time_shares[i] * weight * where(is_solved, value, -1.0)
    for i in range(len(x)):
        s.gradient[i] = sum_of_lanes(s.gradient_in_lanes[i])
    return sum_of_lanes(total) / all_time


@inner
def longest_move(step: Vector, each: int) -> float:
    """The farthest that a step takes any antenna of `each` coordinates across the panel, but at least REACH."""
    longest = REACH
    for i in range(0, len(step), each):
        longest = max(longest, math.hypot(step[i], step[i + 1]))
    return longest


@inner
def _reset(q: Programme) -> None:
    q.metric[:] = 0.0
    scale = FIRST_STEP / (math.sqrt(dot(q.gradient, q.gradient)) + 1e-9)
    for i in range(len(q.metric)):
        q.metric[i, i] = scale


@inner
def learn(metric: Matrix, step: Vector, change: Vector, bent: Vector, first: bool) -> None:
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
def _climb(objective: Kernel, packed: Packed, x: Vector, s: State, q: Programme, steps: int, tolerance: float) -> float:
    """Improve x in place, for at most `steps` evaluations. Returns its merit."""
    n, fresh = len(x), True
    for case in range(len(s.points)):
        clear(s.points[case])  # so that the first solve starts cold
    value = _merit(objective, packed, x, s, tolerance, -np.inf if steps else np.inf)
    copy(s.gradient, q.gradient)
    while steps > 0:
        if fresh:
            _reset(q)
        solved = maximise(q, add_geometry(q, 0, x, packed.half_ranges, packed.spacing, REACH), 1e-10)
        rise = dot(q.gradient, q.step)
        if not (solved and rise > 0.01 * tolerance * tolerance):
            break
        length, reached = REACH / longest_move(q.step, len(packed.half_ranges)), -np.inf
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
def _state(objective: Kernel, packed: Packed, antennas: int, cases: int) -> State:
    (blocks, users), size, n = packed.sinr.shape, packed.starts.shape[1] - 1, antennas * len(packed.half_ranges)
    real, most_paths = packed.time_shares[0], 0
    for starts in packed.starts:
        most_paths = max(most_paths, starts[-1] - starts[0])
    slot, number = empty_inputs(users, size - users, antennas, packed.max_sinr, real), complex(real, real)
    return State(
        cases, slot, workspace(objective, slot), zeros((blocks, size), real), zeros((2, most_paths), real),
        zeros((size, n), number), zeros((size, antennas), number), zeros((n,), real),
        np.zeros(n), np.zeros(n), np.zeros(n),
    )  # fmt: skip


@kernel
def climb(objective: Kernel, packed: Packed, layouts: Matrix, steps: int, tolerance: float) -> tuple[Merits, Vector]:
    """Improve `layouts`, which are rows of coordinates, in place. Returns their merits, and the last gradient.

    With no steps, only scores them. `tolerance` is the dual solver's; merits are good to about its square.
    """
    antennas, merits = layouts.shape[1] // len(packed.half_ranges), np.zeros(len(layouts))
    q, cases = programme(layouts.shape[1], antennas, 0), len(packed.sinr)
    if cases == 1:  # its vector instructions run along the paths instead
        alone = _state(objective, packed, antennas, cases)
        for i in range(len(layouts)):
            merits[i] = _climb(objective, packed, layouts[i], alone, q, steps, tolerance)
    else:
        in_lanes = side_by_side(packed)
        together = _state(objective, in_lanes, antennas, cases)
        for i in range(len(layouts)):
            merits[i] = _climb(objective, in_lanes, layouts[i], together, q, steps, tolerance)
    return merits, q.gradient
