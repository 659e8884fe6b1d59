"""Calls a user's function as a scheme, shows it what its pace allows, and checks what it returns."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array, Paths
from fluidisac.errors import SolverError
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.plugins.call import as_numbers, call, ready_to_call
from fluidisac.optimize.plugins.declaration import Pace, declaration_of
from fluidisac.optimize.plugins.function import UserFunction, load_function
from fluidisac.optimize.plugins.randomness import seed_beside
from fluidisac.optimize.problem import TOLERANCE, Problem, is_legal
from fluidisac.optimize.schedulers.full import scheduled_merits
from fluidisac.optimize.schemes import slow
from fluidisac.optimize.schemes.proposal import Proposal

SHORTLIST = 8  # candidates that get beams; in a cell only the first does, as each would cost a call of the scheduler
PHASE_DRAWS, CELL_PHASE_DRAWS = 64, 8  # on which a slow scheme's candidates are compared
Trained = dict[str, Array]  # what a scheme's `fit` returns
_best_shares: ContextVar[list[float]] = ContextVar("best_shares")  # of each call of `shares` by the running scheme


class IllegalLayoutError(SolverError):
    """A layout leaves the region, or breaks the spacing."""


def note_shares(of_legal_layouts: Array) -> None:
    """For `fluidisac.shares` to tell what a scheme has found."""
    _best_shares.get([]).append(of_legal_layouts.max(initial=0))


@contextmanager
def _noting_shares() -> Iterator[list[float]]:
    before = _best_shares.set([])
    try:
        yield _best_shares.get()
    finally:
        _best_shares.reset(before)


def _posed(case: Case) -> Problem:
    """A problem that shares no memory with the case's, and has its margins: more noise is a weaker channel."""
    problem = case.problem
    weaker = np.sqrt(problem.noise_w / case.noise_w)
    users = [replace(user, gains=user.gains * factor) for user, factor in zip(problem.users, weaker, strict=True)]
    margin_db = 10 * np.log10(case.sinr / problem.sinr)
    sinr_db = (
        np.minimum(problem.sinr_db + margin_db, 100).tolist()
        if problem.goal.has_sinr_targets and margin_db.any()
        else problem.sinr_db
    )
    shared = {id(problem.objective): problem.objective}  # which may be an object that holds a whole network
    return deepcopy(replace(problem, users=users, sinr_db=sinr_db), shared)


def _why_illegal(problem: Problem, layout: Array) -> str:
    if len(outside := layout[(abs(layout) > problem.half_region + TOLERANCE).any(axis=1)]):
        (across, up), (half_width, half_height) = outside[0], problem.half_region
        return f"an antenna at ({across:.7g}, {up:.7g}) is outside the region of ±{half_width:g} by ±{half_height:g}"
    distances = np.linalg.norm(layout[:, None] - layout, axis=-1)[np.triu_indices(len(layout), 1)]
    closest, spacing = distances.min(), problem.min_spacing_wavelengths
    return f"two antennas are {closest:.7g} wavelengths apart, under the spacing of {spacing:g}"


def legal_layouts(problem: Problem, returned: object) -> Array:
    """The legal layouts among those that a user's scheme returned, shape (count, antennas, 2).

    Raises a SolverError that says what was returned instead.
    """
    values, shape = as_numbers(returned), (problem.antennas, 2)
    if values.ndim > 3 or values.shape[-2:] != shape:
        raise SolverError(f"the shape {values.shape}, not {shape} or (count, {problem.antennas}, 2)")
    layouts = values.reshape(-1, *shape)
    with np.errstate(over="ignore"):
        if len(layouts) and not (legal := is_legal(problem, layouts)).any():
            what = "an illegal layout:" if len(layouts) == 1 else "only illegal layouts; in the first,"
            raise IllegalLayoutError(f"{what} {_why_illegal(problem, layouts[0])}")
    return layouts[legal] if len(layouts) else layouts


def _candidates(problem: Problem, best_shares: list[float], returned: object) -> Array:
    """`legal_layouts`; but an illegal one is no fault if `shares` has given 0 to every layout that was tried.

    The scheme has then found nothing, and the best of its values may well be the 0 of an illegal layout.
    """
    try:
        return legal_layouts(problem, returned)
    except IllegalLayoutError:
        if best_shares and not any(best_shares):
            return np.zeros((0, problem.antennas, 2))
        raise


def _without_the_drop(case: Case) -> Case:
    """The array, the powers and the number of users, with no paths and a target at boresight."""
    problem, nobody = case.problem, Paths(np.zeros(0, complex), np.zeros(0), np.zeros(0))
    blank = replace(problem, users=[nobody] * len(problem.users), target_elevation_deg=0, target_azimuth_deg=0, id="")
    return replace(Case.nominal(blank), sinr=case.sinr)


def _merits_whatever_the_phases(case: Case, layouts: Array, rng: Generator) -> Array:
    if case.problem.slot_count == 1:
        return (
            CaseSet.of(slow.cases(case, PHASE_DRAWS, rng)).weighted(infeasible_weight=1 / PHASE_DRAWS).merits(layouts)
        )
    return np.mean([scheduled_merits(one, layouts) for one in slow.cases(case, CELL_PHASE_DRAWS, rng)], axis=0)


def propose(scheme: UserFunction, case: Case, rng: Generator, seed: int, trained: Trained | None = None) -> Proposal:
    """The best of the function's legal candidates, as far as its pace lets that be known. A fault is a SolverError.

    `rng` is the drop's own. A scheme that never moves gets one from `seed`, which is the same for all drops.
    """
    pace, fit, _ = declaration_of(function := load_function(scheme))
    if fit and trained is None:
        raise SolverError(f"{scheme.function} cannot be trained, as there are no other drops")
    arguments = [deepcopy(trained)] if fit else []

    def candidates(visible: Case, rng: Generator) -> Array:
        with _noting_shares() as best_shares, ready_to_call(scheme, seed_beside(rng)):
            check = partial(_candidates, case.problem, [] if pace is Pace.NEVER else best_shares)
            return call(scheme, function, check, _posed(visible), rng, *arguments)

    if pace is Pace.NEVER:
        return Proposal(candidates(_without_the_drop(case), np.random.default_rng(seed))[:1])
    if pace is Pace.SLOW:
        layouts = candidates(slow.without_phases(case), rng)
        return Proposal(
            layouts[[_merits_whatever_the_phases(case, layouts, rng).argmax()]] if len(layouts) > 1 else layouts
        )
    layouts = candidates(case, rng)
    ranked = layouts[np.argsort(-scheduled_merits(case, layouts), kind="stable")]
    return Proposal(ranked[: SHORTLIST if case.problem.slot_count == 1 else 1])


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


def train(scheme: UserFunction, cases: Sequence[Case], rng: Generator) -> Trained:
    """What the scheme's `fit` makes of the design cases of some training drops. A fault is a SolverError."""
    fit = declaration_of(load_function(scheme)).fit
    assert fit
    with ready_to_call(scheme, seed_beside(rng)):
        return call(scheme, fit, _named_arrays, [_posed(case) for case in cases], rng)
