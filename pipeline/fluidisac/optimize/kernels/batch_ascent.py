"""The steps of ascent.py for many layouts at once, whose merits and gradients come from Python."""

import math

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.jit import kernel
from fluidisac.optimize.kernels.ascent import REACH, learn
from fluidisac.optimize.kernels.linear import copy
from fluidisac.optimize.kernels.quadratic import add_geometry, maximise, programme


@kernel
def legal_steps(layouts: Array, gradients: Array, metrics: Array, half_region: Array, spacing: float) -> Array:
    """Each layout's quasi-Newton step within the region and the spacing; all have the shape (count, 2 * antennas)."""
    q, steps = programme(layouts.shape[1] // 2, 0), np.zeros(layouts.shape)
    for i in range(len(layouts)):
        copy(gradients[i], q.gradient)
        copy(metrics[i].ravel(), q.metric.ravel())
        if maximise(q, add_geometry(q, 0, layouts[i], half_region, spacing, REACH), 1e-10):
            longest = REACH
            for j in range(0, len(q.step), 2):
                longest = max(longest, math.hypot(q.step[j], q.step[j + 1]))
            for j in range(len(q.step)):
                steps[i, j] = q.step[j] * REACH / longest
    return steps


@kernel
def learnt_metrics(metrics: Array, steps: Array, changes: Array, is_first: Array) -> Array:
    """Each inverse Hessian after a step that lowered the gradient by its row of `changes`."""
    scratch = np.zeros(steps.shape[1])
    for i in range(len(metrics)):
        learn(metrics[i], steps[i], changes[i], scratch, is_first[i])
    return metrics
