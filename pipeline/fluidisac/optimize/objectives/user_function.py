"""A user's objective: `function(problem, layouts, channels)` gives a score for each layout, and there are no beams.

A call into Python is dear. So each call takes all layouts, all their finite differences and all cases of one slot.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import lru_cache, partial

import numpy as np

from fluidisac.errors import InputError, SolverError
from fluidisac.model.design import Precoder
from fluidisac.optimize.cases.case_set import CaseSet, ChannelTable
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.kernels.ascent import FIRST_STEP
from fluidisac.optimize.kernels.batch_ascent import learnt_metrics, legal_steps
from fluidisac.optimize.objectives.solver import (
    Precoding,
    Solver,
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

NUDGE = 1e-4  # of a finite difference, in wavelengths; scores in single precision still resolve it
SHRINK = 0.25  # the factor on a layout's next step, after one that did not pay
MOST_VALUES = 4_000_000  # channel coefficients in memory together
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


class _MeanScore:
    """The mean over a set of cases, for layouts as rows of coordinates (count, 2 * antennas)."""

    def __init__(self, cases: CaseSet) -> None:
        self._cases, self._scores = cases, _scorer(cases.objective)
        self._slots = defaultdict[Problem, list[int]](list)  # the cases of each
        for index, (task, members, weights) in enumerate(
            zip(cases.tasks, cases.members, cases.packed.weights, strict=True)
        ):
            self._slots[_slot(task, tuple(members[weights > 0].tolist()))].append(index)
        self._time_shares = cases.packed.time_shares[np.concatenate(list(self._slots.values()))]

    def _channels(self, coordinates: Matrix) -> np.ndarray:
        """Shape (cases, count, users, antennas)."""
        channels = self._cases.rows_at(coordinates).channels
        return channels.reshape(*channels.shape[:2], len(coordinates), -1).swapaxes(1, 2)

    def _around(self, coordinates: Matrix, nudges: Matrix) -> Matrix:
        """At each layout plus each of `nudges`, which move one coordinate or none; shape (count, nudges)."""
        rows = np.repeat(self._channels(coordinates)[:, :, None], len(nudges), axis=2)
        for axis in range(2 * (len(nudges) > 1)):  # an antenna's channel depends on its own position alone
            moved = self._channels(coordinates + nudges[1 + axis :: 2].sum(axis=0))
            for antenna in range(rows.shape[-1]):
                rows[:, :, 1 + 2 * antenna + axis, :, antenna] = moved[..., antenna]
        layouts = (coordinates[:, None] + nudges).reshape(len(coordinates), len(nudges), -1, 2)
        slots = [(slot, layouts, rows[own, ..., : len(slot.users), :]) for slot, own in self._slots.items()]
        scores = np.concatenate(self._scores(slots)) ** self._cases.packed.exponent
        return np.average(scores, axis=0, weights=self._time_shares / self._time_shares.max())

    def __call__(self, coordinates: Matrix, with_gradients: bool = True) -> tuple[Merits, Matrix]:
        size = coordinates.shape[1]
        nudges = NUDGE * np.eye(1 + size * with_gradients, size, k=-1)
        chunk = max(MOST_VALUES // (self._cases.packed.starts.size * len(nudges) * size // 2), 1)
        means = np.vstack([self._around(coordinates[i : i + chunk], nudges) for i in range(0, len(coordinates), chunk)])
        return means[:, 0], (means[:, 1:] - means[:, :1]) / NUDGE


class _UserSolver(Solver):
    def precoders(self, slots: Sequence[Subcarriers], precoding: Precoding) -> list[Precoder]:
        return [precoder for cases in slots for precoder in self._of_slot(cases, precoding)]

    def _of_slot(self, cases: Subcarriers, precoding: Precoding) -> list[Precoder]:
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
        """BFGS for all layouts in step. One stops where a step would gain less than the tolerance's square."""
        if not len(layouts):
            return np.zeros(0)
        x, mean_score, packed = layouts.reshape(len(layouts), -1), _MeanScore(cases), cases.packed
        merits, gradients = mean_score(x, with_gradients=steps > 0)
        lengths = np.linalg.norm(gradients, axis=1)
        climbing, is_first = np.flatnonzero(lengths), np.ones(len(x), bool)
        metrics = np.eye(x.shape[1]) * FIRST_STEP / np.where(lengths, lengths, 1)[:, None, None]
        for _ in range(steps):
            moves = legal_steps(x[climbing], gradients[climbing], metrics[climbing], packed.half_ranges, packed.spacing)
            pays = np.sum(moves * gradients[climbing], axis=1) > 0.01 * tolerance**2 * merits[climbing]
            climbing, moves = climbing[pays], moves[pays]
            if not len(climbing):
                break
            reached, slopes = mean_score(x[climbing] + moves)
            rose = reached > merits[climbing]
            metrics[climbing[~rose]] *= SHRINK
            moved = climbing[rose]
            metrics[moved] = learnt_metrics(
                metrics[moved], moves[rose], gradients[moved] - slopes[rose], is_first[moved]
            )
            x[moved] += moves[rose]
            merits[moved], gradients[moved], is_first[moved] = reached[rose], slopes[rose], False
        return merits


SOLVER = _UserSolver()
