"""The powers that keep SINR targets, for beams whose directions are fixed. See docs/methods/precoders.md."""

import math
from collections.abc import Callable

import numpy as np

from fluidisac.optimize.objectives.directions import Gains, divided, inverted, normalised, reciprocal, with_diagonal
from fluidisac.optimize.task import Task
from fluidisac.shapes import Matrix, Merits

MARGIN_LOOSENESS = 30  # on the tolerance, for the SINR margin of an infeasible case, which only guides a search
ROUNDING = 1e-9  # the fraction by which powers may miss a floor, so that one which can just be met is met

# From gains and their `_vertices`, to the best weights of those (vertices, cases) and the objective's values.
BestMix = Callable[[Gains, np.ndarray], tuple[Matrix, Merits]]


def balanced(gains: Gains, sinr: Matrix, tolerance: float) -> tuple[Matrix, Merits]:
    """The powers with which all users get the same multiple of `sinr`, and that multiple.

    They are the Perron vector of a positive matrix, which is squared until its columns are multiples of that vector.
    """
    is_taken = gains.weights > 0
    matrix = (sinr * reciprocal(gains.own))[:, None] * (gains.leaked + 1)
    shift = np.sqrt(np.einsum("kjc,jkc->c", matrix, matrix)) / len(sinr)  # or two users' powers may swap for ever
    matrix = with_diagonal(matrix, np.einsum("kkc->kc", matrix) + shift * (gains.own > 0))
    for _ in range(math.ceil(-2 * math.log2(min(tolerance, 0.3))) + 2):
        matrix = divided(matrix, matrix.sum(axis=(0, 1)))
        matrix = np.einsum("kic,ijc->kjc", matrix, matrix)
    powers = normalised(matrix.sum(axis=1))
    return powers, np.where(is_taken, gains.delivered_sinr(powers) / sinr, np.inf).min(axis=0)


def _vertices(gains: Gains) -> tuple[np.ndarray, np.ndarray]:
    """The powers that add up to 1 and keep every SINR are a simplex. Its vertices, and whether there are any.

    At vertex j, all other users get exactly their SINR, and user j gets the rest. [k, j] is user k's power there.
    """
    is_taken = gains.weights > 0
    inverse = inverted(with_diagonal(-gains.leaked, np.where(is_taken, gains.own / gains.sinr, 1)))
    with np.errstate(all="ignore"):  # in cases that are infeasible
        least = np.einsum("kjc,jc->kc", inverse, 1.0 * is_taken)
        spare = 1 - least.sum(axis=0)
        vertices = least[:, None] + spare * divided(inverse, inverse.sum(axis=0))
    return vertices, (spare >= 0) & ((least > 0) == is_taken).all(axis=0)


def at_vertices(by_beam: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """What is linear in the powers, from its value for each beam alone (..., places, cases)."""
    return np.einsum("...kc,kjc->...jc", by_beam, vertices)


def best_vertex(gains: Gains, vertices: np.ndarray) -> tuple[Matrix, Merits]:
    """The `BestMix` for the power on the first target, which is linear in the powers."""
    on_target = at_vertices(gains.on_target, vertices)
    return np.eye(len(on_target))[:, on_target.argmax(axis=0)], on_target.max(axis=0)


def surpluses(gains: Gains, floor: float) -> Matrix:
    """By how much each beam's power on the target exceeds a floor. Powers keep it if their sum with these is >= 0."""
    return gains.on_target - floor * (1 - ROUNDING)


def keeping_sinrs(slot: Task, gains: Gains, best_mix: BestMix, tolerance: float) -> tuple[Matrix, Merits]:
    """`Solver.powers_along`, for an objective with SINR targets that gains by more power.

    An infeasible case has the merit -1 + the fraction of its SINRs that it reaches * the fraction of its floor.
    """
    (vertices, is_served), powers, merits = _vertices(gains), np.zeros(gains.own.shape), np.zeros(gains.own.shape[1])
    floor, is_dim = slot.objective.floor, np.zeros_like(is_served)
    if floor:
        is_dim = is_served & (at_vertices(surpluses(gains, floor), vertices).max(axis=0) <= 0)
    for is_chosen, method in ((is_served & ~is_dim, best_mix), (is_dim, best_vertex)):
        if len(chosen := np.flatnonzero(is_chosen)):
            mix, merits[chosen] = method(gains.of_cases(chosen), own := vertices.take(chosen, axis=-1))
            powers[:, chosen] = np.einsum("kjc,jc->kc", own, mix)
    if len(unserved := np.flatnonzero(~is_served)):
        nearest = gains.of_cases(unserved)
        powers[:, unserved], factors = balanced(nearest, nearest.sinr, MARGIN_LOOSENESS * tolerance)
        merits[unserved] = np.minimum(factors - 1, 0)
    if floor:
        reached = np.minimum(np.sum(gains.on_target * powers, axis=0) / floor, 1)
        merits = np.where(is_served & ~is_dim, merits, reached * np.where(is_served, 1, 1 + merits) - 1)
    return powers, merits
