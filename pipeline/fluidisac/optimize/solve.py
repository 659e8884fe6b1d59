"""Runs a scheme on a task, gives its layouts their schedules and precoders, and checks the result."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fluidisac.errors import SolverError
from fluidisac.model.design import Design, Precoder, power_towards_w, sinr
from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.catalogue.precoders import SLACK
from fluidisac.optimize.objectives import design_task, mean_merits, solver_of
from fluidisac.optimize.objectives.batch import FLOOR_SLACK, SINR_MISSED, UNRELIABLE
from fluidisac.optimize.objectives.solver import Precoding
from fluidisac.optimize.plugins.faults import BREAKDOWNS
from fluidisac.optimize.plugins.function import UserFunction, kept_as_loaded
from fluidisac.optimize.schedulers.scheduling import best_schedule, unservable_users
from fluidisac.optimize.schemes import load, user_function
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.settings import Optimiser, Robustness
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Layout, Layouts, Vector

TOLERANCE = 1e-7  # the fraction by which the best precoder may miss an SINR or pass the power
HISTORY_TOLERANCE = 1e-6  # of the precoder's solver, so that even the tiny steps of `ao` show as gains
Fitted = Layouts | user_function.Trained  # what a scheme has learnt from other drops: for `static`, a layout


def _violations(slot: Task, layout: Layout, beams: Beams | None) -> list[str]:
    """The constraints that a design for one slot breaks, on all paths: those of the paper's (P1), and any floor."""
    tolerance = TOLERANCE + (SLACK if slot.objective.precoder else 0)
    holds: dict[str, object] = {"region or spacing": slot.array.is_legal(layout)}
    if beams is not None:
        holds["power"] = np.sum(abs(beams) ** 2) <= slot.demand.power_w * (1 + tolerance)
    if beams is not None and slot.objective.has_sinr_targets:
        delivered = sinr(slot.links.channels(layout), beams, slot.links.noise_w)
        holds["SINR"] = np.all(delivered >= slot.sinr * (1 - tolerance))
    if beams is not None and slot.objective.floor:
        least_w = slot.objective.floor * slot.array.antennas * slot.demand.power_w * (1 - FLOOR_SLACK - tolerance)
        holds["gain on the target"] = power_towards_w(slot.demand.target_cosines, layout, beams).item() >= least_w
    return [name for name, is_kept in holds.items() if not is_kept]


def _checked(slot: Task, layout: Layout, precoder: Precoder) -> Precoder:
    if broken := _violations(slot, layout, precoder.beams):
        return Precoder.unsolved("failed", "the solver's answer breaks a constraint: " + ", ".join(broken))
    return precoder


def _precoded(task: Task, layout: Layout, schedule: Schedule, precoding: Precoding, *, may_move: bool) -> Design:
    """With each slot's precoder at the carrier. Only a design of one slot `may_move`."""
    solver = solver_of(task.objective)
    if may_move:
        layout, precoder = solver.moved(task, layout, precoding)
        return Design(layout, schedule, (_checked(task, layout, precoder),))
    slots = list(map(Subcarriers.of(task, layout).of_slot, schedule.slots))
    found = zip(slots, solver.precoders_by_slot(slots, precoding), strict=True)
    return Design(layout, schedule, tuple(_checked(slot.task, layout, precoder) for slot, (precoder,) in found))


def _as_failed(design: Design, attempts: Sequence[Design | Precoder]) -> Design:
    """The design, with the last breakdown among the attempts as its cause, if there is any."""
    faults = [attempt.message for attempt in attempts if attempt.status == "failed"]
    return replace(design, status="failed", message=faults[-1]) if faults else design


def _why_unserved(task: Task, layout: Layout, design: Design) -> str:
    """The cause that an unserved slot's precoder gives. In a cell that misses SINRs, the users who are to blame."""
    cause = next((one.message for one in design.precoders if one.status == "infeasible"), "")
    if len(design.precoders) == 1:
        return cause
    message = f"no beams serve the slots of the users {(unserved := design.unserved_users)}"
    if cause not in (SINR_MISSED, UNRELIABLE):
        return f"{message}; {cause}"
    if hopeless := unservable_users(task, layout, unserved):
        missed = "their SINR or the floor on the target" if task.objective.floor else "their SINR"
        return f"{message}; no group can serve the users {hopeless}, who miss {missed} even alone"
    return message


def _design(task: Task, layout: Layout, precoding: Precoding, *, may_move: bool) -> Design:
    """The schedule and the precoders for one layout."""
    tightened = design_task(task, precoding.robust)
    design = _precoded(task, layout, best_schedule(tightened, layout), precoding, may_move=may_move)
    precoders = design.precoders
    design = solver_of(task.objective).at_carrier(task, design, precoding.robust)
    if not design.unserved_users:
        return design
    message = _why_unserved(tightened.for_slots(len(precoders)), layout, design)
    return _as_failed(replace(design, status="infeasible", message=message), precoders)


def finish(task: Task, proposal: Proposal, solver: str, robust: Robustness | None) -> Design:
    """The best design among the proposed layouts that keeps every constraint; or else the first, which says why not."""
    legal = proposal.layouts[task.array.is_legal(proposal.layouts)]
    if not len(legal):
        return Design.without_layout(task.plain_schedule, "infeasible", proposal.why_none)
    designs = [_design(task, layout, Precoding(robust, solver), may_move=proposal.movable) for layout in legal]
    if solved := [design for design in designs if design.status == "solved"]:
        return max(solved, key=lambda design: min(design.value, task.objective.ceiling))
    return _as_failed(designs[0], designs)


def _history(task: Task, iterations: Layouts, precoding: Precoding) -> Vector:
    """The value of each layout's design; 0 for an illegal layout."""
    with np.errstate(over="ignore"):
        is_legal, history = task.array.is_legal(iterations), np.zeros(len(iterations))
    layouts, repeats = np.unique(iterations[is_legal], axis=0, return_inverse=True)
    if task.has_one_slot and not precoding.robust:  # the values then need no schedule and no beams
        values = mean_merits(CaseSet.of([Case(task)]), layouts, HISTORY_TOLERANCE)
    else:
        values = np.array([_design(task, layout, precoding, may_move=False).value for layout in layouts])
    history[is_legal] = values.clip(0, task.objective.ceiling)[repeats]
    return history


def _proposal(
    task: Task, scheme: str | UserFunction, optimiser: Optimiser, seed: int, fitted: Fitted | None
) -> Proposal:
    rng = np.random.default_rng([seed, zlib.crc32(str(task.id).encode(errors="replace"))])
    if isinstance(scheme, UserFunction):
        return user_function.propose(scheme, task, rng, seed, fitted if isinstance(fitted, dict) else None)
    if isinstance(fitted, np.ndarray):
        return Proposal(fitted)
    proposed = load(scheme).propose(task.for_search, optimiser, rng)
    return proposed if isinstance(proposed, Proposal) else Proposal.of_iterations(task.array, proposed)


def run_scheme(
    task: Task,
    scheme: str | UserFunction,
    optimiser: Optimiser,
    robust: Robustness | None = None,
    seed: int = 0,
    fitted: Fitted | None = None,
    *,
    with_history: bool = True,
) -> Design:
    """The scheme's design for one drop. A fitted scheme needs what it has learnt from other drops.

    A numerical breakdown, or an error of the user's function, fails this drop alone. Any other error is raised, be it
    a bug of ours or a lack of memory, as a score of 0 would say something about the scheme that is not so.
    """
    try:
        with kept_as_loaded():
            proposal = _proposal(design_task(task, robust), scheme, optimiser, seed, fitted)
            design = finish(task, proposal, optimiser.solver, robust)
            if with_history and proposal.iterations is not None:
                return replace(design, history=_history(task, proposal.iterations, Precoding(robust, optimiser.solver)))
            return design
    except SolverError as error:
        return Design.without_layout(task.plain_schedule, "failed", str(error))
    except BREAKDOWNS as error:
        return Design.without_layout(task.plain_schedule, "failed", f"{type(error).__name__}: {error}")
