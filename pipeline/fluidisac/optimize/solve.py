"""Runs a scheme on a problem, gives its layouts their beams, and checks the result."""

import zlib
from collections.abc import Iterator

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import InputError, SolverError
from fluidisac.optimize import robust as margins
from fluidisac.optimize.beamformer import optimal_beams
from fluidisac.optimize.problem import Problem, Solution, gap_db, is_legal, violations
from fluidisac.optimize.schemes import SCHEMES, static
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.settings import Optimiser, Robustness
from fluidisac.optimize.task import Task
from fluidisac.settings import suggestion, validate


def design_task(problem: Problem, robust: Robustness | None) -> Task:
    """What a scheme optimises its positions for."""
    if robust is None:
        return Task.nominal(problem)
    return margins.guarded(problem, robust, margins.first_caution(problem, robust))


def _designs(
    task: Task, positions: Array, solver: str, robust: Robustness | None, follow: bool
) -> Iterator[tuple[Array, Array, float | None]]:
    if robust is not None:
        yield from margins.reliable_designs(task.problem, robust, positions, solver, follow)
    elif (beams := optimal_beams(task.rows(positions), task.sinr, solver)) is not None:
        yield positions, beams * np.sqrt(task.problem.power_w), None


def _finish(task: Task, proposal: Proposal, solver: str, robust: Robustness | None) -> Solution:
    """The best design among the proposed layouts that keeps every constraint."""
    problem, solved, failure = task.problem, [], ""
    legal = proposal.layouts[is_legal(problem, proposal.layouts)]
    for layout in legal:
        try:
            for positions, beams, reliability in _designs(task, layout, solver, robust, proposal.movable):
                if broken := violations(problem, positions, beams):
                    raise SolverError("the solver's answer breaks a constraint: " + ", ".join(broken))
                gap = gap_db(problem, positions, beams)
                solved.append(Solution("solved", positions, beams, gap, proposal.trace_db, reliability))
        except SolverError as error:
            failure = str(error)
    if solved:
        return min(solved, key=lambda solution: solution.gap_db or 0.0)
    if failure:
        return Solution("failed", message=failure)
    return Solution("infeasible", message="" if len(legal) else "the scheme has no layout that fits the region")


def beams_for(problem: Problem, positions: Array, robust: Robustness | None) -> Solution:
    """The best design with the antennas held at `positions`."""
    return _finish(design_task(problem, robust), Proposal(positions[None]), "compiled", robust)


def run_scheme(
    problem: Problem,
    scheme: str,
    optimiser: Optimiser,
    robust: Robustness | None = None,
    seed: int = 0,
    fitted: Array | None = None,
) -> Solution:
    """`fitted` is what `static.fit` gave for other drops; only `static` reads it."""
    rng = np.random.default_rng([seed, zlib.crc32(str(problem.id).encode(errors="replace"))])
    task = design_task(problem, robust)
    try:
        proposal = static.propose(fitted) if scheme == "static" else SCHEMES[scheme](task, optimiser, rng)
    except SolverError as error:
        return Solution("failed", message=str(error))
    return _finish(task, proposal, optimiser.solver, robust)


def run_guarded(
    problem: Problem, scheme: str, optimiser: Optimiser, robust: Robustness | None, seed: int, fitted: Array | None
) -> Solution:
    """`run_scheme` for batches, in which one problem's crash must not lose the rest."""
    try:
        return run_scheme(problem, scheme, optimiser, robust, seed, fitted)
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
        return Solution("failed", message=f"{type(error).__name__}: {error}")


def robustness(csi_error_db: float | None, reliability: float | None, source: str) -> Robustness | None:
    """Settings from optional arguments: an error level asks for a robust design."""
    if csi_error_db is None:
        if reliability is not None:
            raise InputError(f"{source}: reliability: needs an error level too (csi_error_db)")
        return None
    given = {"csi_error_db": csi_error_db} | ({} if reliability is None else {"reliability": reliability})
    return validate(Robustness, given, source)


def solve(
    problem: Problem,
    scheme: str = "joint",
    *,
    effort: float = 1.0,
    seed: int = 0,
    csi_error_db: float | None = None,
    reliability: float | None = None,
) -> Solution:
    """Positions and beams by one of `joint`, `ao`, `aps`, `rp`, `sparse` and `fpa`.

    With `csi_error_db`, all users keep their SINR together in at least the share `reliability`
    (0.95 by default) of channel errors. The same problem, id and seed give the same solution.
    """
    if scheme == "static":
        raise InputError("scheme: 'static' is fitted on many problems; use a study or `fluidisac solve`")
    if scheme not in SCHEMES:
        raise InputError(f"scheme: unknown value {scheme!r}; {suggestion(scheme, SCHEMES)}")
    optimiser = validate(Optimiser, {"effort": effort}, "solve")
    return run_scheme(problem, scheme, optimiser, robustness(csi_error_db, reliability, "solve"), seed)
