"""The one score of all layouts: the objective's mean value over a drop's slots and the band, or at its carrier."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fluidisac.channel.coupling import overlaps_over_band, pattern_overlap, radiation_efficiency, whitening
from fluidisac.evaluate.settings import Coupling, DesignSetting
from fluidisac.model.design import Design, Precoder, PrecodersBySlot, Status, throughputs
from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case import even_offsets_hz, on_subcarriers
from fluidisac.optimize.cases.subcarriers import CARRIER, Subcarriers
from fluidisac.optimize.objectives import design_task, solver_of
from fluidisac.optimize.objectives.solver import Precoding
from fluidisac.optimize.schedulers.scheduling import best_schedule
from fluidisac.optimize.task import Task
from fluidisac.shapes import Layout, PerUser

SCORED_SUBCARRIERS = 16  # on which a drop is judged


class Score(NamedTuple):
    """What a layout is worth over a drop's slots and some cases of each.

    Those in which the solver broke down are left out of both means.
    """

    delivered: float  # the objective's mean value
    served_share: float  # the fraction of the cases that deliver anything
    failed_cases: int
    all_failed: bool  # both means are then 0, as nothing is known to be delivered
    fault: str  # the message of the first breakdown, if any. For a user's objective it names the file and the line.
    # The mean over the slots in each case, or NaN if the solver broke down in any. Each layout has its own schedule, so
    # the subcarriers are what two layouts can be compared on.
    by_subcarrier: list[float]
    throughputs: PerUser | None = None  # in bit/s/Hz, if the objective is a rate

    def as_row(self) -> dict[str, Any]:
        """Its columns in a table. Those that start with an underscore are not published."""
        shown = {"delivered": self.delivered, "served_share": self.served_share, "failed_cases": self.failed_cases}
        return shown | {"_all_failed": self.all_failed, "_fault": self.fault, "_delivered_cases": self.by_subcarrier}


def score(schedule: Schedule, precoders: PrecodersBySlot) -> Score:
    """Sums up the precoders of each slot in each of some cases."""
    values = np.array([[precoder.value for precoder in slot] for slot in precoders])
    is_known, by_subcarrier = ~np.isnan(values), schedule.mean(values).tolist()
    fault = next((one.message for slot in precoders for one in slot if one.status == "failed"), "")
    if not is_known.any():
        return Score(0.0, 0.0, values.size, True, fault, by_subcarrier)
    known, weights = values[is_known], np.broadcast_to(schedule.relative_times[:, None], values.shape)[is_known]
    delivered, served_share = (float(np.average(one, weights=weights)) for one in (known, known > 0))
    return Score(delivered, served_share, values.size - known.size, False, fault, by_subcarrier)


def carrier_value(task: Task, design: Design) -> float:
    """The objective's mean at the carrier. If one slot of a cell has no beams, the others still count."""
    return score(design.schedule, [[_within_ceiling(task, precoder)] for precoder in design.precoders]).delivered


def _within_ceiling(task: Task, precoder: Precoder) -> Precoder:
    """Rounding may lift a value above it."""
    return precoder._replace(value=task.objective.ceiling) if precoder.value > task.objective.ceiling else precoder


def precoding_of(setting: DesignSetting, design: str) -> Precoding:
    """How a stored design got its beams. `design` is nominal or robust."""
    return Precoding(setting.robust if design == "robust" else None, setting.solver)


def best_precoders(slots: Sequence[Subcarriers], precoding: Precoding) -> PrecodersBySlot:
    """The best in each case of each slot, with the antennas held.

    For coupled antennas a value may exceed the ceiling, which is that without coupling.
    """
    task = slots[0].task
    best = solver_of(task.objective).precoders_by_slot(slots, precoding)
    return [[_within_ceiling(task, one) for one in cases] for cases in best] if precoding.whitening is None else best


class BandJudge:
    """Scores a drop's designs on one subcarrier in each equal part of the band, `shift` (0 to 1) of the way through it.

    With a random shift for each drop, the mean is that of the whole band, and no scheme knows where it is judged.
    A task that is judged on the carrier has that one subcarrier.
    """

    def __init__(self, task: Task, shift: float) -> None:
        self.task, self._is_at_carrier = task, task.demand.judged_on == "carrier"
        self._offsets_hz = CARRIER if self._is_at_carrier else even_offsets_hz(task, SCORED_SUBCARRIERS, shift)

    def _summed(self, schedule: Schedule, precoders: PrecodersBySlot) -> Score:
        task = self.task
        found = score(schedule, solver_of(task.objective).valued(task.users, schedule, precoders))
        return found._replace(
            throughputs=throughputs(task.users, schedule, precoders) if task.objective.is_rate else None
        )

    def score(self, layout: Layout, schedule: Schedule, precoding: Precoding) -> Score:
        """With a precoder of its own for each slot on each subcarrier."""
        cases = Subcarriers.of(self.task, layout, self._offsets_hz)
        return self._summed(schedule, best_precoders([cases.of_slot(slot) for slot in schedule.slots], precoding))

    def score_without_layout(self, status: Status) -> Score:
        """For a drop that has no layout: 0 in every case, or nothing known if its scheme failed."""
        return score(Schedule.in_order(1, None), [[Precoder.unsolved(status)] * len(self._offsets_hz)])

    def score_of_design(self, design: Design, precoding: Precoding) -> Score:
        """At the carrier alone, the design's own beams count."""
        if design.layout is None:
            return self.score_without_layout("infeasible")
        if self._is_at_carrier:
            return self._summed(design.schedule, [[_within_ceiling(self.task, one)] for one in design.precoders])
        return self.score(design.layout, design.schedule, precoding)

    def coupled_score(
        self, layout: Layout, schedule: Schedule, precoding: Precoding, pattern: str, coupling: Coupling
    ) -> Score:
        """The same, for antennas with that element that couple.

        A fair schedule is made anew, as its weights suit only the channels that they were found for.
        """
        task, efficiency = self.task, radiation_efficiency(pattern, coupling.efficiency)
        if task.objective.is_fair:
            at_carrier = whitening(pattern_overlap(layout, pattern), efficiency)
            schedule = best_schedule(design_task(task, precoding.robust), layout, at_carrier)
        stretches = [case.stretch for case in on_subcarriers(task, self._offsets_hz)]
        coupled = whitening(overlaps_over_band(layout, pattern, stretches), efficiency)
        return self.score(layout, schedule, precoding._replace(whitening=coupled))
