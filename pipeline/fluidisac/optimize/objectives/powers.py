"""The powers that keep SINR targets, for beams whose directions are fixed. See docs/methods/precoders.md."""

import math
from collections.abc import Callable

import numpy as np

from fluidisac.optimize.objectives.directions import Gains, divided, inverted, normalised, reciprocal, with_diagonal
from fluidisac.shapes import Matrix, Merits

MARGIN_LOOSENESS = 30  # on the tolerance, for the SINR margin of an infeasible case, which only guides a search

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


def keeping_sinrs(gains: Gains, best_mix: BestMix, tolerance: float) -> tuple[Matrix, Merits]:
    """`Solver.powers_along`, for an objective with SINR targets that gains by more power."""
    (vertices, is_served), powers, merits = _vertices(gains), np.zeros(gains.own.shape), np.zeros(gains.own.shape[1])
    if len(served := np.flatnonzero(is_served)):
        vertices = vertices.take(served, axis=-1)
        mix, merits[served] = best_mix(gains.of_cases(served), vertices)
        powers[:, served] = np.einsum("kjc,jc->kc", vertices, mix)
    if len(unserved := np.flatnonzero(~is_served)):
        nearest = gains.of_cases(unserved)
        powers[:, unserved], factors = balanced(nearest, nearest.sinr, MARGIN_LOOSENESS * tolerance)
        merits[unserved] = np.minimum(factors - 1, 0)
    return powers, merits
