"""Calls a user's function as a scheme, shows it what its pace allows, and checks what it returns."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from fluidisac import limits
from fluidisac.channel.model import Paths
from fluidisac.errors import SolverError
from fluidisac.model.array import AntennaArray
from fluidisac.model.demand import Target
from fluidisac.model.links import Links
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.plugins.call import Yielded, as_numbers, call, ready_to_call
from fluidisac.optimize.plugins.declaration import Pace, declaration_of
from fluidisac.optimize.plugins.function import UserFunction, load_function
from fluidisac.optimize.plugins.randomness import seed_beside
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.schedulers.scheduling import scheduled_merits
from fluidisac.optimize.schemes import slow
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.task import Task
from fluidisac.shapes import Layouts, Merits

SHORTLIST = 8  # candidates that get beams; in a cell only the first does, as each would cost a call of the scheduler
PHASE_DRAWS, CELL_PHASE_DRAWS = 64, 8  # on which a slow scheme's candidates are compared
Trained = dict[str, np.ndarray]  # what a scheme's `fit` returns
_best_shares: ContextVar[list[float]] = ContextVar("best_shares")  # of each call of `shares` by the running scheme


class IllegalLayoutError(SolverError):
    """A layout leaves the region, or breaks the spacing."""


def note_shares(of_legal_layouts: Merits) -> None:
    """For `fluidisac.shares` to tell what a scheme has found."""
    _best_shares.get([]).append(of_legal_layouts.max(initial=0))


@contextmanager
def _noting_shares() -> Iterator[list[float]]:
    before = _best_shares.set([])
    try:
        yield _best_shares.get()
    finally:
        _best_shares.reset(before)


def _posed(task: Task) -> Problem:
    """The problem that the function is given. It shares no memory with the task."""
    problem = Problem.of(task)
    shared = {id(one): one for one in (problem.objective, problem.precoder)}  # objects that may hold a whole network
    return deepcopy(problem, shared)


def legal_layouts(array: AntennaArray, returned: object) -> Layouts:
    """The legal layouts among those that a user's scheme returned.

    Raises a SolverError that says what was returned instead.
    """
    values, shape = as_numbers(returned), (array.antennas, 2)
    if values.ndim > 3 or values.shape[-2:] != shape:
        raise SolverError(f"the shape {values.shape}, not {shape} or (count, {array.antennas}, 2)")
    layouts = values.reshape(-1, *shape)
    with np.errstate(over="ignore"):
        if len(layouts) and not (legal := array.is_legal(layouts)).any():
            what = "an illegal layout:" if len(layouts) == 1 else "only illegal layouts; in the first,"
            raise IllegalLayoutError(f"{what} {array.why_illegal(layouts[0])}")
    return layouts[legal] if len(layouts) else layouts


def _candidates(array: AntennaArray, best_shares: list[float], returned: object) -> Layouts:
    """`legal_layouts`; but an illegal one is no fault if `shares` has given 0 to every layout that was tried.

    The scheme has then found nothing, and the best of its values may well be the 0 of an illegal layout.
    """
    try:
        return legal_layouts(array, returned)
    except IllegalLayoutError:
        if best_shares and not any(best_shares):
            return array.no_layouts
        raise


def _iterations(array: AntennaArray, yielded: Yielded) -> Layouts:
    """Raises a SolverError unless each is one layout. Only the last must be legal."""
    if not 0 < len(yielded) <= limits.ITERATIONS:
        raise SolverError(f"more than {limits.ITERATIONS:,} layouts; does it ever end?" if yielded else "nothing")
    layouts, shape = list(map(as_numbers, yielded)), (array.antennas, 2)
    if wrong := [layout.shape for layout in layouts if layout.shape != shape]:
        raise SolverError(f"the shape {wrong[0]}, not {shape}: one layout for each iteration")
    return np.array(layouts)


def _checked(array: AntennaArray, best_shares: list[float], returned: object) -> Proposal:
    """The legal candidates that a function has returned, or the last layout that it has yielded."""
    if not isinstance(returned, Yielded):
        return Proposal(_candidates(array, best_shares, returned))
    proposal = Proposal.of_iterations(array, _iterations(array, returned))
    return replace(proposal, layouts=_candidates(array, best_shares, proposal.layouts))


def _without_the_drop(task: Task) -> Task:
    """The array, the powers and the number of users, with no paths and a target at boresight."""
    links, nobody = task.links, Paths(np.zeros(0, complex), np.zeros(0), np.zeros(0))
    blank = Links.of([nobody] * task.users, links.receiver_noise_w, links.frequency_hz, links.bandwidth_hz)
    return replace(task, links=blank, demand=replace(task.demand, targets=(Target(0, 0),)), id="")


def _merits_whatever_the_phases(task: Task, layouts: Layouts, rng: Generator) -> Merits:
    draws, unserved_weight = (PHASE_DRAWS, 1 / PHASE_DRAWS) if task.has_one_slot else (CELL_PHASE_DRAWS, 1.0)
    return scheduled_merits(slow.cases(task, draws, rng), layouts, unserved_weight)


def _shortlist(task: Task, layouts: Layouts, pace: Pace, rng: Generator) -> Layouts:
    """The best of the candidates, as far as a scheme of that pace may know."""
    if pace is Pace.NEVER or len(layouts) < 2:
        return layouts[:1]
    if pace is Pace.SLOW:
        return layouts[[_merits_whatever_the_phases(task, layouts, rng).argmax()]]
    ranked = layouts[np.argsort(-scheduled_merits([Case(task)], layouts), kind="stable")]
    return ranked[: SHORTLIST if task.has_one_slot else 1]


def propose(scheme: UserFunction, task: Task, rng: Generator, seed: int, trained: Trained | None = None) -> Proposal:
    """The best of the function's legal candidates. A fault is a SolverError.

    `rng` is the drop's own. A scheme that never moves gets one from `seed`, which is the same for all drops.
    """
    pace, fit, _ = declaration_of(function := load_function(scheme))
    if fit and trained is None:
        raise SolverError(f"{scheme.function} cannot be trained, as there are no other drops")
    arguments = [deepcopy(trained)] if fit else []
    visible = slow.without_phases(task) if pace is Pace.SLOW else task
    if pace is Pace.NEVER:
        visible, rng = _without_the_drop(task), np.random.default_rng(seed)
    with _noting_shares() as best_shares, ready_to_call(scheme, seed_beside(rng)):
        check = partial(_checked, task.array, [] if pace is Pace.NEVER else best_shares)
        proposal = call(scheme, function, check, _posed(visible), rng, *arguments)
    return replace(proposal, layouts=_shortlist(task, proposal.layouts, pace, rng))


def _named_arrays(returned: object) -> Trained:
    """Raises a SolverError unless it is a dictionary that can be stored as plain data."""
    if not (isinstance(returned, Mapping) and all(isinstance(name, str) for name in returned)):
        raise SolverError(f"{type(returned).__name__}, not a dictionary of arrays by their names")
    arrays = {}
    for name, value in returned.items():
        try:
            arrays[name] = np.array(value)
        except Exception:  # such as a list of arrays of different shapes
            arrays[name] = np.array(None)
        if arrays[name].dtype.kind not in "biufcSU":
            raise SolverError(f"{type(value).__name__} for {name!r}, not one array; give each array a name of its own")
    return arrays


def train(scheme: UserFunction, tasks: Sequence[Task], rng: Generator) -> Trained:
    """What the scheme's `fit` makes of the design tasks of some training drops. A fault is a SolverError."""
    fit = declaration_of(load_function(scheme)).fit
    assert fit
    with ready_to_call(scheme, seed_beside(rng)):
        return call(scheme, fit, _named_arrays, [_posed(task) for task in tasks], rng)
