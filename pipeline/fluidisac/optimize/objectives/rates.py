"""What the objectives in bit/s/Hz share: the downlink precoder that gives every user its rate on the dual uplink."""

from collections.abc import Callable, Iterator

import numpy as np

from fluidisac.errors import SolverError
from fluidisac.model.demand import Demand
from fluidisac.model.design import Precoder, sinr
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.kernels.objective import Kernel
from fluidisac.optimize.objectives.solver import (
    Candidate,
    CompiledSolver,
    Precoding,
    leak_fractions,
    rows_with_leak,
    whitening_with_leak,
)
from fluidisac.shapes import Beams, Channels, Layout, Matrix, PerUser

NEGLIGIBLE_SNR = 1e-20  # a user who would get less gets no beam
LEAK_ROUNDS, SETTLED = 5, 1e-2  # the most designs for coupled antennas, and the relative change of noise that ends them


def downlink_beams(channels: Channels, uplink_powers: PerUser) -> Beams:
    """Beams of total power 1, for channels with a noise power of 1.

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
    """`best_powers` is the kernel that gives the uplink powers. `combine` makes one value of the weighted rates."""

    def __init__(
        self,
        kernel: Kernel,
        best_powers: Callable[[Channels, PerUser, float], PerUser],
        combine: Callable[[PerUser], float],
    ) -> None:
        super().__init__(kernel)
        self._best_powers, self._combine = best_powers, combine

    def _unit_beams(self, channels: Channels, demand: Demand) -> tuple[Beams, PerUser]:
        """The best beams of norm 1 for scaled channels, and their uplink powers."""
        powers, weights = np.zeros(len(channels)), np.full(len(channels), demand.weights)
        is_heard = channels.any(axis=1)
        if is_heard.any():
            powers[is_heard] = self._best_powers(channels[is_heard], weights[is_heard], demand.max_sinr)
        if np.isnan(powers).any():
            raise SolverError("the precoder's powers did not converge")
        return downlink_beams(channels, powers), powers

    def _coupled_beams(
        self, channels: Channels, demand: Demand, whitening: Matrix, leaks: PerUser
    ) -> Iterator[tuple[Beams, Channels]]:
        """Ever better beams of power 1 for coupled antennas, each with the channels over the noise that it leaves.

        The fraction `leaks` of each user's noise grows with the beams' squared norm. On the dual uplink, those
        fractions count by their mean, weighted with the users' powers. Each round takes norm and powers from the last.
        """
        mean_leak, expected = leaks.mean(), np.ones(len(leaks))
        for _ in range(LEAK_ROUNDS):
            shaping = whitening_with_leak(whitening, mean_leak)
            unit_beams, powers = self._unit_beams(channels @ shaping / np.sqrt(expected)[:, None], demand)
            beams = shaping @ unit_beams
            beams /= np.linalg.norm(np.linalg.solve(whitening, beams)) or 1.0
            excess = np.sum(abs(beams) ** 2) - 1
            noise = 1 + leaks * excess
            yield beams, channels / np.sqrt(noise)[:, None]
            if not powers.any():
                return
            assumed = np.append(expected, 1 + mean_leak * excess)
            mean_leak = np.average(leaks, weights=powers / expected)
            expected = noise / (mean_noise := 1 + mean_leak * excess)
            if abs(np.append(expected, mean_noise) / assumed - 1).max() < SETTLED:
                return

    def _precoder(self, unit_beams: Beams, channels: Channels, demand: Demand) -> Precoder:
        rates = np.log2(1 + np.minimum(sinr(channels, unit_beams, noise_w=1.0), demand.max_sinr))
        return Precoder(unit_beams * np.sqrt(demand.power_w), float(self._combine(demand.weights * rates)), rates=rates)

    def candidates(self, case: Case, layout: Layout, precoding: Precoding) -> Iterator[Candidate]:
        channels, demand = rows_with_leak(case, layout, precoding.robust).channels, case.task.demand
        found = (
            [(self._unit_beams(channels, demand)[0], channels)]
            if precoding.whitening is None
            else self._coupled_beams(channels, demand, precoding.whitening, leak_fractions(case.task, precoding.robust))
        )
        for beams, heard in found:
            yield Candidate(layout, self._precoder(beams, heard, demand))
