"""What the objectives in bit/s/Hz share: the downlink precoder that gives every user its rate on the dual uplink."""

from collections.abc import Callable, Iterator

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
from fluidisac.optimize.case import Case
from fluidisac.optimize.kernels.objective import Kernel
from fluidisac.optimize.objectives.solver import CompiledSolver, Design, Precoding
from fluidisac.optimize.problem import sinr

NEGLIGIBLE_SNR = 1e-20  # a user who would get less gets no beam


def downlink_beams(channels: Array, uplink_powers: Array) -> Array:
    """Beams (antennas, users) of total power 1, for channels (users, antennas) with a noise power of 1.

    They point along the uplink's MMSE receivers, and their powers give each user the SINR that it has there.
    """
    beams = np.zeros(channels.shape[::-1], complex)
    is_on = uplink_powers * np.sum(abs(channels) ** 2, axis=1) > NEGLIGIBLE_SNR
    if not is_on.any():
        return beams
    channels, powers = channels[is_on], uplink_powers[is_on]
    left, gains, right = np.linalg.svd(np.sqrt(powers)[:, None] * channels, full_matrices=False)  # stable at any SNR
    directions = ((left * (gains / (1 + gains**2))) @ right).conj().T
    directions /= np.linalg.norm(directions, axis=0)
    leaked = abs(channels @ directions) ** 2
    np.fill_diagonal(leaked, 0)
    own_over_sinr = (powers @ leaked + 1) / powers
    downlink_powers = np.linalg.solve(np.diag(own_over_sinr) - leaked, np.ones(len(powers)))
    beams[:, is_on] = directions * np.sqrt(downlink_powers / downlink_powers.sum())
    return beams


class RateSolver(CompiledSolver):
    """`best_powers` gives the uplink powers for a case's rows, and `combine` makes one value of the users' rates."""

    def __init__(
        self, kernel: Kernel, best_powers: Callable[[Array], Array], combine: Callable[[Array], float]
    ) -> None:
        super().__init__(kernel)
        self._best_powers, self._combine = best_powers, combine

    def designs(self, case: Case, positions: Array, precoding: Precoding) -> Iterator[Design]:
        rows = self.effective_rows(case, positions, precoding)
        channels, powers = rows[:-1], np.zeros(len(rows) - 1)
        is_heard = channels.any(axis=1)
        if is_heard.any():
            powers[is_heard] = self._best_powers(rows[np.append(is_heard, True)])
        if np.isnan(powers).any():
            raise SolverError("the precoder's powers did not converge")
        beams = downlink_beams(channels, powers)
        value = float(self._combine(np.log2(1 + sinr(channels, beams, noise_w=1.0))))
        if precoding.whitening is not None:
            beams = precoding.whitening @ beams
        yield Design(positions, beams * np.sqrt(case.problem.power_w), value)
