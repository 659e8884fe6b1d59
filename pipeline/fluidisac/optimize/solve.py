"""Runs a scheme on a problem, gives its layouts their beams, and checks the result."""

import zlib
from collections.abc import Iterator

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
from fluidisac.optimize import robust as margins
from fluidisac.optimize.beamformer import optimal_beams
from fluidisac.optimize.own import propose as own
from fluidisac.optimize.own.function import Own
from fluidisac.optimize.problem import Problem, Solution, gap_db, is_legal, violations
from fluidisac.optimize.schemes import load
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.settings import Optimiser, Robustness
from fluidisac.optimize.task import Task


def design_task(problem: Problem, robust: Robustness | None) -> Task:
    """What a scheme optimises its positions for."""
    if robust is None:
        return Task.nominal(problem)
    return margins.guarded(Task.nominal(problem), robust, margins.first_caution(problem, robust))


def designs(
    case: Task, positions: Array, robust: Robustness | None, solver: str = "compiled", follow: bool = False
) -> Iterator[tuple[Array, Array, float | None]]:
    """Positions, beams and reliability of the designs that serve a nominal case from `positions`."""
    if robust is not None:
        yield from margins.reliable_designs(case, robust, positions, solver, follow)
    elif (beams := optimal_beams(case.rows(positions), case.sinr, solver, case.whitening)) is not None:
        yield positions, beams * np.sqrt(case.problem.power_w), None


def finish(problem: Problem, proposal: Proposal, solver: str, robust: Robustness | None) -> Solution:
    """The best design among the proposed layouts that keeps every constraint."""
    case, solved, failure = Task.nominal(problem), [], ""
    legal = proposal.layouts[is_legal(problem, proposal.layouts)]
    if not len(legal):
        return Solution("infeasible", message="the scheme has no layout that fits the region")
    for layout in legal:
        try:
            for positions, beams, reliability in designs(case, layout, robust, solver, proposal.movable):
                if broken := violations(problem, positions, beams):
                    raise SolverError("the solver's answer breaks a constraint: " + ", ".join(broken))
                gap = gap_db(problem, positions, beams)
                solved.append(Solution("solved", positions, beams, gap, proposal.trace_db, reliability, "", positions))
        except SolverError as error:
            failure = str(error)
    if solved:
        return min(solved, key=lambda solution: solution.gap_db or 0.0)
    return Solution("failed" if failure else "infeasible", message=failure, layout_wavelengths=legal[0])


def _proposal(task: Task, scheme: str | Own, optimiser: Optimiser, rng: np.random.Generator) -> Proposal:
    return own.propose(scheme, task, rng) if isinstance(scheme, Own) else load(scheme).propose(task, optimiser, rng)


def run_scheme(
    problem: Problem,
    scheme: str | Own,
    optimiser: Optimiser,
    robust: Robustness | None = None,
    seed: int = 0,
    fitted: Array | None = None,
) -> Solution:
    """A fitted scheme needs `fitted`: the layout that it found for other drops, shape (1 or 0, antennas, 2)."""
    rng = np.random.default_rng([seed, zlib.crc32(str(problem.id).encode(errors="replace"))])
    task = design_task(problem, robust)
    try:
        proposal = _proposal(task, scheme, optimiser, rng) if fitted is None else Proposal(fitted)
    except SolverError as error:
        return Solution("failed", message=str(error))
    return finish(problem, proposal, optimiser.solver, robust)


def run_guarded(
    problem: Problem,
    scheme: str | Own,
    optimiser: Optimiser,
    robust: Robustness | None,
    seed: int,
    fitted: Array | None,
) -> Solution:
    """`run_scheme` for batches, in which one problem's crash must not lose the rest."""
    try:
        return run_scheme(problem, scheme, optimiser, robust, seed, fitted)
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
        return Solution("failed", message=f"{type(error).__name__}: {error}")
