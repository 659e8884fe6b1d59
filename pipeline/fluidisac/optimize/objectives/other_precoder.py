"""What all precoders but the best one share: we judge their beams, and never repair them."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from fluidisac.model.design import Design, Precoder, PrecodersBySlot, sinr
from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.catalogue.precoders import SLACK, check_precoder
from fluidisac.optimize.objectives.fair_rate import with_fair_values
from fluidisac.optimize.objectives.solver import (
    Precoding,
    SlotBySlotSolver,
    Solver,
    leak_fractions,
    rows_with_leak,
    with_leak_as_noise,
)
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Matrix, Vector

Refusals = dict[int, Precoder]  # for the cases that have no beams, by their indices


def _breaches(slot: Task, powers: Vector, delivered: Matrix, on_target: Vector) -> Iterator[tuple[int, str]]:
    """The cases in which beams break a constraint, each with by how much. Powers are fractions of their limits."""
    for case in np.flatnonzero(on_target < slot.objective.floor * (1 - SLACK)).tolist():
        short_db = -10 * np.log10(on_target[case] / slot.objective.floor)
        missed = f"miss the floor of {slot.objective.floor_db:g} dB on the target's gain by {short_db:.3g} dB"
        yield case, missed if on_target[case] else "send nothing towards the target"
    if slot.objective.has_sinr_targets:
        met = (delivered / slot.sinr).min(axis=1)
        for case in np.flatnonzero(met < 1 - SLACK).tolist():
            missed = f"miss a user's SINR by {-10 * np.log10(met[case]):.3g} dB" if met[case] else "leave a user out"
            yield case, missed
    for case in np.flatnonzero(powers > 1 + SLACK).tolist():
        yield case, f"exceed the power of {slot.demand.power_w:g} W by {100 * (powers[case] - 1):.3g}%"


class OtherPrecoderSolver(SlotBySlotSolver):
    """For an objective that carries a precoder. `best` is the same objective's solver with the best precoder."""

    def __init__(self, objective: Objective, best: Solver) -> None:
        self.objective, self.best = objective, best

    @abstractmethod
    def unit_beams(self, slot: Task, rows: Rows) -> tuple[Beams, Refusals]:
        """In each of a slot's cases, for a power limit of 1. They are 0 in a case that has none."""

    def judged(
        self, slot: Task, rows: Rows, beams: Beams, refusals: Refusals, noise: Matrix | float = 1.0
    ) -> list[Precoder]:
        """In each case, what `unit_beams` deliver. A case with no valid beams counts as 0, even if it has failed."""
        with np.errstate(all="ignore"):  # of beams that are far too strong, or 0
            powers, delivered = np.sum(abs(beams) ** 2, axis=(1, 2)), sinr(rows.channels, beams, noise)
            rates = np.log2(1 + np.minimum(delivered, slot.demand.max_sinr))
            values = self.best.values_of_beams(slot, rows, beams, rates)
            on_target = np.sum(abs(rows.steering[:, :1] @ beams) ** 2, axis=(1, 2))
            causes = self.best.why_worthless(slot, rows, values) | {
                case: f"the precoder's beams {how}" for case, how in _breaches(slot, powers, delivered, on_target)
            }
        is_rate, beams = slot.objective.is_rate, beams * np.sqrt(slot.demand.power_w)
        found = [
            Precoder(own, value, rates=own_rates if is_rate else None)
            for own, value, own_rates in zip(beams, values.tolist(), rates, strict=True)
        ]
        invalid = {case: Precoder.unsolved("infeasible", cause) for case, cause in causes.items()}
        for case, unsolved in (invalid | refusals).items():
            found[case] = unsolved._replace(value=0.0, rates=np.zeros(slot.users) if is_rate else None)
        return found

    def of_slot(self, cases: Subcarriers, precoding: Precoding) -> list[Precoder]:
        """For coupled antennas, the precoder acts on the whitened rows. An error's leak grows with the beams' norm."""
        slot, rows = with_leak_as_noise(cases.task, precoding.robust), rows_with_leak(cases, precoding.robust)
        if (whitening := precoding.whitening) is None:
            return self.judged(slot, rows, *self.unit_beams(slot, rows))
        beams, refusals = self.unit_beams(slot, rows := rows.through(whitening))
        with np.errstate(over="ignore", invalid="ignore"):
            excess = np.sum(abs(whitening @ beams) ** 2 - abs(beams) ** 2, axis=(1, 2))
            noise = 1 + np.outer(excess, leak_fractions(cases.task, precoding.robust))
        found = zip(self.judged(slot, rows, beams, refusals, noise), whitening, strict=True)
        return [one if one.beams is None else one._replace(beams=matrix @ one.beams) for one, matrix in found]

    def with_margins(self, task: Task, robust: Robustness) -> Task:
        check_precoder(self.objective, robust=True)
        return self.best.with_margins(task, robust)

    def valued(self, users: int, schedule: Schedule, precoders: PrecodersBySlot) -> PrecodersBySlot:
        return self.best.valued(users, schedule, precoders)

    def at_carrier(self, task: Task, design: Design, robust: Robustness | None) -> Design:
        return with_fair_values(task, design, design.precoders) if self.objective.is_fair else design
