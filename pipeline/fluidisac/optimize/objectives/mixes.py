"""The best weights of a simplex's vertices, in many small cases at once. The cases are the last axis."""

from collections.abc import Callable

import numpy as np

from fluidisac.optimize.objectives.directions import divided, inverted, normalised
from fluidisac.shapes import Indices, Matrix

NEGLIGIBLE = 1e-12  # in the simplex method's table, whose entries begin between 1 and 2
MOST_STEPS = 40  # of the interior-point method, which takes about 4 in a search and 10 for stored beams
LEAST_GAP = 1e-8  # the relative distance from the optimum that rounding still lets it prove
FIRST_BARRIER, SHRINK = 0.05, 0.1  # the barrier's weight, and the factor on it in each step
TO_BOUNDARY = 0.99  # the most of the way there that one step goes


def best_for_least(values: np.ndarray) -> Matrix:
    """The weights that maximise the least of some linear functions, with these values (functions, vertices, cases).

    That is a matrix game. The simplex method solves the opponent's linear programme, whose prices are the weights.
    """
    functions, vertices, cases = values.shape
    table = np.zeros((vertices + 1, functions + vertices + 1, cases))
    table[:-1, :functions] = 1 + divided(values, values.max(axis=(0, 1))).swapaxes(0, 1)
    table[:-1, functions:-1], table[:-1, -1], table[-1, :functions] = np.eye(vertices)[..., None], 1, -1
    for _ in range(functions * vertices + 1):
        if not len(going := np.flatnonzero(table[-1].min(axis=0) < -NEGLIGIBLE)):
            break
        part, each = table.take(going, axis=-1), np.arange(len(going))
        column = part[:, part[-1].argmin(axis=0), each]
        pivot = np.argmax(column[:-1] / np.maximum(part[:-1, -1], NEGLIGIBLE), axis=0)
        row = part[pivot, :, each].T / column[pivot, each]
        column[pivot, each] -= 1
        table[..., going] = part - column[:, None] * row
    return normalised(table[-1, functions:-1].clip(0))


def dimmed(weights: Matrix, surpluses: Matrix) -> Matrix:
    """The weights `normalised`, after those with a deficit have shrunk until the sum with `surpluses` is at least 0."""
    above, below = (np.sum(weights * one.clip(0), axis=-2, keepdims=True) for one in (surpluses, -surpluses))
    return normalised(np.where(surpluses < 0, weights * np.minimum(divided(above, below), 1), weights))


def _advanced(positive: Matrix, change: Matrix) -> Matrix:
    return positive + change * TO_BOUNDARY / np.maximum((-change / positive).max(axis=0), TO_BOUNDARY)


def best_for_concave(
    derivatives: Callable[[Matrix, Indices], tuple[Matrix, np.ndarray]], surpluses: Matrix, tolerance: float
) -> Matrix:
    """The weights x that maximise a concave f with f(c x) = c f(x), while their sum with `surpluses` is at least 0.

    `derivatives` gives the gradient of log f and minus its Hessian, for the weights of some cases. A primal-dual
    interior-point method maximises log f - sum(x), so that the weights come to add up to 1 by themselves.
    """
    surpluses = surpluses / surpluses.max(axis=0)
    best = dimmed(np.ones_like(surpluses), np.minimum(surpluses, surpluses / 2))
    slacks = np.vstack([best, np.sum(best * surpluses, axis=0)])  # of the constraints: the weights, and that sum
    prices, going = FIRST_BARRIER / slacks, np.arange(best.shape[1])
    least_gaps = np.full(len(going), np.inf)  # how far the best weights may be from the optimum
    for _ in range(MOST_STEPS):
        gradient, curvature = derivatives(slacks[:-1], going)
        gaps = (gradient + prices[-1] * surpluses).max(axis=0) * slacks[:-1].sum(axis=0) - 1
        is_nearer = gaps < least_gaps[going]
        best[:, going[is_nearer]], least_gaps[going[is_nearer]] = slacks[:-1, is_nearer], gaps[is_nearer]
        if not len(kept := np.flatnonzero(gaps > max(tolerance**2, LEAST_GAP))):
            break
        going, slacks, prices, surpluses, gradient, curvature = (
            one.take(kept, axis=-1) for one in (going, slacks, prices, surpluses, gradient, curvature)
        )
        push, stiffness = SHRINK * np.mean(slacks * prices, axis=0) / slacks, prices / slacks
        curvature += stiffness[-1] * surpluses * surpluses[:, None]
        np.einsum("kkc->kc", curvature)[:] += stiffness[:-1]
        step = np.einsum("kjc,jc->kc", inverted(curvature), gradient - 1 + push[:-1] + push[-1] * surpluses)
        step = np.vstack([step, np.sum(step * surpluses, axis=0)])
        slacks, prices = _advanced(slacks, step), _advanced(prices, push - prices - stiffness * step)
    return normalised(best)
