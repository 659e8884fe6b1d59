"""The paper's position step (P5) as written, in CVXPY: the selectable solver, and the tests' oracle."""

import itertools

import cvxpy as cp
import numpy as np

from fluidisac.model.array import AntennaArray
from fluidisac.optimize.objectives.convex import run_clarabel
from fluidisac.optimize.schemes.ao_bounds import Surrogate
from fluidisac.shapes import Layout


def position_step(array: AntennaArray, positions: Layout, model: Surrogate) -> Layout:
    """The optimal move of (P5), for each antenna."""
    unit = np.linalg.norm(model.gradients[-1]) / model.curvatures[-1]  # the length of the free move
    step = cp.Variable(positions.shape)
    flat = cp.vec(step, order="C")
    constraints = [cp.abs(positions + unit * step) <= np.broadcast_to(array.half_region, positions.shape)]
    for m, n in itertools.combinations(range(len(positions)), 2):
        apart = positions[m] - positions[n]
        constraints.append(apart @ apart + 2 * unit * apart @ (step[m] - step[n]) >= array.min_spacing_wavelengths**2)
    bounds = [
        (value / unit + gradient @ flat + curvature * unit / 2 * cp.sum_squares(flat)) / np.linalg.norm(gradient)
        for value, gradient, curvature in zip(*model, strict=True)
        if gradient.any()
    ]
    run_clarabel(cp.Problem(cp.Minimize(bounds[-1]), constraints + [bound <= 0 for bound in bounds[:-1]]))
    return unit * np.asarray(step.value)
