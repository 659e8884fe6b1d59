"""A case: one draw of a task's channel, such as that on one subcarrier, packed for the kernels."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels.bundles import LEFT_OUT, bundled_gains, leading_paths
from fluidisac.optimize.kernels.field import Packed, rows_and_slopes
from fluidisac.optimize.task import Task
from fluidisac.shapes import Channels, Cosines, Indices, Layout, Matrix, PerPath, Vector

GOLDEN = (math.sqrt(5) - 1) / 2
NUDGE = 1e-5  # of a direction cosine. A central difference over it is good to 1e-9 in a region of two wavelengths.


@dataclass(frozen=True, eq=False)
class Case:
    """The task at its carrier, unless `turns` or `offset_hz` makes another channel of the same paths."""

    task: Task
    turns: PerPath | float = 0.0  # added to the phase of each path in `task.links.paths`
    offset_hz: float = 0.0  # from the carrier. Power and noise shrink alike on a subcarrier, so neither changes here.

    @property
    def stretch(self) -> float:
        """The frequency over the carrier. Positions stay in the carrier's wavelengths."""
        return 1 + self.offset_hz / (self.task.links.frequency_hz or math.inf)

    @cached_property
    def packed(self) -> Packed:
        """With all paths."""
        return pack([self])

    def rows(self, layout: Layout) -> Rows:
        return Rows(rows_and_slopes(self.packed, layout.ravel())[0], self.task.users)

    def channels(self, rows: Rows) -> Channels:
        """The users' channels, unscaled, from this case's `rows`."""
        return rows.channels / self.task.scale[:, None]


def _offsets_hz(task: Task, places: Vector) -> Vector:
    """Of the subcarriers at `places`, from 0 at the band's lower edge to 1 at its upper."""
    assert task.links.bandwidth_hz is not None
    return (places - 0.5) * task.links.bandwidth_hz


def even_offsets_hz(task: Task, count: int, shift: float = 0.5) -> Vector:
    """Of one subcarrier in each of `count` equal parts of the band, `shift` (0 to 1) of the way through it."""
    return _offsets_hz(task, (np.arange(count) + shift) / count)


def on_subcarriers(task: Task, offsets_hz: Vector) -> list[Case]:
    """A case for each offset from the carrier."""
    return [Case(task, offset_hz=offset) for offset in offsets_hz.tolist()]


def scattered_over_band(task: Task, count: int) -> list[Case]:
    """On that many subcarriers, in an order in which any run of them is spread evenly over the band."""
    return on_subcarriers(task, _offsets_hz(task, (0.5 + np.arange(count) * GOLDEN) % 1))


def with_random_phases(task: Task, rng: np.random.Generator) -> Case:
    """With the angles and magnitudes of the task's paths, as another user nearby would have them."""
    return Case(task, rng.random(len(task.links.paths.gains)))


def _leaders(task: Task, neglect: float) -> Indices:
    """For each of the task's paths, the one whose direction it takes; see kernels/bundles.py."""
    paths = task.links.paths
    if not neglect:
        return np.arange(len(paths.gains))
    return leading_paths(abs(paths.gains) ** 2, paths.cosines, paths.starts, task.array.half_region, neglect)


def _waves(task: Task, cases: Sequence[Case], neglect: float) -> tuple[Matrix, Cosines, Indices]:
    """For the bundles of the task's paths: their gains in each case, their directions and their users."""
    paths, leader_of = task.links.paths, _leaders(task, neglect)
    kept = np.flatnonzero(leader_of != LEFT_OUT)
    leaders, bundles = np.unique(leader_of[kept], return_inverse=True)
    turns = np.zeros((len(cases), len(kept)))
    for row, case in zip(turns, cases, strict=True):
        if isinstance(case.turns, np.ndarray):
            row[:] = case.turns[kept]
    if (offsets_hz := np.array([case.offset_hz for case in cases])).any():
        turns -= np.outer(offsets_hz, paths.delays_s[kept])
    gains = bundled_gains(paths.gains[kept] * task.scale[paths.user[kept]], turns, bundles, len(leaders))
    return gains, paths.cosines[leaders], paths.user[leaders]


def _target_waves(task: Task) -> tuple[Vector, Cosines, Indices]:
    """The same for the rows of `Rows.steering`, whose gains are real and alike in all cases.

    A steering vector is the channel of a single path. Its derivative is that of two opposed paths close beside it.
    """
    cosines = task.demand.target_cosines
    gains, owners = np.ones(len(cosines)), np.arange(len(cosines))
    if task.objective.is_accuracy:
        cosines = cosines + NUDGE * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
        gains, owners = np.array([2 * NUDGE, 1, -1, 1, -1]) / (2 * NUDGE), np.array([0, 1, 1, 2, 2])
    return gains * task.array.antennas**-0.5, cosines, task.users + owners


def _columns(task: Task, cases: Sequence[Case], neglect: float) -> tuple[Matrix, Indices]:
    """For cases of one task: their part of `Packed.paths`, and the number of paths in each of their rows."""
    (gains, cosines, owners), (target_gains, targets, target_rows) = _waves(task, cases, neglect), _target_waves(task)
    columns = np.zeros((4, len(cases), len(owners) + len(targets)))
    columns[0, :, : len(owners)], columns[1, :, : len(owners)] = gains.real, gains.imag
    columns[0, :, len(owners) :] = target_gains
    columns[2:] = np.concatenate([cosines, targets]).T[:, None] * np.array([[case.stretch] for case in cases])
    return columns.reshape(4, -1), np.tile(np.bincount(np.concatenate([owners, target_rows])), (len(cases), 1))


def path_starts(path_counts: Indices) -> Indices:
    """`Packed.starts`, from the number of paths in each row of each case, shape (cases, rows)."""
    ends = path_counts.cumsum().reshape(path_counts.shape)
    first_start = ends[:, :1] - path_counts[:, :1]
    return np.ascontiguousarray(np.hstack([first_start, ends]))


def pack(cases: Sequence[Case], neglect: float = 0.0) -> Packed:
    """For equally many users in each. Bundles each user's paths, for an error of up to `neglect` of its power."""
    by_task = itertools.groupby(cases, lambda case: case.task)
    columns, path_counts = zip(*(_columns(task, list(own), neglect) for task, own in by_task), strict=True)
    array, sinr = cases[0].task.array, np.array([case.task.sinr for case in cases])
    return Packed(
        paths=np.ascontiguousarray(np.hstack(columns)),
        starts=path_starts(np.concatenate(path_counts)),
        sinr=sinr,
        weights=np.array([np.full(sinr.shape[1], case.task.demand.weights) for case in cases]),
        time_shares=np.ones(len(cases)),
        half_ranges=array.half_region,
        spacing=float(array.min_spacing_wavelengths),
        max_sinr=cases[0].task.demand.max_sinr,
        infeasible_weight=1.0,
    )
