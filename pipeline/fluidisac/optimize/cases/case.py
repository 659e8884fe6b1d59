"""A case: one draw of a task's channel, such as that on one subcarrier, packed for the kernels."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels.field import Packed, phasors, rows_and_slopes
from fluidisac.optimize.task import Task
from fluidisac.shapes import Channels, Indices, Layout, Matrix, PerPath

GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Case:
    """The task at its carrier, unless `turns` and `stretch` make another channel of the same paths."""

    task: Task
    turns: PerPath | float = 0.0  # added to the phase of each path in `task.links.paths`
    stretch: float = 1.0  # the frequency over the carrier; positions stay in the carrier's wavelengths

    @cached_property
    def packed(self) -> Packed:
        """With all paths."""
        return pack([self])

    def rows(self, layout: Layout) -> Rows:
        return Rows(rows_and_slopes(self.packed, layout.ravel())[0], self.task.users)

    def channels(self, rows: Rows) -> Channels:
        """The users' channels, unscaled, from this case's `rows`."""
        return rows.channels / self.task.scale[:, None]


def on_subcarrier(task: Task, offset_hz: float) -> Case:
    """Each path turns by its delay. Power and noise shrink alike, so neither changes here."""
    assert task.links.frequency_hz
    return Case(task, -offset_hz * task.links.paths.delays_s, 1 + offset_hz / task.links.frequency_hz)


def _across_band(task: Task, place: float) -> Case:
    """On the subcarrier at `place`, from 0 at the band's lower edge to 1 at its upper."""
    assert task.links.bandwidth_hz is not None
    return on_subcarrier(task, (place - 0.5) * task.links.bandwidth_hz)


def evenly_over_band(task: Task, count: int, shift: float = 0.5) -> list[Case]:
    """On one subcarrier in each of `count` equal parts of the band, `shift` (0 to 1) of the way through it."""
    return [_across_band(task, (part + shift) / count) for part in range(count)]


def scattered_over_band(task: Task, count: int) -> list[Case]:
    """On that many subcarriers, in an order in which any run of them is spread evenly over the band."""
    return [_across_band(task, (0.5 + index * GOLDEN) % 1) for index in range(count)]


def with_random_phases(task: Task, rng: np.random.Generator) -> Case:
    """With the angles and magnitudes of the task's paths, as another user nearby would have them."""
    return Case(task, rng.random(len(task.links.paths.gains)))


def _columns(task: Task, cases: Sequence[Case], neglect: float) -> tuple[Matrix, Indices]:
    """For cases of one task: their part of `Packed.paths`, and the number of paths in each of their rows."""
    paths, targets = task.links.paths, task.demand.target_cosines
    kept = np.flatnonzero(paths.weakest_share > neglect)
    turns, owners = np.zeros((len(cases), len(paths.gains))), paths.user[kept]
    for row, case in zip(turns, cases, strict=True):
        row[:] = case.turns
    gains = paths.gains[kept] * task.scale[owners] * phasors(turns.take(kept, axis=1))
    columns = np.zeros((4, len(cases), len(kept) + len(targets)))
    columns[0, :, : len(kept)], columns[1, :, : len(kept)] = gains.real, gains.imag
    columns[0, :, len(kept) :] = task.array.antennas**-0.5  # a steering vector is the channel of a single path
    cosines = np.concatenate([paths.cosines.take(kept, axis=0), targets])
    columns[2:] = cosines.T[:, None] * np.array([[case.stretch] for case in cases])
    counts = np.ones((len(cases), task.users + len(targets)), int)
    counts[:, : task.users] = np.bincount(owners, minlength=task.users)
    return columns.reshape(4, -1), counts


def path_starts(path_counts: Indices) -> Indices:
    """`Packed.starts`, from the number of paths in each row of each case, shape (cases, rows)."""
    ends = path_counts.cumsum().reshape(path_counts.shape)
    first_start = ends[:, :1] - path_counts[:, :1]
    return np.ascontiguousarray(np.hstack([first_start, ends]))


def pack(cases: Sequence[Case], neglect: float = 0.0) -> Packed:
    """For equally many users in each. Leaves out a user's weakest paths, up to the share `neglect` of its power."""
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
