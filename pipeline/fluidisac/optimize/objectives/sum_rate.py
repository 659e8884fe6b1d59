"""The objective `sum_rate`: the sum of the rates of a slot's users in bit/s/Hz, under any floor on the target."""

import numpy as np

from fluidisac.model.design import Precoder
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.kernels.objective import Kernel
from fluidisac.optimize.kernels.sum_rate import SumRate, best_powers
from fluidisac.optimize.kernels.tradeoff import ROUNDING, Tradeoff, best_mixes
from fluidisac.optimize.objectives.directions import divided
from fluidisac.optimize.objectives.rate_powers import for_weighted_sum
from fluidisac.optimize.objectives.rates import RateSolver, UnitBeams
from fluidisac.optimize.objectives.solver import Precoding
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Channels, Matrix


def _norms(matrices: Matrix) -> np.ndarray:
    """Shape (cases, 1, 1)."""
    return np.linalg.norm(matrices, axis=(1, 2), keepdims=True)


def _lifted(beams: Beams, steering: Matrix, floor: float) -> Beams:
    """The beams at the power 1. Where they miss the floor, their parts along the steering vector grow to meet it.

    That is by a rounding error, unless no user hears that direction. If no beam has such a part, the first gets one.
    """
    beams, share = divided(beams, _norms(beams)), floor / _norms(steering) ** 2
    towards, share = steering / _norms(steering), np.where(share < 1 - ROUNDING, share, 1)
    along = towards @ beams
    across, is_short = beams - towards.conj().mT @ along, _norms(along) ** 2 < share
    along = np.where(_norms(along), divided(along, _norms(along)), np.eye(1, beams.shape[2]))
    raised = np.sqrt(share) * towards.conj().mT @ along + np.sqrt(1 - share) * divided(across, _norms(across))
    return np.where(is_short, raised / _norms(raised), beams)


def _out_of_reach(slot: Task, most: float) -> Precoder:
    asked_db, most_db = slot.objective.floor_db, round(10 * np.log10(most), 9) + 0.0
    cause = f"min_target_gain_db: no beams reach {asked_db:g} dB, as all the power on the target gives {most_db:.3g} dB"
    return Precoder.unsolved("infeasible", cause)._replace(rates=np.zeros(slot.users))


class _SumRateSolver(RateSolver):
    """With no floor, it is a plain `RateSolver`."""

    def kernel_for(self, cases: CaseSet) -> Kernel:
        return Tradeoff(floor) if (floor := cases.objective.floor) else super().kernel_for(cases)

    def _unit_beams(self, channels: Channels, steering: Matrix, slot: Task) -> UnitBeams:
        """Where the beams with no floor keep it, they stay."""
        free = super()._unit_beams(channels, steering, slot)
        if not (floor := slot.objective.floor):
            return free
        beams, powers, floor_power = free.beams, free.uplink_powers, np.zeros(len(channels))
        for case in np.flatnonzero(_norms(steering @ beams) ** 2 < floor * (1 - ROUNDING)):
            rows = np.vstack([channels[case], steering[case]])
            mixes, powers[case] = best_mixes(Tradeoff(floor), rows, slot.demand.max_sinr)
            beams[case] = _lifted((mixes @ rows).conj().T[None], steering[case, None], floor)[0]
            floor_power[case] = 1 - powers[case].sum()
        return UnitBeams(beams, powers, floor_power)

    def _at_full_power(self, beams: Beams, steering: Matrix, slot: Task, whitening: Matrix) -> Beams:
        if not (floor := slot.objective.floor):
            return super()._at_full_power(beams, steering, slot, whitening)
        return whitening @ _lifted(np.linalg.solve(whitening, beams), steering @ whitening, floor)

    def of_slot(self, cases: Subcarriers, precoding: Precoding) -> list[Precoder]:
        rows = cases.rows if precoding.whitening is None else cases.rows.through(precoding.whitening)
        floor, reached = cases.task.objective.floor, _norms(rows.steering).ravel() ** 2
        return [
            _out_of_reach(cases.task, most) if most < floor * (1 - ROUNDING) else precoder
            for precoder, most in zip(super().of_slot(cases, precoding), reached, strict=True)
        ]


SOLVER = _SumRateSolver(SumRate(), best_powers, np.sum, for_weighted_sum)
