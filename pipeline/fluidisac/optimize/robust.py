"""Design for channel error: margins on SINR and noise, tuned against the exact outage."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
from fluidisac.optimize.beamformer import optimal_beams
from fluidisac.optimize.outage import error_power, outage
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.task import Task, improve

# Shares of the allowed outage that a design aims for and may use. The rest lets a finite number of
# fresh draws show the promised reliability too.
AIM, MOST = 0.62, 0.72
MOST_FAILURES = 8


def _user_outage(problem: Problem, robust: Robustness) -> float:
    return float(1 - (1 - AIM * (1 - robust.reliability)) ** (1 / problem.slot_size))


def first_caution(problem: Problem, robust: Robustness) -> Array:
    """Leaked error power is about exponential, so the caution needed grows with the log of the outage."""
    return np.full(len(problem.users), -0.6 * np.log(_user_outage(problem, robust)))


def guarded(case: Task, robust: Robustness, caution: Array) -> Task:
    """The case with `caution` times the error's power added to each user's noise, and a matching SINR margin."""
    problem = case.problem
    margin = 1 + np.sqrt(caution * 10 ** (robust.csi_error_db / 10) * (1 + problem.sinr))
    leak = caution * error_power(problem, robust.csi_error_db) * problem.power_w
    return replace(case, sinr=problem.sinr * margin, noise_w=problem.noise_w + leak)


def reliable_designs(
    case: Task, robust: Robustness, positions: Array, solver: str, follow: bool
) -> Iterator[tuple[Array, Array, float]]:
    """Positions, beams and reliability of the designs that pass, while each user's caution is tuned.

    With `follow`, the antennas move uphill as the margins change.
    """
    problem, rows = case.problem, case.rows(positions)
    caution, aim, retreat = first_caution(problem, robust), _user_outage(problem, robust), 0.6
    feasible, allowed, failures = np.zeros_like(caution), 1 - robust.reliability, 0
    for attempt in range(16):
        task = guarded(case, robust, caution)
        if follow and attempt % 2:
            positions = improve(task.packed, positions[None], 30, 1e-3)[0][0]
            rows = case.rows(positions)
        try:
            beams = optimal_beams(
                rows * np.append(task.scale / case.scale, 1)[:, None], task.sinr, solver, case.whitening
            )
        except SolverError:  # at the very edge of feasibility, which the retreat leaves
            if (failures := failures + 1) > MOST_FAILURES:
                raise
            beams = None
        if beams is None:
            caution = feasible + retreat * (caution - feasible)
            continue
        beams = beams * np.sqrt(problem.power_w)
        outages = outage(problem, case.channels(rows), beams, robust.csi_error_db)
        reliability = float(np.prod(1 - outages))
        if 1 - reliability <= MOST * allowed:
            yield positions, beams, reliability
            if attempt > 0 and (attempt > 5 or 1 - reliability > 0.4 * allowed):
                return
        feasible, retreat = caution, 0.5
        caution = caution * np.clip(np.log(aim) / np.log(np.clip(outages, 1e-30, 0.5)), 0.5, 3) ** 1.2
