"""What the sensing objectives share: every user keeps its SINR, and the value depends on what reaches the targets."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np

from fluidisac.model.design import Precoder
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.objectives.batch import Batch, Beamformed
from fluidisac.optimize.objectives.margins import Tuning, first_margin, with_margins
from fluidisac.optimize.objectives.solver import CompiledSolver, Precoding
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Layout, Matrix, Vector

MOVING_STEPS, MOVING_TOLERANCE = 30, 1e-3  # of the climb that follows a change of the margins


class SinrSolver(CompiledSolver):
    """An objective adds its `values` and its `best_beams`. Coupling and robust designs then follow."""

    @abstractmethod
    def values(self, slot: Task, steering: Matrix, covariances: Matrix) -> np.ndarray:
        """The objective for any beams W of power 1, from `Rows.steering` and steering @ W @ W^H @ steering^H."""

    @abstractmethod
    def best_beams(self, slot: Task, rows: Rows, sinr: Matrix, solver: str) -> Beamformed:
        """In each of many cases. For coupled antennas the rows are whitened, so a steering vector has any norm."""

    def _solved(self, cases: Batch, solver: str) -> tuple[Beamformed, Vector]:
        """The best beams and their values."""
        rows = cases.rows if cases.whitening is None else cases.rows.through(cases.whitening)
        found = self.best_beams(cases.task, rows, cases.sinr, solver)
        steering, values = rows.steering[found.is_served], np.zeros(len(cases.sinr))
        arriving = steering @ found.beams[found.is_served]
        values[found.is_served] = self.values(cases.task, steering, arriving @ arriving.conj().mT)
        return found if cases.whitening is None else found._replace(beams=cases.whitening @ found.beams), values

    def values_of_beams(self, slot: Task, rows: Rows, beams: Beams, rates: Matrix) -> Vector:
        arriving = rows.steering @ beams
        return self.values(slot, rows.steering, arriving @ arriving.conj().mT)

    def with_margins(self, task: Task, robust: Robustness) -> Task:
        return with_margins(task, robust, first_margin(task.plain_schedule.largest_group, robust))

    def precoders(self, slots: Sequence[Subcarriers], precoding: Precoding) -> list[Precoder]:
        cases = Batch.of(slots, precoding.whitening)
        found, values = self._solved(cases, precoding.solver)
        if precoding.robust:
            tuning = Tuning(cases, precoding.robust, partial(self._solved, solver=precoding.solver))
            tuning.rule_out(found)
            while not tuning.is_over:
                tuning.attempt(cases)
            return tuning.best
        return [
            cases.precoder(beams, value) if found.is_served[case] else found.unsolved(case)
            for case, (beams, value) in enumerate(zip(found.beams, values, strict=True))
        ]

    def moved(self, task: Task, layout: Layout, precoding: Precoding) -> tuple[Layout, Precoder]:
        """The antennas climb before every other attempt of the tuning."""
        if not (robust := precoding.robust):
            return super().moved(task, layout, precoding)
        case, best_layout = Batch.of([Subcarriers.of(task, layout)]), layout
        tuning = Tuning(case, robust, partial(self._solved, solver=precoding.solver))
        while not tuning.is_over:
            if tuning.attempts % 2:
                layout, tightened = layout.copy(), with_margins(task, robust, tuning.margins[0])
                self.climb(CaseSet.of([Case(tightened)]), layout[None], MOVING_STEPS, MOVING_TOLERANCE)
                case = Batch.of([Subcarriers.of(task, layout)])
            before = tuning.best[0].value
            tuning.attempt(case)
            best_layout = layout if tuning.best[0].value > before else best_layout
        if tuning.best[0].beams is None:  # it may be infeasible even with no channel error, and should then say why
            tuning.rule_out(self._solved(case, precoding.solver)[0])
        return best_layout, tuning.best[0]
