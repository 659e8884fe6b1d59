"""The objective `radar_power`: the power on the target over its ceiling N*P, while every user keeps its SINR."""

from collections.abc import Sequence

import numpy as np

from fluidisac.model.design import Precoder
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet, ChannelTable
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.kernels.groups import group_merits
from fluidisac.optimize.kernels.radar_estimate import RadarBound, RadarEstimate
from fluidisac.optimize.kernels.radar_power import RadarPower
from fluidisac.optimize.objectives.margins import Tuning, first_margin, with_margins
from fluidisac.optimize.objectives.radar_beams import Batch, optimal_beams
from fluidisac.optimize.objectives.solver import CompiledSolver, Precoding
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.task import Task
from fluidisac.shapes import Indices, Layout, Matrix

MOVING_STEPS, MOVING_TOLERANCE = 30, 1e-3  # of the climb that follows a change of the margins


class _RadarPowerSolver(CompiledSolver):
    def with_margins(self, task: Task, robust: Robustness) -> Task:
        return with_margins(task, robust, first_margin(task.plain_schedule.largest_group, robust))

    def group_bounds(self, table: ChannelTable, members: Indices) -> Matrix:
        return group_merits(RadarBound(), table.cases.packed, table.rows.stacked, members, 0.0)

    def precoders(self, slots: Sequence[Subcarriers], precoding: Precoding) -> list[Precoder]:
        cases = Batch.of(slots, precoding.whitening)
        nominal = optimal_beams(cases.rows, cases.sinr, precoding.solver, cases.whitening)
        if precoding.robust:  # margins make no case feasible, but they settle one that broke down at the very edge
            tuning = Tuning(cases, precoding.robust, are_open=nominal.is_served | (nominal.faults != ""))
            while not tuning.is_over:
                tuning.attempt(cases, precoding.solver)
            return tuning.best
        precoders = [Precoder.unsolved("failed" if fault else "infeasible", fault) for fault in nominal.faults.tolist()]
        served = np.flatnonzero(nominal.is_served)
        for case, beams, value in zip(served, *cases.at_full_power(served, nominal.beams[served]), strict=True):
            precoders[case] = Precoder(beams, float(value))
        return precoders

    def moved(self, task: Task, layout: Layout, precoding: Precoding) -> tuple[Layout, Precoder]:
        """The antennas climb before every other attempt of the tuning."""
        if not (robust := precoding.robust):
            return super().moved(task, layout, precoding)
        case, best_layout = Batch.of([Subcarriers.of(task, layout)]), layout
        tuning = Tuning(case, robust, are_open=np.ones(1, bool))
        while not tuning.is_over:
            if tuning.attempts % 2:
                layout, tightened = layout.copy(), with_margins(task, robust, tuning.margins[0])
                self.climb(CaseSet.of([Case(tightened)]), layout[None], MOVING_STEPS, MOVING_TOLERANCE)
                case = Batch.of([Subcarriers.of(task, layout)])
            before = tuning.best[0].value
            tuning.attempt(case, precoding.solver)
            best_layout = layout if tuning.best[0].value > before else best_layout
        return best_layout, tuning.best[0]


SOLVER = _RadarPowerSolver(RadarPower(), RadarEstimate())
