"""Runs a scheme on a problem, gives its layouts their beams, and checks the result."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
from fluidisac.optimize import robust as margins
from fluidisac.optimize.beamformer import optimal_beams
from fluidisac.optimize.own import propose as own
from fluidisac.optimize.own.function import Own
from fluidisac.optimize.problem import Problem, Solution, Status, gap_db, is_legal, violations
from fluidisac.optimize.scheduler import schedule, unservable_users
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


def _slot_solution(problem: Problem, layout: Array, solver: str, robust: Robustness | None, follow: bool) -> Solution:
    """The best design for users who share one slot that keeps every constraint."""
    solved, failure = [], ""
    try:
        for positions, beams, reliability in designs(Task.nominal(problem), layout, robust, solver, follow):
            if broken := violations(problem, positions, beams):
                raise SolverError("the solver's answer breaks a constraint: " + ", ".join(broken))
            gap = gap_db(problem, positions, beams)
            solved.append(Solution("solved", positions, beams, gap, reliability=reliability))
    except SolverError as error:
        failure = str(error)
    return _best(solved) if solved else Solution("failed" if failure else "infeasible", message=failure)


def _best(solutions: list[Solution]) -> Solution:
    """The solved one with most power on the target; or else the first, as failed if any has failed."""
    if solved := [solution for solution in solutions if solution.status == "solved"]:
        return min(solved, key=lambda solution: solution.gap_db or 0.0)
    failed = [solution for solution in solutions if solution.status == "failed"]
    return replace(solutions[0], status="failed", message=failed[-1].message) if failed else solutions[0]


def _why_unserved(task: Task, layout: Array, unserved: list[int]) -> str:
    message = f"no beams serve the slots of the users {unserved}"
    hopeless = unservable_users(task, layout, unserved)
    return (
        f"{message}; no group can serve the users {hopeless}, who miss their SINR even alone" if hopeless else message
    )


def _solution(problem: Problem, layout: Array, solver: str, robust: Robustness | None, follow: bool) -> Solution:
    """The groups and beams for one layout. It is solved if every slot is."""
    task = design_task(problem, robust)
    groups = schedule(task, layout)
    slots = [_slot_solution(problem.slot(group), layout, solver, robust, follow) for group in groups]
    unserved = sorted(user for group, slot in zip(groups, slots, strict=True) if slot.beams is None for user in group)
    if unserved:
        worst = _best([slot for slot in slots if slot.beams is None])
        message = worst.message or (_why_unserved(task, layout, unserved) if len(groups) > 1 else "")
        return replace(worst, message=message, layout_wavelengths=layout, groups=groups, unserved_users=unserved)
    positions, beams = slots[0].positions_wavelengths, np.zeros((problem.antennas, len(problem.users)), complex)
    assert positions is not None
    for group, slot in zip(groups, slots, strict=True):
        beams[:, group] = slot.beams
    return Solution(
        "solved",
        positions,
        beams,
        gap_db(problem, positions, beams),
        reliability=min(slot.reliability or 0.0 for slot in slots) if robust else None,
        layout_wavelengths=positions,
        groups=groups,
        unserved_users=[],
    )


def unsolved(problem: Problem, status: Status, message: str) -> Solution:
    """The answer where there is no layout, and so nothing for the scheduler to go by."""
    everyone = list(range(len(problem.users)))
    return Solution(status, message=message, groups=problem.groups_in_order(), unserved_users=everyone)


def finish(problem: Problem, proposal: Proposal, solver: str, robust: Robustness | None) -> Solution:
    """The best design among the proposed layouts that keeps every constraint."""
    legal = proposal.layouts[is_legal(problem, proposal.layouts)]
    if not len(legal):
        return unsolved(problem, "infeasible", "the scheme has no layout that fits the region")
    follow = proposal.movable and problem.slot_count == 1  # the slots of a cell share their positions
    best = _best([_solution(problem, layout, solver, robust, follow) for layout in legal])
    has_trace = best.status == "solved" or problem.slot_count > 1  # a cell's trace holds for the groups of its start
    return replace(best, trace_db=proposal.trace_db) if has_trace else best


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
        return unsolved(problem, "failed", str(error))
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
        return unsolved(problem, "failed", f"{type(error).__name__}: {error}")
