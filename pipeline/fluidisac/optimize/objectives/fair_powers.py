"""The powers in all slots of a schedule that give the highest geometric mean on one subcarrier.

A weighted sum rate cannot give them. Of two weak users with like channels it serves only one, which over a band evens
out, but on one subcarrier leaves a geometric mean of 0.
"""

from collections.abc import Callable

import numpy as np

from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case_set import NOBODY, padded
from fluidisac.optimize.kernels.uplink import LEAST_ERROR
from fluidisac.shapes import Matrix, PerUser, Vector

MOST_TRIALS = 200  # of the truncated Newton method. L-BFGS would start BLAS threads, and take six times the CPU.


def uplink_rates_and_slopes(grams: np.ndarray, powers: Matrix) -> tuple[Matrix, np.ndarray]:
    """In nats, for each slot: its users' rates, and the derivative [k, j] of user k's rate by user j's power.

    With B as in kernels/uplink.py, user k has the mean squared error 1 - powers[k] * B[k, k].
    """
    unit = np.eye(powers.shape[1])
    b = np.linalg.solve(unit + grams * powers[:, None], grams)
    own = np.einsum("skk->sk", b).real
    errors = np.maximum(1 - powers * own, LEAST_ERROR)
    return -np.log(errors), (own[..., None] * unit - powers[..., None] * abs(b) ** 2) / errors[..., None]


def fairest_powers(
    rates_and_slopes: Callable[[Matrix], tuple[Matrix, np.ndarray]], schedule: Schedule, max_sinr: float
) -> list[PerUser]:
    """Each slot's powers, which add up to 1. The ascent starts from the slot's weights.

    The function is like `uplink_rates_and_slopes`, and takes powers in the shape of the `padded` groups.
    """
    from scipy.optimize import minimize  # which takes a third of a second to import

    groups, cap = padded(schedule.groups), np.log1p(max_sinr)
    is_taken = groups != NOBODY
    times = schedule.time_shares[:, None] * is_taken

    def powers_of(levels: Vector) -> Matrix:
        """From their logarithms, so that they stay positive."""
        powers = np.full(groups.shape, -np.inf)
        powers[is_taken] = levels
        powers = np.exp(powers - powers.max(axis=1, keepdims=True))
        return powers / powers.sum(axis=1, keepdims=True)

    def loss(levels: Vector) -> tuple[float, Vector]:
        rates, slopes = rates_and_slopes(powers := powers_of(levels))
        throughputs = np.bincount(groups[is_taken], (times * np.minimum(rates, cap))[is_taken]) + LEAST_ERROR
        worth = powers * np.einsum("sk,skj->sj", times * (rates < cap) / throughputs[groups], slopes)
        return -np.log(throughputs).sum(), (powers * worth.sum(axis=1, keepdims=True) - worth)[is_taken]

    start = np.log([weight + LEAST_ERROR for slot in schedule.slots for weight in slot.user_weights])
    found = minimize(loss, start, jac=True, method="TNC", options={"maxfun": MOST_TRIALS})
    return [own[taken] for own, taken in zip(powers_of(found.x), is_taken, strict=True)]
