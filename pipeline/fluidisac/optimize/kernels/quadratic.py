"""Small quadratic programmes, and the linear constraints that keep a layout legal."""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.jit import inner, kernel
from fluidisac.optimize.kernels.linear import copy, dot, factor, solve
from fluidisac.shapes import Indices, Matrix, Vector


class Programme(NamedTuple):
    """Maximise gradient.d - d.metric^-1.d / 2 subject to normals @ d <= slacks. The rest is scratch."""

    metric: Matrix
    gradient: Vector
    normals: Matrix
    slacks: Vector
    step: Vector  # the solution d
    multipliers: Vector
    free: Vector
    bent: Matrix
    system: Matrix
    trial: Vector
    active: Indices


@kernel
def programme(n: int, antennas: int, extra_constraints: int) -> Programme:
    """An empty quadratic programme for one step in n coordinates, with room for the region, spacing and more rows."""
    m = 2 * n + antennas * (antennas - 1) // 2 + extra_constraints
    return Programme(
        np.zeros((n, n)), np.zeros(n), np.zeros((m, n)), np.zeros(m), np.zeros(n), np.zeros(m),
        np.zeros(n), np.zeros((m, n)), np.zeros((n + 2, n + 2)), np.zeros(n + 2), np.zeros(n + 2, np.int64),
    )  # fmt: skip


@inner
def add_geometry(q: Programme, count: int, x: Vector, half_ranges: Vector, spacing: float, reach: float) -> int:
    """Append the walls and linearised spacings that a move of `reach` could break. Returns the new count.

    A spacing is |t_m - t_n|^2 >= D^2 with its left side replaced by the tangent, which lies below it:
    every step that obeys these constraints is legal.
    """
    each = len(half_ranges)
    for i in range(len(x)):
        for sign in (-1.0, 1.0):
            slack = half_ranges[i % each] - sign * x[i]
            if slack < reach:
                q.normals[count, :] = 0.0
                q.normals[count, i], q.slacks[count] = sign, slack
                count += 1
    for i in range(0, len(x), each):
        for j in range(0, i, each):
            dx, dy = x[i] - x[j], x[i + 1] - x[j + 1]
            distance = math.sqrt(dx * dx + dy * dy)
            if 0.0 < distance < spacing + 2.0 * reach:
                row = q.normals[count]
                row[:] = 0.0
                row[i], row[i + 1], row[j], row[j + 1] = -dx / distance, -dy / distance, dx / distance, dy / distance
                q.slacks[count] = (distance * distance - spacing * spacing) / (2.0 * distance)
                count += 1
    return count


@inner
def _settle(q: Programme, size: int) -> int:
    """Move the active multipliers to their optimum, dropping those that reach zero. Returns how many stay."""
    while size > 0:
        for i in range(size):
            normal = q.normals[q.active[i]]
            for j in range(i + 1):
                q.system[i, j] = q.system[j, i] = dot(normal, q.bent[q.active[j]])
            q.system[i, i] *= 1.0 + 1e-12  # constraints may be linearly dependent
            q.trial[i] = dot(normal, q.free) - q.slacks[q.active[i]]
        factor(q.system, size)
        solve(q.system, q.trial, size)
        share, dropped = 1.0, -1
        for i in range(size):
            now = q.multipliers[q.active[i]]
            if q.trial[i] < 0.0 and now < share * (now - q.trial[i]):
                share, dropped = now / (now - q.trial[i]), i
        for i in range(size):
            q.multipliers[q.active[i]] += share * (q.trial[i] - q.multipliers[q.active[i]])
        if dropped < 0:
            break
        size -= 1
        q.multipliers[q.active[dropped]], q.active[dropped] = 0.0, q.active[size]
    return size


@inner
def maximise(q: Programme, count: int, tolerance: float) -> bool:
    """Solve with the first `count` constraints, by a dual active-set method. False if it did not converge."""
    n, size = len(q.step), 0
    for i in range(n):
        q.step[i] = q.free[i] = dot(q.metric[i], q.gradient)
    q.multipliers[:count] = 0.0
    for _ in range(3 * count + 3):
        worst, excess = -1, tolerance
        for c in range(count):
            over = dot(q.normals[c], q.step) - q.slacks[c]
            if not over <= excess:
                worst, excess = c, over
        if worst < 0:
            return True
        if size > n or q.multipliers[worst] != 0.0:
            return excess < 100.0 * tolerance
        q.bent[worst, :] = 0.0
        for j in range(n):  # by rows, as the metric is symmetric: a wall's normal has one entry, and a spacing's four
            entry = q.normals[worst, j]
            if entry != 0.0:
                for i in range(n):
                    q.bent[worst, i] += entry * q.metric[j, i]
        q.active[size] = worst
        size = _settle(q, size + 1)
        copy(q.free, q.step)
        for j in range(size):
            multiplier = q.multipliers[q.active[j]]
            for i in range(n):
                q.step[i] -= multiplier * q.bent[q.active[j], i]
    return False
