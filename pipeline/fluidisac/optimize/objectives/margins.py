"""A robust design under SINR targets: margins on each user's SINR and noise, tuned against the exact outage."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fluidisac.model.demand import with_margin
from fluidisac.model.design import Precoder
from fluidisac.optimize.objectives.batch import UNRELIABLE, Batch, Beamformed
from fluidisac.optimize.objectives.outage import outage
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Indices, Matrix, PerUser, Vector

# Fractions of the allowed outage that a design aims for and may use. The rest lets a finite number of
# fresh draws show the promised reliability too.
AIMED_FRACTION, ACCEPTED_FRACTION = 0.62, 0.72
CLOSE_FRACTION = 0.4  # a design that uses this much of the allowed outage has little left to gain
MOST_FAILURES = 8  # of the solver, at the edge of feasibility
MOST_ATTEMPTS, ENOUGH_ATTEMPTS = 16, 6  # in all, and after which any design that passes ends the tuning
FIRST_MARGIN = 0.6  # times minus the log of a user's outage; it only starts the tuning
FIRST_RETREAT, LATER_RETREAT = 0.6, 0.5  # what is kept of a step to margins that no beams can meet
OVERSHOOT = 1.2  # the exponent on each correction of the margins, for fewer attempts


def _user_outage(users: int, robust: Robustness) -> float:
    return float(1 - (1 - AIMED_FRACTION * (1 - robust.reliability)) ** (1 / users))


def first_margin(users: int, robust: Robustness) -> float:
    """For a slot of so many. Leaked error power is about exponential, so it grows with the log of the outage."""
    return -FIRST_MARGIN * math.log(_user_outage(users, robust))


def with_margins(task: Task, robust: Robustness, margins: PerUser | float) -> Task:
    """The task with `margins` times the error's power added to each user's noise, and a matching SINR margin."""
    leak_w = margins * task.links.error_power(robust.csi_error_db) * task.demand.power_w
    links = replace(task.links, noise_w=task.links.noise_w + leak_w)
    return replace(
        task, links=links, demand=replace(task.demand, error_margin=margins * 10 ** (robust.csi_error_db / 10))
    )


class Tuning:
    """The margins in the cases of some slots, and the best precoder in each that has been reliable enough so far.

    `solved` gives the best beams for some cases, and their values.
    """

    def __init__(self, cases: Batch, robust: Robustness, solved: Callable[[Batch], tuple[Beamformed, Vector]]) -> None:
        self._robust, self._solved, self._are_open = robust, solved, np.ones(len(cases.sinr), bool)
        self.best = [Precoder.unsolved("infeasible", UNRELIABLE)] * len(cases.sinr)
        self._variances = cases.of_users(lambda task: task.links.error_power(robust.csi_error_db) * task.scale**2)
        self.margins = np.full(cases.sinr.shape, first_margin(cases.rows.users, robust))
        self._feasible = np.zeros_like(self.margins)  # the last margins that beams could meet
        self._failures, self.attempts = np.zeros(len(cases.sinr), int), 0

    @property
    def is_over(self) -> bool:
        return self.attempts == MOST_ATTEMPTS or not self._are_open.any()

    def rule_out(self, nominal: Beamformed) -> None:
        """Margins make no case feasible. But they settle one in which the solver broke down at the very edge."""
        for case in np.flatnonzero(~nominal.is_served & ~nominal.has_failed).tolist():
            self._are_open[case], self.best[case] = False, nominal.unsolved(case)

    def attempt(self, cases: Batch) -> None:
        """Tries the present margins, as `with_margins` sets them, and corrects them."""
        tried = np.flatnonzero(self._are_open)
        margins, whitening = self.margins[tried], None if cases.whitening is None else cases.whitening[tried]
        weakened = cases.rows.of_cases(tried).scaled((1 + margins * self._variances[tried]) ** -0.5)
        raised = with_margin(cases.sinr[tried], margins * 10 ** (self._robust.csi_error_db / 10))
        found, values = self._solved(cases._replace(rows=weakened, sinr=raised, whitening=whitening))
        if len(served := tried[found.is_served]):
            self._correct(served, self._judge(cases, served, found.beams[found.is_served], values[found.is_served]))
        if len(served) < len(tried):
            self._retreat(tried, found)
        self.attempts += 1

    def _judge(self, cases: Batch, served: Indices, unit_beams: Beams, values: Vector) -> Matrix:
        """Keeps the beams that are the best reliable ones so far. Returns each user's outage."""
        outages = outage(cases.rows.channels[served], unit_beams, cases.sinr[served], self._variances[served])
        reliabilities = np.prod(1 - outages, axis=1)
        used = (1 - reliabilities) / (1 - self._robust.reliability)
        for index in np.flatnonzero(used <= ACCEPTED_FRACTION):
            if values[index] > self.best[case := served[index]].value:
                self.best[case] = cases.precoder(unit_beams[index], values[index], float(reliabilities[index]))
            if self.attempts >= ENOUGH_ATTEMPTS or (self.attempts and used[index] > CLOSE_FRACTION):
                self._are_open[case] = False
        return outages

    def _correct(self, served: Indices, outages: Matrix) -> None:
        shortfall = math.log(_user_outage(outages.shape[1], self._robust)) / np.log(outages.clip(1e-30, 0.5))
        self._feasible[served] = self.margins[served]
        self.margins[served] *= shortfall.clip(0.5, 3) ** OVERSHOOT

    def _retreat(self, tried: Indices, found: Beamformed) -> None:
        """The solver may break down at the very edge of feasibility, which a retreat leaves too."""
        feasible = self._feasible[unserved := tried[~found.is_served]]
        kept = np.where(feasible, LATER_RETREAT, FIRST_RETREAT)
        self.margins[unserved] = feasible + kept * (self.margins[unserved] - feasible)
        self._failures[tried] += found.has_failed
        for index in np.flatnonzero(self._failures[tried] > MOST_FAILURES).tolist():
            self._are_open[case := tried[index]] = False
            if self.best[case].beams is None:
                self.best[case] = found.unsolved(index)
