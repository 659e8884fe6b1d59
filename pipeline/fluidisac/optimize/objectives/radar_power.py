"""The objective `radar_power`: the power on the target over its ceiling N*P, while every user keeps its SINR.

A design for channel error has margins on SINR and noise, which are tuned against the exact outage.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.kernels.radar_power import RadarPower
from fluidisac.optimize.objectives.outage import error_power, outage
from fluidisac.optimize.objectives.radar_beams import optimal_beams
from fluidisac.optimize.objectives.solver import CompiledSolver, Design, Precoding
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.settings import Robustness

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


def _user_outage(problem: Problem, robust: Robustness) -> float:
    return float(1 - (1 - AIMED_FRACTION * (1 - robust.reliability)) ** (1 / problem.slot_size))


def _first_margins(problem: Problem, robust: Robustness) -> Array:
    """Leaked error power is about exponential, so the margin that is needed grows with the log of the outage."""
    return np.full(len(problem.users), -FIRST_MARGIN * np.log(_user_outage(problem, robust)))


def _with_margins(case: Case, robust: Robustness, margins: Array) -> Case:
    """The case with `margins` times the error's power added to each user's noise, and a matching SINR margin."""
    problem = case.problem
    sinr_factor = 1 + np.sqrt(margins * 10 ** (robust.csi_error_db / 10) * (1 + problem.sinr))
    leak = margins * error_power(problem, robust.csi_error_db) * problem.power_w
    return replace(case, sinr=problem.sinr * sinr_factor, noise_w=problem.noise_w + leak)


def _normalised_gain(case: Case, rows: Array, beams: Array) -> float:
    return float(np.sum(abs(rows[-1] @ beams) ** 2) / case.problem.power_w)


def _reliable_designs(case: Case, positions: Array, robust: Robustness, precoding: Precoding) -> Iterator[Design]:
    """The designs that are reliable enough, while each user's margin is tuned."""
    problem, rows = case.problem, case.rows(positions)
    margins, aim, retreat = _first_margins(problem, robust), _user_outage(problem, robust), FIRST_RETREAT
    feasible, allowed, failures = np.zeros_like(margins), 1 - robust.reliability, 0
    for attempt in range(MOST_ATTEMPTS):
        tightened = _with_margins(case, robust, margins)
        if precoding.may_move and attempt % 2:
            positions = CaseSet.of([tightened]).improve(positions[None], MOVING_STEPS, MOVING_TOLERANCE)[0][0]
            rows = case.rows(positions)
        weakened = rows * np.append(tightened.scale / case.scale, 1)[:, None]
        try:
            beams = optimal_beams(weakened, tightened.sinr, precoding.solver, precoding.whitening)
        except SolverError:  # at the very edge of feasibility, which the retreat leaves
            if (failures := failures + 1) > MOST_FAILURES:
                raise
            beams = None
        if beams is None:
            margins = feasible + retreat * (margins - feasible)
            continue
        beams = beams * np.sqrt(problem.power_w)
        outages = outage(problem, case.channels(rows), beams, robust.csi_error_db)
        reliability = float(np.prod(1 - outages))
        if 1 - reliability <= ACCEPTED_FRACTION * allowed:
            yield Design(positions, beams, _normalised_gain(case, rows, beams), reliability)
            if attempt > 0 and (attempt >= ENOUGH_ATTEMPTS or 1 - reliability > CLOSE_FRACTION * allowed):
                return
        feasible, retreat = margins, LATER_RETREAT
        margins = margins * np.clip(np.log(aim) / np.log(np.clip(outages, 1e-30, 0.5)), 0.5, 3) ** OVERSHOOT


class _RadarPowerSolver(CompiledSolver):
    def design_case(self, case: Case, robust: Robustness | None) -> Case:
        return _with_margins(case, robust, _first_margins(case.problem, robust)) if robust else case

    def designs(self, case: Case, positions: Array, precoding: Precoding) -> Iterator[Design]:
        if precoding.robust:
            yield from _reliable_designs(case, positions, precoding.robust, precoding)
            return
        rows = case.rows(positions)
        if (unit_beams := optimal_beams(rows, case.sinr, precoding.solver, precoding.whitening)) is not None:
            beams = unit_beams * np.sqrt(case.problem.power_w)
            yield Design(positions, beams, _normalised_gain(case, rows, beams))


SOLVER = _RadarPowerSolver(RadarPower())
