"""What the objectives in bit/s/Hz share: the downlink precoder that gives every user its rate on the dual uplink."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fluidisac.model.demand import Demand
from fluidisac.model.design import Precoder, sinr
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.kernels.objective import Kernel
from fluidisac.optimize.objectives.directions import Gains, divided
from fluidisac.optimize.objectives.solver import (
    CompiledSolver,
    Precoding,
    SlotBySlotSolver,
    leak_fractions,
    rows_with_leak,
    whitening_with_leak,
)
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Channels, Matrix, Merits, PerUser, Vector

NEGLIGIBLE_SNR = 1e-20  # a user who would get less gets no beam
LEAK_ROUNDS, SETTLED = 5, 1e-2  # the most designs for coupled antennas, and the relative change of noise that ends them


def downlink_beams(channels: Channels, uplink_powers: PerUser) -> Beams:
    """Beams of total power 1, for channels with a noise power of 1. It takes many cases at once too.

    They point along the uplink's MMSE receivers, and their powers give each user the SINR that it has there.
    """
    is_on = uplink_powers * np.sum(abs(channels) ** 2, axis=-1) > NEGLIGIBLE_SNR
    channels, powers, own = channels * is_on[..., None], np.where(is_on, uplink_powers, 1), np.eye(is_on.shape[-1])
    left, gains, right = np.linalg.svd(np.sqrt(powers)[..., None] * channels, full_matrices=False)  # stable at any SNR
    directions = (left * (gains / (1 + gains**2))[..., None, :]) @ right * is_on[..., None]
    directions = divided(directions, np.linalg.norm(directions, axis=-1, keepdims=True)).conj().mT
    leaked = abs(channels @ directions) ** 2 * (1 - own)
    own_over_sinr = (powers[..., None, :] @ leaked + 1) / powers[..., None, :]
    downlink_powers = np.linalg.solve(own * own_over_sinr - leaked, 1.0 * is_on[..., None]).mT
    return directions * np.sqrt(divided(downlink_powers, downlink_powers.sum(axis=-1, keepdims=True)))


def _squared_norms(beams: Beams) -> np.ndarray:
    """Shape (cases, 1)."""
    return np.sum(abs(beams) ** 2, axis=(1, 2))[:, None]


class UnitBeams(NamedTuple):
    """Beams of power 1 in each case, with the multipliers that gave them."""

    beams: Beams
    uplink_powers: Matrix  # (cases, users)
    floor_power: Vector | float = 0.0  # what a floor on the target's gain takes from the uplink's total of 1


class RateSolver(SlotBySlotSolver, CompiledSolver):
    """`best_powers` is the kernel that gives the uplink powers. `combine` makes one value of the weighted rates."""

    def __init__(
        self,
        kernel: Kernel,
        best_powers: Callable[[Channels, PerUser, float], PerUser],
        combine: Callable[..., Any],
        powers_along: Callable[[Task, Gains, float], tuple[Matrix, Merits]],
    ) -> None:
        super().__init__(kernel)
        self._best_powers, self.combine, self._powers_along = best_powers, combine, powers_along

    def values_of_beams(self, slot: Task, rows: Rows, beams: Beams, rates: Matrix) -> Vector:
        return self.combine(slot.demand.weights * rates, axis=1)

    def powers_along(self, slot: Task, gains: Gains, tolerance: float) -> tuple[Matrix, Merits]:
        return self._powers_along(slot, gains, tolerance)

    def _uplink_powers(self, channels: Channels, demand: Demand) -> Matrix:
        """The best in each case, for scaled channels; NaN where they did not converge."""
        powers, weights = np.zeros(channels.shape[:2]), np.full(channels.shape[1], demand.weights)
        for case, is_heard in enumerate(np.count_nonzero(channels, axis=2) > 0):
            if is_heard.any():
                powers[case, is_heard] = self._best_powers(channels[case, is_heard], weights[is_heard], demand.max_sinr)
        return powers

    def _unit_beams(self, channels: Channels, steering: Matrix, slot: Task) -> UnitBeams:
        """The best in each case, for the parts of `Rows`."""
        powers = self._uplink_powers(channels, slot.demand)
        return UnitBeams(downlink_beams(channels, powers), powers)

    def _at_full_power(self, beams: Beams, steering: Matrix, slot: Task, whitening: Matrix) -> Beams:
        """Beams for coupled antennas, scaled to the power 1."""
        return divided(beams, np.sqrt(_squared_norms(np.linalg.solve(whitening, beams)))[..., None])

    def _precoders(self, unit_beams: Beams, channels: Channels, powers: Matrix, demand: Demand) -> list[Precoder]:
        """In each case, from beams of power 1 and the uplink powers that gave them."""
        all_rates = np.log2(1 + np.minimum(sinr(channels, unit_beams, noise_w=1.0), demand.max_sinr))
        return [
            Precoder.unsolved("failed", "the precoder's powers did not converge")
            if has_failed
            else Precoder(beams, float(self.combine(demand.weights * rates)), rates=rates)
            for beams, rates, has_failed in zip(
                unit_beams * np.sqrt(demand.power_w), all_rates, np.isnan(powers.sum(axis=1)), strict=True
            )
        ]

    def with_powers(self, channels: Channels, powers: Matrix, demand: Demand) -> list[Precoder]:
        """In each case, the precoder that gives the users the SINRs that they have with these uplink powers."""
        return self._precoders(downlink_beams(channels, powers), channels, powers, demand)

    def _coupled(self, rows: Rows, slot: Task, whitening: Matrix, leaks: PerUser) -> Iterator[list[Precoder]]:
        """Ever better precoders of power 1 in each case, for coupled antennas.

        The fraction `leaks` of each user's noise grows with the beams' squared norm. On the dual uplink, those
        fractions count by their mean, weighted with the users' powers. Each round takes norm and powers from the last.
        A target with a floor counts as a user with no leak.
        """
        channels, mean_noise = rows.channels, np.ones((len(rows.channels), 1))
        mean_leak, expected = np.full((len(channels), 1), leaks.mean()), np.ones(channels.shape[:2])
        for _ in range(LEAK_ROUNDS):
            shaping = whitening_with_leak(whitening, mean_leak[:, 0])
            shaped = channels @ shaping / np.sqrt(expected)[..., None]
            steering = rows.steering @ shaping * np.sqrt(mean_noise)[..., None]
            beams, powers, floor_power = self._unit_beams(shaped, steering, slot)
            beams = self._at_full_power(shaping @ beams, rows.steering, slot, whitening)
            excess = _squared_norms(beams) - 1
            noise = 1 + leaks * excess
            yield self._precoders(beams, channels / np.sqrt(noise)[..., None], powers, slot.demand)
            assumed, weights = np.hstack([expected, 1 + mean_leak * excess]), np.nan_to_num(powers) / expected
            mean_leak = divided(weights @ leaks, weights.sum(axis=1) + floor_power * mean_noise[:, 0])[:, None]
            expected = noise / (mean_noise := 1 + mean_leak * excess)
            if abs(np.hstack([expected, mean_noise]) / assumed - 1).max() < SETTLED:
                return

    def of_slot(self, cases: Subcarriers, precoding: Precoding) -> list[Precoder]:
        rows, slot = rows_with_leak(cases, precoding.robust), cases.task
        if precoding.whitening is None:
            found = self._unit_beams(rows.channels, rows.steering, slot)
            return self._precoders(found.beams, rows.channels, found.uplink_powers, slot.demand)
        rounds = self._coupled(rows, slot, precoding.whitening, leak_fractions(slot, precoding.robust))
        return [max(tried, key=lambda precoder: precoder.value) for tried in zip(*rounds, strict=True)]
