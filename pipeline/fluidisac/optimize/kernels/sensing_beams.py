"""The beams of an objective of sensing.py, from the multipliers of its dual."""

import math

import numpy as np

from fluidisac.jit import inner, kernel
from fluidisac.optimize.kernels.hermitian import decompose, fill_at_antennas
from fluidisac.optimize.kernels.interior import Dual
from fluidisac.optimize.kernels.linear import abs2, clear, copy
from fluidisac.optimize.kernels.objective import Kernel, empty_inputs
from fluidisac.optimize.kernels.sensing import GAP_PER_ERROR, follow, solved, workspace
from fluidisac.shapes import Matrix, Vector

CENTRED, CENTRING_STEPS = 1e-7, 8  # only on the central path do the multipliers keep every constraint


@inner
def _fill_beams(d: Dual, beams: Matrix) -> None:
    """A row for each user's beam, and then one for each dimension of X."""
    users, x = len(d.beams), d.at.x
    decompose(x)
    for k in range(users):
        for m in range(len(x)):
            beams[k, m] = d.beams[k, m] * math.sqrt(d.at.duals[k])
    for k in range(len(x)):
        clear(beams[users + k])
        for m in range(k, len(x)):
            beams[users + k, m] = x[m, k] / math.sqrt(x[k, k].real)


@inner
def _hand_over(channel: Vector, own: Vector, sensing: Vector) -> None:
    """Rotates two beams so that the user hears only its own. Their covariance stays, and with it all other SINRs."""
    wanted = heard = 0j
    for m in range(len(own)):
        wanted, heard = wanted + channel[m] * own[m], heard + channel[m] * sensing[m]
    inverse = 1.0 / math.sqrt(abs2(wanted) + abs2(heard))
    for m in range(len(own)):
        both = own[m] * wanted.conjugate() + sensing[m] * heard.conjugate()
        own[m], sensing[m] = both * inverse, (sensing[m] * wanted - own[m] * heard) * inverse


@kernel
def best_beams(
    objective: Kernel, rows: np.ndarray, sinr: Matrix, floors: Vector, tolerance: float
) -> tuple[np.ndarray, Vector]:
    """For each case's V in `rows`: the beams (users + sensing beams, antennas), and the result of `optimum`."""
    (cases, users), (size, antennas) = sinr.shape, rows.shape[1:]
    slot, point = empty_inputs(users, size - users, antennas, np.inf, 0.0), np.zeros(size)
    w, merits = workspace(objective, slot), np.zeros(cases)
    in_span = np.zeros((users + len(w.basis), len(w.basis)), np.complex128)
    beams = np.zeros((cases, len(in_span), antennas), np.complex128)
    for case in range(cases):
        for k in range(size):
            copy(rows[case, k], slot.rows[k])
        for k in range(users):
            slot.sinr[k], slot.weights[k] = sinr[case, k], 1.0
        clear(point)
        merits[case] = solved(objective, w, slot, point, floors[case], tolerance)
        if merits[case] > 0.0:
            follow(objective, w.dual, 2.0 * GAP_PER_ERROR * tolerance**2, CENTRED, CENTRING_STEPS, merits[case] > 0.0)
            _fill_beams(w.dual, in_span)
            for k in range(users):
                for j in range(users, len(in_span)):
                    _hand_over(w.dual.rows[k], in_span[k], in_span[j])
            for j in range(len(in_span)):
                fill_at_antennas(in_span[j], w.basis, beams[case, j])
    return beams, merits
