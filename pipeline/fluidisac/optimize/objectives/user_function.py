"""A user's objective: `function(problem, layouts, channels)` gives a score for each layout, and there are no beams.

A call into Python is dear. So each call takes all layouts, all their finite differences and all cases of one slot.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable
from contextvars import ContextVar
from functools import lru_cache, partial

import numpy as np

from fluidisac.errors import InputError, SolverError
from fluidisac.model.design import Precoder
from fluidisac.optimize.cases.case_set import CaseSet, ChannelTable
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.objectives.finite_differences import MeanMerit
from fluidisac.optimize.objectives.solver import (
    Precoding,
    SlotBySlotSolver,
    leak_fractions,
    rows_with_leak,
    whitening_with_leak,
    with_leak_as_noise,
)
from fluidisac.optimize.plugins.call import as_numbers, call, ready_to_call
from fluidisac.optimize.plugins.function import OBJECTIVE_ARGUMENTS, load_function
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.task import Task
from fluidisac.shapes import Channels, Indices, Layouts, Matrix, Merits

Question = tuple[Problem, Layouts, Channels]  # a slot's problem, with any number of layouts and of scaled channels
Scorer = Callable[[list[Question]], list[np.ndarray]]
_scoring: ContextVar[tuple[object, ...]] = ContextVar("scoring", default=())  # the objectives that are running
RECURSION = (
    "an objective cannot call shares, beams_for or solve on its own problem, as they call that objective again; "
    'give them dataclasses.replace(problem, objective="sum_rate"), or another of the built-in objectives'
)


@lru_cache(maxsize=4096)  # the groups of a few cells
def _slot(task: Task, users: tuple[int, ...]) -> Problem:
    return Problem.of(task.of_users(users))


def _checked(count: int, returned: object) -> Merits:
    if (scores := as_numbers(returned)).shape != (count,):
        raise SolverError(f"the shape {scores.shape}, not ({count},): one score for each layout")
    if scores.min() < 0:
        raise SolverError(f"the score {scores.min():.4g}, but none may be negative")
    return scores


def _scorer(objective: Objective) -> Scorer:
    """Gives each slot's scores. It takes many, as getting ready costs more than a call of a simple function."""
    source = objective.function
    assert source
    function = load_function(source, OBJECTIVE_ARGUMENTS)

    def of_slot(slot: Problem, layouts: Layouts, rows: Channels) -> np.ndarray:
        channels = rows.reshape(-1, *rows.shape[-2:]) * np.sqrt(np.divide(slot.noise_w, slot.power_w))
        own = np.broadcast_to(layouts, (*rows.shape[:-2], slot.antennas, 2)).reshape(-1, slot.antennas, 2).copy()
        return call(source, function, partial(_checked, len(own)), slot, own, channels).reshape(rows.shape[:-2])

    def scores(slots: list[Question]) -> list[np.ndarray]:
        if any(function is other for other in _scoring.get()):
            raise InputError(RECURSION)
        before = _scoring.set((*_scoring.get(), function))
        try:
            with ready_to_call(source, seed=zlib.crc32(b"".join(rows.tobytes() for _, _, rows in slots))):
                return [of_slot(*slot) for slot in slots]
        except SolverError as error:
            raise SolverError(f"objective: {error}") from None
        finally:
            _scoring.reset(before)

    return scores


def _scored(objective: Objective, case: Question) -> Precoder:
    try:
        return Precoder(None, float(_scorer(objective)([case])[0]))
    except SolverError as error:
        return Precoder.unsolved("failed", str(error))


class _UserSolver(SlotBySlotSolver):
    def of_slot(self, cases: Subcarriers, precoding: Precoding) -> list[Precoder]:
        """The function is called for each case, so that an error in one leaves the others."""
        task, rows = with_leak_as_noise(cases.task, precoding.robust), rows_with_leak(cases, precoding.robust)
        if precoding.whitening is not None:
            mean_leak = leak_fractions(cases.task, precoding.robust).mean(keepdims=True)
            rows = rows.through(whitening_with_leak(precoding.whitening, mean_leak))
        slot = _slot(task, tuple(range(task.users)))
        return [_scored(task.objective, (slot, cases.layout, channels)) for channels in rows.channels]

    def group_merits(self, table: ChannelTable, members: Indices, tolerance: float) -> Matrix:
        task, channels = table.cases.tasks[0], table.rows.channels
        slots = [(_slot(task, tuple(group)), table.places, channels[:, group]) for group in members.tolist()]
        return np.column_stack(_scorer(task.objective)(slots))

    def climb(self, cases: CaseSet, layouts: Layouts, steps: int, tolerance: float) -> Merits:
        scores, by_slot = _scorer(cases.objective), defaultdict[Problem, list[int]](list)
        for case, (task, members) in enumerate(zip(cases.tasks, cases.members, strict=True)):
            by_slot[_slot(task, tuple(members[cases.packed.weights[case] > 0].tolist()))].append(case)
        starts = np.cumsum([len(own) for own in by_slot.values()])[:-1]

        def merits_of(tried: Layouts, rows: Rows) -> np.ndarray:
            each = zip(by_slot, np.split(rows.stacked, starts), strict=True)
            return np.concatenate(scores([(slot, tried, own[..., : len(slot.users), :]) for slot, own in each]))

        return MeanMerit(cases[np.concatenate(list(by_slot.values()))], merits_of).climb(layouts, steps, tolerance)


SOLVER = _UserSolver()
