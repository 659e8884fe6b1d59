"""The steps of ascent.py for many layouts at once, whose merits and gradients come from Python."""

import numpy as np

from fluidisac.jit import kernel
from fluidisac.optimize.kernels.ascent import REACH, learn, longest_move
from fluidisac.optimize.kernels.linear import copy
from fluidisac.optimize.kernels.quadratic import add_geometry, maximise, programme
from fluidisac.shapes import Matrix, Vector


@kernel
def legal_steps(layouts: Matrix, gradients: Matrix, metrics: np.ndarray, half_ranges: Vector, spacing: float) -> Matrix:
    """Each layout's quasi-Newton step within the region and the spacing. Each is a row of coordinates."""
    n, each = layouts.shape[1], len(half_ranges)
    q, steps = programme(n, n // each, 0), np.zeros(layouts.shape)
    for i in range(len(layouts)):
        copy(gradients[i], q.gradient)
        copy(metrics[i].ravel(), q.metric.ravel())
        if maximise(q, add_geometry(q, 0, layouts[i], half_ranges, spacing, REACH), 1e-10):
            longest = longest_move(q.step, each)
            for j in range(n):
                steps[i, j] = q.step[j] * REACH / longest
    return steps


@kernel
def learnt_metrics(metrics: np.ndarray, steps: Matrix, changes: Matrix, is_first: Vector) -> np.ndarray:
    """Each inverse Hessian after a step that lowered the gradient by its row of `changes`."""
    scratch = np.zeros(steps.shape[1])
    for i in range(len(metrics)):
        learn(metrics[i], steps[i], changes[i], scratch, is_first[i])
    return metrics
