"""One case of a problem as the schemes see it: scaled to unit power and noise, and packed for the kernels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.optimize.kernels.ascent import climb
from fluidisac.optimize.kernels.field import Packed, rows_and_slopes
from fluidisac.optimize.problem import Problem

GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Task:
    """The SINR and noise to design for, each of shape (users,): the problem's own, or with margins.

    The channel is the problem's own, unless `turns` and `stretch` make it another case of the same paths.
    """

    problem: Problem
    sinr: Array
    noise_w: Array
    turns: Array | float = 0.0  # added to the phase of each path in `problem.paths`
    stretch: float = 1.0  # the frequency over the carrier; positions stay in the carrier's wavelengths
    whitening: Array | None = None  # of coupled antennas, for one layout; only the beams heed it

    @classmethod
    def nominal(cls, problem: Problem) -> "Task":
        return cls(problem, problem.sinr, np.full(len(problem.users), float(problem.noise_w)))

    def on_subcarrier(self, offset_hz: float) -> "Task":
        """Each path turns by its delay. Power and noise shrink alike, so neither changes here."""
        assert self.problem.frequency_hz
        stretch = 1 + offset_hz / self.problem.frequency_hz
        return replace(self, turns=-offset_hz * self.problem.paths.delays_s, stretch=stretch)

    def across_band(self, place: float) -> "Task":
        """On the subcarrier at `place`, from 0 at the band's lower edge to 1 at its upper."""
        assert self.problem.bandwidth_hz is not None
        return self.on_subcarrier((place - 0.5) * self.problem.bandwidth_hz)

    def over_band(self, count: int) -> list["Task"]:
        """On that many subcarriers, in an order in which any run of them is spread evenly over the band."""
        return [self.across_band((0.5 + index * GOLDEN) % 1) for index in range(count)]

    def coupled(self, whitening: Array) -> "Task":
        """It shares the packed channels, which coupling does not change."""
        task = replace(self, whitening=whitening)
        vars(task)["packed"] = self.packed
        return task

    def with_random_phases(self, rng: np.random.Generator) -> "Task":
        return replace(self, turns=rng.random(len(self.problem.paths.gains)))

    @cached_property
    def scale(self) -> Array:
        """The factor on each user's channel that makes power and noise 1."""
        return np.sqrt(self.problem.power_w / self.noise_w)

    @cached_property
    def packed(self) -> Packed:
        """With all paths."""
        return pack([self])

    def rows(self, positions: Array) -> Array:
        """The scaled channels over the unit steering vector, shape (users + 1, antennas)."""
        return rows_and_slopes(self.packed, positions.ravel())[0]

    def channels(self, rows: Array) -> Array:
        """The users' channels, unscaled, from this task's `rows`."""
        return rows[:-1] / self.scale[:, None]


def _columns(task: Task, neglect: float) -> tuple[Array, Array]:
    """The task's part of `Packed.paths`, and the number of paths of each user and of the target."""
    problem, paths = task.problem, task.problem.paths
    kept = paths.weakest_share > neglect
    turns = np.broadcast_to(task.turns, kept.shape)[kept]
    user_gains = paths.gains[kept] * task.scale[paths.user[kept]] * np.exp(2j * np.pi * turns)
    target_gain = problem.antennas**-0.5  # of the unit steering vector
    gains = np.append(user_gains, target_gain)
    cosines = np.concatenate([paths.cosines[kept], problem.target_cosines]) * task.stretch
    counts = np.bincount(paths.user[kept], minlength=len(problem.users))
    return np.vstack([gains.real, gains.imag, cosines.T]), np.append(counts, 1)


def path_starts(path_counts: Array) -> Array:
    """`Packed.starts`, from the number of paths of each task's users and target, shape (tasks, users + 1)."""
    ends = path_counts.cumsum().reshape(path_counts.shape)
    first_start = ends[:, :1] - path_counts[:, :1]
    return np.ascontiguousarray(np.hstack([first_start, ends]))


def pack(tasks: Sequence[Task], neglect: float = 0.0) -> Packed:
    """Leaves out each user's weakest paths, up to the share `neglect` of its power."""
    columns, path_counts = zip(*(_columns(task, neglect) for task in tasks), strict=True)
    return Packed(
        paths=np.ascontiguousarray(np.hstack(columns)),
        starts=path_starts(np.array(path_counts)),
        sinr=np.array([task.sinr for task in tasks]),
        half_region=tasks[0].problem.half_region,
        spacing=float(tasks[0].problem.min_spacing_wavelengths),
        pull=1.0,
    )


def improve(packed: Packed, layouts: Array, steps: int, tolerance: float) -> tuple[Array, Array]:
    """Layouts (count, antennas, 2) after up to `steps` evaluations of local ascent each, and their merits."""
    moved = np.array(layouts, float, order="C")
    return moved, climb(packed, moved.reshape(len(moved), 2 * moved.shape[1]), steps, tolerance)[0]


def merits(packed: Packed, layouts: Array, tolerance: float = 1e-4) -> Array:
    """Each layout's share of the ceiling, in (0, 1]; if infeasible, its SINR margin less 1, in [-1, 0].

    With several cases it is their mean, in which the infeasible ones count `packed.pull` times.
    """
    return improve(packed, layouts, 0, tolerance)[1]
