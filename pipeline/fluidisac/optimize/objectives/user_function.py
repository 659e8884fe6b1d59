"""A user's objective: `function(problem, layouts, channels)` gives a score for each layout, and there are no beams.

A call into Python is dear. So each call takes all layouts, all their finite differences and all cases of one slot.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import lru_cache, partial

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import InputError, SolverError
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet, Channels
from fluidisac.optimize.kernels.ascent import FIRST_STEP
from fluidisac.optimize.kernels.batch_ascent import learnt_metrics, legal_steps
from fluidisac.optimize.kernels.field import rows_of_cases
from fluidisac.optimize.objectives.solver import Design, Precoding, Solver
from fluidisac.optimize.plugins.call import as_numbers, call, ready_to_call
from fluidisac.optimize.plugins.function import OBJECTIVE_ARGUMENTS, load_function
from fluidisac.optimize.problem import Problem

NUDGE = 1e-4  # of a finite difference, in wavelengths; scores in single precision still resolve it
SHRINK = 0.25  # the factor on a layout's next step, after one that did not pay
MOST_VALUES = 4_000_000  # channel coefficients in memory together
Slot = tuple[Problem, Array, Array]  # with its layouts (..., antennas, 2) and scaled channels (..., users, antennas)
Scores = Callable[[list[Slot]], list[Array]]
_slot = lru_cache(maxsize=4096)(Problem.slot)  # the groups of a few cells
_scoring: ContextVar[tuple[object, ...]] = ContextVar("scoring", default=())  # the objectives that are running
RECURSION = (
    "an objective cannot call shares, beams_for or solve on its own problem, as they call that objective again; "
    'give them dataclasses.replace(problem, objective="sum_rate"), or another of the built-in objectives'
)


def _checked(count: int, returned: object) -> Array:
    if (scores := as_numbers(returned)).shape != (count,):
        raise SolverError(f"the shape {scores.shape}, not ({count},): one score for each layout")
    if scores.min() < 0:
        raise SolverError(f"the score {scores.min():.4g}, but none may be negative")
    return scores


def _scorer(problem: Problem) -> Scores:
    """Gives each slot's scores (...). It takes many, as getting ready costs more than a call of a simple function."""
    source = problem.goal.function
    assert source
    function = load_function(source, OBJECTIVE_ARGUMENTS)

    def of_slot(slot: Problem, layouts: Array, rows: Array) -> Array:
        channels = rows.reshape(-1, *rows.shape[-2:]) * np.sqrt(slot.noise_w / slot.power_w)
        own = np.broadcast_to(layouts, (*rows.shape[:-2], slot.antennas, 2)).reshape(-1, slot.antennas, 2).copy()
        return call(source, function, partial(_checked, len(own)), slot, own, channels).reshape(rows.shape[:-2])

    def scores(slots: list[Slot]) -> list[Array]:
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


class _MeanScore:
    """The mean over a set of cases, for layouts as rows of coordinates (count, 2 * antennas)."""

    def __init__(self, cases: CaseSet) -> None:
        self._packed, self._scores = cases.packed, _scorer(cases.problems[0])
        self._slots = defaultdict[tuple[Problem, int], list[int]](list)  # the cases of each, with its number of users
        for index, count in enumerate(np.sum(cases.packed.weights > 0, axis=1).tolist()):
            self._slots[_slot(cases.problems[index], tuple(cases.members[index, :count].tolist())), count].append(index)

    def _rows(self, coordinates: Array) -> Array:
        """Shape (cases, count, users + 1, antennas)."""
        rows = rows_of_cases(self._packed, np.ascontiguousarray(coordinates).ravel())
        return rows.reshape(*rows.shape[:2], len(coordinates), -1).swapaxes(1, 2)

    def _around(self, coordinates: Array, nudges: Array) -> Array:
        """At each layout plus each of `nudges`, which move one coordinate or none; shape (count, nudges)."""
        rows = np.repeat(self._rows(coordinates)[:, :, None], len(nudges), axis=2)
        for axis in range(2 * (len(nudges) > 1)):  # an antenna's channel depends on its own position alone
            moved = self._rows(coordinates + nudges[1 + axis :: 2].sum(axis=0))
            for antenna in range(rows.shape[-1]):
                rows[:, :, 1 + 2 * antenna + axis, :, antenna] = moved[..., antenna]
        layouts = (coordinates[:, None] + nudges).reshape(len(coordinates), len(nudges), -1, 2)
        slots = [(slot, layouts, rows[own, ..., :count, :]) for (slot, count), own in self._slots.items()]
        return np.mean(np.concatenate(self._scores(slots)) ** self._packed.exponent, axis=0)

    def __call__(self, coordinates: Array, with_gradients: bool = True) -> tuple[Array, Array]:
        size = coordinates.shape[1]
        nudges = NUDGE * np.eye(1 + size * with_gradients, size, k=-1)
        chunk = max(MOST_VALUES // (self._packed.starts.size * len(nudges) * size // 2), 1)
        means = np.vstack([self._around(coordinates[i : i + chunk], nudges) for i in range(0, len(coordinates), chunk)])
        return means[:, 0], (means[:, 1:] - means[:, :1]) / NUDGE


class _UserSolver(Solver):
    def designs(self, case: Case, positions: Array, precoding: Precoding) -> Iterator[Design]:
        rows = self.effective_rows(case, positions, precoding)
        (score,) = _scorer(case.problem)([(case.problem, positions, rows[:-1])])
        yield Design(positions, None, float(score))

    def group_merits(self, channels: Channels, groups: Array, tolerance: float) -> Array:
        problem, rows = channels.problem, channels.rows
        slots = [(_slot(problem, tuple(group)), channels.layout, rows[:, group]) for group in groups.tolist()]
        return np.column_stack(_scorer(problem)(slots))

    def climb(self, cases: CaseSet, layouts: Array, steps: int, tolerance: float) -> Array:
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
