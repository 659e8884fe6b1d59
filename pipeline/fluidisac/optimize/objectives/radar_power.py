"""The objective `radar_power`: the power on the target over its ceiling N*P, while every user keeps its SINR.

A design for channel error has margins on SINR and noise, which are tuned against the exact outage.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fluidisac.errors import SolverError
from fluidisac.model.design import Precoder
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels.radar_power import RadarPower
from fluidisac.optimize.objectives.outage import outage
from fluidisac.optimize.objectives.radar_beams import optimal_beams
from fluidisac.optimize.objectives.solver import Candidate, CompiledSolver, Precoding
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Layout, PerUser

# Fractions of the allowed outage that a design aims for and may use. The rest lets a finite number of
# fresh draws show the promised reliability too.
AIMED_FRACTION, ACCEPTED_FRACTION = 0.62, 0.72
CLOSE_FRACTION = 0.4  # a design that uses this much of the allowed outage has little left to gain
MOST_FAILURES = 8  # of the solver, at the edge of feasibility
MOST_ATTEMPTS, ENOUGH_ATTEMPTS = 16, 6  # in all, and after which any design that passes ends the tuning
FIRST_MARGIN = 0.6  # times minus the log of a user's outage; it only starts the tuning
FIRST_RETREAT, LATER_RETREAT = 0.6, 0.5  # what is kept of a step to margins that no beams can meet
OVERSHOOT = 1.2  # the exponent on each correction of the margins, for fewer attempts
MOVING_STEPS, MOVING_TOLERANCE = 30, 1e-3  # of the climb that follows a change of the margins


def _user_outage(task: Task, robust: Robustness) -> float:
    return float(1 - (1 - AIMED_FRACTION * (1 - robust.reliability)) ** (1 / task.plain_schedule.largest_group))


def _first_margins(task: Task, robust: Robustness) -> PerUser:
    """Leaked error power is about exponential, so the margin that is needed grows with the log of the outage."""
    return np.full(task.users, -FIRST_MARGIN * np.log(_user_outage(task, robust)))


def _with_margins(task: Task, robust: Robustness, margins: PerUser) -> Task:
    """The task with `margins` times the error's power added to each user's noise, and a matching SINR margin."""
    leak_w = margins * task.links.error_power(robust.csi_error_db) * task.demand.power_w
    links = replace(task.links, noise_w=task.links.noise_w + leak_w)
    return replace(
        task, links=links, demand=replace(task.demand, error_margin=margins * 10 ** (robust.csi_error_db / 10))
    )


def _at_full_power(task: Task, rows: Rows, unit_beams: Beams) -> tuple[Beams, float]:
    """The beams in sqrt(W), and their share of the ceiling on the target."""
    beams = unit_beams * np.sqrt(task.demand.power_w)
    return beams, float(np.sum(abs(rows.steering[0] @ beams) ** 2) / task.demand.power_w)


class _RadarPowerSolver(CompiledSolver):
    def with_margins(self, task: Task, robust: Robustness) -> Task:
        return _with_margins(task, robust, _first_margins(task, robust))

    def candidates(self, case: Case, layout: Layout, precoding: Precoding) -> Iterator[Candidate]:
        if precoding.robust:
            yield from self._reliable_candidates(case, layout, precoding.robust, precoding)
            return
        rows = case.rows(layout)
        if (unit_beams := optimal_beams(rows, case.task.sinr, precoding.solver, precoding.whitening)) is not None:
            yield Candidate(layout, Precoder(*_at_full_power(case.task, rows, unit_beams)))

    def _reliable_candidates(
        self, case: Case, layout: Layout, robust: Robustness, precoding: Precoding
    ) -> Iterator[Candidate]:
        """Those that are reliable enough, while each user's margin is tuned."""
        task, rows = case.task, case.rows(layout)
        margins, aim, retreat = _first_margins(task, robust), _user_outage(task, robust), FIRST_RETREAT
        feasible, allowed, failures = np.zeros_like(margins), 1 - robust.reliability, 0
        for attempt in range(MOST_ATTEMPTS):
            tightened = _with_margins(task, robust, margins)
            if precoding.may_move and attempt % 2:
                layout = layout.copy()
                self.climb(CaseSet.of([replace(case, task=tightened)]), layout[None], MOVING_STEPS, MOVING_TOLERANCE)
                rows = case.rows(layout)
            weakened = rows.scaled(tightened.scale / task.scale)
            try:
                unit_beams = optimal_beams(weakened, tightened.sinr, precoding.solver, precoding.whitening)
            except SolverError:  # at the very edge of feasibility, which the retreat leaves
                if (failures := failures + 1) > MOST_FAILURES:
                    raise
                unit_beams = None
            if unit_beams is None:
                margins = feasible + retreat * (margins - feasible)
                continue
            beams, value = _at_full_power(task, rows, unit_beams)
            outages = outage(task, case.channels(rows), beams, robust.csi_error_db)
            reliability = float(np.prod(1 - outages))
            if 1 - reliability <= ACCEPTED_FRACTION * allowed:
                yield Candidate(layout, Precoder(beams, value, reliability))
                if attempt > 0 and (attempt >= ENOUGH_ATTEMPTS or 1 - reliability > CLOSE_FRACTION * allowed):
                    return
            feasible, retreat = margins, LATER_RETREAT
            margins = margins * np.clip(np.log(aim) / np.log(np.clip(outages, 1e-30, 0.5)), 0.5, 3) ** OVERSHOOT


SOLVER = _RadarPowerSolver(RadarPower())
