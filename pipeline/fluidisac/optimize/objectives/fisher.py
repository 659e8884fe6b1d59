"""The Fisher information on a target's two direction cosines. Derived in docs/methods/sensing.md.

It is that of one sample of an echo with the gain 1, a transmit power of 1 and a noise power of 1.
"""

import math
from functools import lru_cache

import numpy as np

from fluidisac.model.demand import Receiver
from fluidisac.optimize.kernels.direction_crb import ON_A_LINE
from fluidisac.optimize.objectives.directions import divided, inverted
from fluidisac.optimize.task import Task
from fluidisac.shapes import Indices, Matrix


@lru_cache
def slope_covariance(receiver: Receiver) -> Matrix:
    """Of the phase's derivatives by the two direction cosines, over the elements of a fixed receive array."""
    return np.zeros((2, 2)) if receiver == "same" else math.tau**2 * np.cov(np.transpose(receiver), ddof=0)


def antenna_pairs(task: Task) -> int:
    """The number of pairs of a transmit and a receive antenna."""
    return task.array.antennas * (task.array.antennas if task.demand.receiver == "same" else len(task.demand.receiver))


def _spread(moments: Matrix) -> Matrix:
    """The real part of the Schur complement of entry (0, 0): what an echo's unknown gain leaves of the derivatives."""
    first = moments[..., :1, :1].real
    return (moments[..., 1:, 1:] - divided(moments[..., 1:, :1] * moments[..., :1, 1:], first)).real


def receive_moments(slot: Task, steering: Matrix) -> tuple[Matrix, Matrix]:
    """The receive array's mean gain, and its `_spread`."""
    if slot.demand.receiver != "same":
        return np.ones(1), slope_covariance(slot.demand.receiver)
    gram = steering @ steering.conj().mT
    return gram[..., :1, :1].real, _spread(gram)


def fisher_information(slot: Task, steering: Matrix, covariances: Matrix) -> Matrix:
    """On the two direction cosines, shape (..., 2, 2). The arguments are those of `SinrSolver.values`."""
    receive_gain, receive_spread = receive_moments(slot, steering)
    return (
        2 * antenna_pairs(slot) * (receive_gain * _spread(covariances) + covariances[..., :1, :1].real * receive_spread)
    )


def accuracy(information: Matrix) -> np.ndarray:
    """1 / the trace of its inverse."""
    across, up, mixed = information[..., 0, 0], information[..., 1, 1], information[..., 0, 1]
    determinant, trace = across * up - mixed**2, across + up
    return np.maximum(determinant, 0) / np.where(trace > 0, trace, np.inf)  # rounding can turn no information negative


def are_on_a_line(slot: Task, steering: Matrix) -> np.ndarray:
    """In each case, whether the antennas leave the bound infinite whatever the beams."""
    undirected = fisher_information(slot, steering, steering @ steering.conj().mT)
    return accuracy(undirected) <= ON_A_LINE * np.trace(undirected, axis1=1, axis2=2)


def log_derivatives(parts: tuple[np.ndarray, ...], mix: Matrix, cases: Indices) -> tuple[Matrix, np.ndarray]:
    """For `best_for_concave`: those of log det F - log trace F, where F is the information over a constant.

    The `parts` are linear in the powers. With them, F = spread - Re(cross cross^H) / on_target.
    """
    on_target, cross, spread = (one.take(cases, axis=-1) for one in parts)
    total = np.sum(on_target * mix, axis=0)
    centre = np.sum(cross * mix, axis=1, keepdims=True) / total
    offsets = cross - centre * on_target
    slopes = spread - (offsets[:, None] * centre.conj() + centre[:, None] * cross.conj()).real  # of F, by each weight
    information = np.einsum("abjc,jc->abc", slopes, mix)
    inverse, trace = inverted(information.copy()), np.trace(information)
    relative, of_trace = np.einsum("abc,bdjc->adjc", inverse, slopes), np.trace(slopes) / trace
    weighed = 2 / total * (np.einsum("abc,bjc->ajc", inverse, offsets) - offsets / trace)
    curvature = np.einsum("abkc,bajc->kjc", relative, relative) - of_trace * of_trace[:, None]
    return np.trace(relative) - of_trace, curvature + np.einsum("akc,ajc->kjc", weighed, offsets.conj()).real
