"""The paper's position step (P5), compiled."""

import math

import numpy as np

from fluidisac.jit import kernel
from fluidisac.optimize.kernels.linear import dot
from fluidisac.optimize.kernels.quadratic import add_geometry, maximise, programme
from fluidisac.shapes import Matrix, Vector


@kernel
def position_step(
    x: Vector, half_region: Vector, spacing: float, values: Vector, gradients: Matrix, curvatures: Vector
) -> Vector:
    """The optimal move from x for a `Surrogate` whose constraints hold at x.

    Every Hessian is a multiple of the identity, so this is SQP with the exact Hessian of the Lagrangian.
    """
    users, n = len(values) - 1, len(x)
    q, move, weights, norms = programme(n, n // 2, users), np.zeros(n), np.zeros(users), np.zeros(users + 1)
    unit = math.sqrt(dot(gradients[users], gradients[users])) / curvatures[users]
    for _ in range(40):
        count = add_geometry(q, users, x, half_region, spacing, 2.0 * unit)  # no useful move is longer
        curvature, square = curvatures[users] + dot(weights, curvatures), dot(move, move)
        for k in range(users):  # each tangent, in terms of the whole move
            for i in range(n):
                q.normals[k, i] = gradients[k, i] + curvatures[k] * move[i]
            norms[k] = math.sqrt(dot(q.normals[k], q.normals[k])) + 1e-300
            for i in range(n):
                q.normals[k, i] /= norms[k]
            q.slacks[k] = (0.5 * curvatures[k] * square - values[k]) / norms[k]
        for i in range(n):
            q.metric[i, i] = 1.0 / curvature
            q.gradient[i] = (curvature - curvatures[users]) * move[i] - gradients[users, i]
        for c in range(users, count):
            q.slacks[c] = max(q.slacks[c], 0.0)
        if not maximise(q, count, 1e-12 * unit):
            break
        change = 0.0
        for i in range(n):
            change, move[i] = max(change, abs(q.step[i] - move[i])), q.step[i]
        for k in range(users):
            weights[k] = q.multipliers[k] / norms[k]
        if change < 1e-9 * unit:
            break
    length = 1.0
    for k in range(users):  # tangents lie outside the constraints: pull back whatever is left over
        linear, quadratic = dot(gradients[k], move), 0.5 * curvatures[k] * dot(move, move)
        if values[k] + linear + quadratic > 0.0:
            length = min(
                length, (math.sqrt(linear * linear - 4.0 * quadratic * values[k]) - linear) / (2.0 * quadratic)
            )
    for i in range(n):
        move[i] *= length
    return move
