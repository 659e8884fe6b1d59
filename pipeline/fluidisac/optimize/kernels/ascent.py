"""Moves antennas uphill with the beams following: quasi-Newton SQP on the optimal value."""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.jit import inner, kernel
from fluidisac.optimize.kernels.dual import Work, optimum, workspace
from fluidisac.optimize.kernels.field import Packed, fill_rows
from fluidisac.optimize.kernels.linear import abs2, copy, dot
from fluidisac.optimize.kernels.quadratic import Programme, add_geometry, maximise, programme

REACH = 0.25  # the longest move of an antenna in one step; channels decorrelate over about twice that


class State(NamedTuple):
    points: Array  # each problem's dual point, to start the next solve from
    terms: Array
    slopes: Array
    mix: Array
    trial: Array
    gradient: Array
    change: Array


@inner
def _add_gradient(w: Work, point: Array, scale: float, s: State) -> None:
    """Envelope theorem: the Lagrangian's derivative by V, chained with V's by the positions.

    It is sum_k weight_k d|mix_k V|^2 with the mixes held; mix_k V is user k's beam direction, conjugated.
    """
    a = len(point) - 1
    left = 1.0 - point[:a].sum() if point[a] > 0.0 else 0.0
    for k in range(a + 1):
        lift = point[a] * w.b[k, a] if k < a else 0j
        weight = w.multipliers[k] if k < a else left
        left -= weight * abs2(lift)
        for j in range(a):
            s.mix[j] = -point[j] * (w.b[k, j] + lift * w.b[a, j])
        s.mix[a] = lift
        s.mix[k] += 1.0
        for m in range(w.rows.shape[1]):
            beam = across = up = 0j
            for j in range(a + 1):
                beam += s.mix[j] * w.rows[j, m]
                across += s.mix[j] * s.slopes[j, 2 * m]
                up += s.mix[j] * s.slopes[j, 2 * m + 1]
            s.gradient[2 * m] += 2.0 * scale * weight * (beam.conjugate() * across).real
            s.gradient[2 * m + 1] += 2.0 * scale * weight * (beam.conjugate() * up).real


@inner
def _weight_and_slope(packed: Packed, value: float) -> tuple[float, float]:
    """The factors on a problem's `optimum` in the merit, and on its Lagrangian's derivative in the gradient."""
    if not value > 0.0:
        weight = packed.pull / packed.exponent**2  # as an exponent makes the feasible problems' part smaller too
        return weight, weight * (1.0 + value)
    weight = 1.0 if packed.exponent == 1.0 else value ** (packed.exponent - 1.0)
    return weight, weight * packed.exponent


@inner
def _merit(packed: Packed, x: Array, w: Work, s: State, tolerance: float, floor: float) -> float:
    """Mean of `optimum` over the problems; fills `s.gradient` unless it is below `floor`.

    Infeasible layouts score below zero, rising towards feasibility.
    """
    total, count = 0.0, len(packed.sinr)
    s.gradient[:] = 0.0
    for i in range(count):
        fill_rows(packed.paths, packed.starts[i], x, s.terms, w.rows, s.slopes)
        value = optimum(w, packed.sinr[i], s.points[i], tolerance)
        weight, slope = _weight_and_slope(packed, value)
        if not value > -1.0:
            value = -1.0
        elif floor < np.inf and (count > 1 or weight * value >= floor):
            _add_gradient(w, s.points[i], slope / count, s)
        total += weight * value
    return total / count


@inner
def _reset(q: Programme) -> None:
    q.metric[:] = 0.0
    scale = 0.4 * REACH / (math.sqrt(dot(q.gradient, q.gradient)) + 1e-9)
    for i in range(len(q.metric)):
        q.metric[i, i] = scale


@inner
def _learn(metric: Array, step: Array, change: Array, bent: Array, first: bool) -> None:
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
def _climb(packed: Packed, x: Array, w: Work, s: State, q: Programme, steps: int, tolerance: float) -> float:
    """Improve x in place, for at most `steps` evaluations. Returns its merit."""
    n, fresh = len(x), True
    value = _merit(packed, x, w, s, tolerance, -np.inf if steps else np.inf)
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
        for _ in range(6):
            for i in range(n):
                s.trial[i] = x[i] + length * q.step[i]
            reached = _merit(packed, s.trial, w, s, tolerance, value)
            steps -= 1
            if reached > value:
                break
            length *= max(0.15, 0.5 * rise * length / (rise * length + value - reached))
        if not reached > value:
            if fresh:
                break
            fresh = True
            continue
        for i in range(n):
            q.step[i], s.change[i] = s.trial[i] - x[i], q.gradient[i] - s.gradient[i]
        _learn(q.metric, q.step, s.change, q.free, fresh)
        fresh = value <= 0.0 < reached  # a different function from here on
        value = reached
        copy(s.trial, x)
        copy(s.gradient, q.gradient)
    return value


@kernel
def climb(packed: Packed, layouts: Array, steps: int, tolerance: float) -> tuple[Array, Array]:
    """Improve `layouts`, shape (count, 2 * antennas), in place. Returns their merits, and the last gradient.

    With no steps, only scores them. `tolerance` is the dual solver's; merits are good to about its square.
    """
    (problems, users), n = packed.sinr.shape, layouts.shape[1]
    w, q = workspace(users, n // 2), programme(n // 2, 0)
    s = State(
        np.zeros((problems, users + 1)), np.zeros((2, packed.paths.shape[1])), np.zeros((users + 1, n), np.complex128),
        np.zeros(users + 1, np.complex128), np.zeros(n), np.zeros(n), np.zeros(n),
    )  # fmt: skip
    merits = np.zeros(len(layouts))
    for i in range(len(layouts)):
        s.points[:] = 0.0
        merits[i] = _climb(packed, layouts[i], w, s, q, steps, tolerance)
    return merits, q.gradient
