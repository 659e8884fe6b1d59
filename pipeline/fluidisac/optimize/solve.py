"""Runs a scheme on a problem, gives its layouts their beams, and checks the result."""

import zlib
from dataclasses import replace

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.objectives.solver import Design, Precoding
from fluidisac.optimize.plugins.faults import BREAKDOWNS, CutShortError
from fluidisac.optimize.plugins.function import UserFunction, kept_as_loaded
from fluidisac.optimize.problem import Groups, Problem, Solution, Status, gap_db, is_legal, violations
from fluidisac.optimize.schedulers.full import schedule, unservable_users
from fluidisac.optimize.schemes import load
from fluidisac.optimize.schemes import user_function as plugin
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.settings import Optimiser, Robustness

Fitted = Array | plugin.Trained  # what a scheme has learnt: ours a layout, shape (1 or 0, antennas, 2)


def design_case(problem: Problem, robust: Robustness | None) -> Case:
    """The case at the carrier that a scheme chooses its layout for, with the allowance of a robust design."""
    return problem.goal.solver.design_case(Case.nominal(problem), robust)


def _checked(problem: Problem, design: Design) -> Solution:
    if broken := violations(problem, design.positions, design.beams):
        raise SolverError("the solver's answer breaks a constraint: " + ", ".join(broken))
    return Solution("solved", design.positions, design.beams, reliability=design.reliability, value=design.value)


def _slot_solution(problem: Problem, layout: Array, precoding: Precoding) -> Solution:
    """The best design for users who share one slot that keeps every constraint."""
    solved, failure = list[Solution](), ""
    try:
        for design in problem.goal.solver.designs(Case.nominal(problem), layout, precoding):
            solved.append(_checked(problem, design))
    except SolverError as error:
        failure = str(error)
    return _best(problem, solved) if solved else Solution("failed" if failure else "infeasible", message=failure)


def _best(problem: Problem, solutions: list[Solution]) -> Solution:
    """The solved one with the highest value; or else the first, as failed if any has failed."""
    if solved := [solution for solution in solutions if solution.status == "solved"]:
        return max(solved, key=lambda solution: min(solution.value or 0.0, problem.goal.ceiling))
    failed = [solution for solution in solutions if solution.status == "failed"]
    return replace(solutions[0], status="failed", message=failed[-1].message) if failed else solutions[0]


def _why_unserved(case: Case, layout: Array, unserved: list[int]) -> str:
    message = f"no beams serve the slots of the users {unserved}"
    hopeless = unservable_users(case, layout, unserved)
    return (
        f"{message}; no group can serve the users {hopeless}, who miss their SINR even alone" if hopeless else message
    )


def _joined_beams(groups: Groups, slots: list[Solution]) -> Array | None:
    """A column for each user, from its own slot; None if the objective has no beams."""
    parts = [slot.beams for slot in slots if slot.beams is not None]
    return np.hstack(parts)[:, np.argsort(np.concatenate(groups))] if parts else None


def _solution(problem: Problem, layout: Array, precoding: Precoding) -> Solution:
    """The groups and beams for one layout. It is solved if every slot is."""
    case = design_case(problem, precoding.robust)
    groups = schedule(case, layout)
    slots = [_slot_solution(problem.slot(group), layout, precoding) for group in groups]
    if lost := [(group, slot) for group, slot in zip(groups, slots, strict=True) if slot.status != "solved"]:
        unserved, worst = (
            sorted(user for group, _ in lost for user in group),
            _best(problem, [slot for _, slot in lost]),
        )
        message = worst.message or (_why_unserved(case, layout, unserved) if len(groups) > 1 else "")
        return replace(worst, message=message, layout_wavelengths=layout, groups=groups, unserved_users=unserved)
    positions, beams = slots[0].positions_wavelengths, _joined_beams(groups, slots)
    assert positions is not None
    return Solution(
        "solved",
        positions,
        beams,
        gap_db(problem, positions, beams) if problem.goal.is_target_power and beams is not None else None,
        reliability=min((slot.reliability for slot in slots if slot.reliability is not None), default=None),
        layout_wavelengths=positions,
        groups=groups,
        unserved_users=[],
        value=float(np.mean([slot.value or 0.0 for slot in slots])),
    )


def unsolved(problem: Problem, status: Status, message: str) -> Solution:
    """The answer where there is no layout, and so nothing for the scheduler to go by."""
    everyone = list(range(len(problem.users)))
    return Solution(status, message=message, groups=problem.groups_in_order(), unserved_users=everyone)


def finish(problem: Problem, proposal: Proposal, solver: str, robust: Robustness | None) -> Solution:
    """The best design among the proposed layouts that keeps every constraint."""
    legal = proposal.layouts[is_legal(problem, proposal.layouts)]
    if not len(legal):
        return unsolved(problem, "infeasible", proposal.why_none)
    may_move = proposal.movable and problem.slot_count == 1  # the slots of a cell share their positions
    best = _best(
        problem, [_solution(problem, layout, Precoding(robust, solver, may_move=may_move)) for layout in legal]
    )
    has_trace = best.status == "solved" or problem.slot_count > 1  # a cell's trace holds for the groups of its start
    return replace(best, trace_db=proposal.trace_db) if has_trace else best


def _proposal(
    case: Case, scheme: str | UserFunction, optimiser: Optimiser, seed: int, fitted: Fitted | None
) -> Proposal:
    rng = np.random.default_rng([seed, zlib.crc32(str(case.problem.id).encode(errors="replace"))])
    if isinstance(scheme, UserFunction):
        return plugin.propose(scheme, case, rng, seed, fitted if isinstance(fitted, dict) else None)
    return Proposal(fitted) if isinstance(fitted, np.ndarray) else load(scheme).propose(case, optimiser, rng)


def run_guarded(
    problem: Problem,
    scheme: str | UserFunction,
    optimiser: Optimiser,
    robust: Robustness | None,
    seed: int,
    fitted: Fitted | None,
) -> Solution:
    """The scheme's solution for one problem of a batch. A fitted scheme needs what it has learnt from other drops.

    A numerical breakdown, or an error of the user's function, fails this problem alone. Any other error is raised, be
    it a bug of ours or a lack of memory, as a score of 0 would say something about the scheme that is not so.
    """
    try:
        with kept_as_loaded():
            proposal = _proposal(design_case(problem, robust), scheme, optimiser, seed, fitted)
            return finish(problem, proposal, optimiser.solver, robust)
    except SolverError as error:
        return unsolved(problem, "failed", str(error))
    except BREAKDOWNS as error:
        return unsolved(problem, "failed", f"{type(error).__name__}: {error}")


def run_scheme(
    problem: Problem,
    scheme: str | UserFunction,
    optimiser: Optimiser,
    robust: Robustness | None = None,
    seed: int = 0,
    fitted: Fitted | None = None,
) -> Solution:
    """`run_guarded` for a problem on its own. Nothing is stored, so a function that is cut short merely fails it."""
    try:
        return run_guarded(problem, scheme, optimiser, robust, seed, fitted)
    except CutShortError as error:
        return unsolved(problem, "failed", str(error))
