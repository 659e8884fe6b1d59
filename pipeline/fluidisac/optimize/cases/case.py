"""A case: one slot of users on one subcarrier, scaled to unit power and noise, and packed for the kernels."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.optimize.kernels.field import Packed, phasors, rows_and_slopes
from fluidisac.optimize.problem import Problem

GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Case:
    """The SINR and noise to design for, each of shape (users,): the problem's own, or with margins.

    The channel is the problem's own, unless `turns` and `stretch` make it another case of the same paths.
    """

    problem: Problem
    sinr: Array
    noise_w: Array
    turns: Array | float = 0.0  # added to the phase of each path in `problem.paths`
    stretch: float = 1.0  # the frequency over the carrier; positions stay in the carrier's wavelengths

    @classmethod
    def nominal(cls, problem: Problem) -> "Case":
        return cls(problem, problem.sinr, np.full(len(problem.users), float(problem.noise_w)))

    def on_subcarrier(self, offset_hz: float) -> "Case":
        """Each path turns by its delay. Power and noise shrink alike, so neither changes here."""
        assert self.problem.frequency_hz
        stretch = 1 + offset_hz / self.problem.frequency_hz
        return replace(self, turns=-offset_hz * self.problem.paths.delays_s, stretch=stretch)

    def across_band(self, place: float) -> "Case":
        """On the subcarrier at `place`, from 0 at the band's lower edge to 1 at its upper."""
        assert self.problem.bandwidth_hz is not None
        return self.on_subcarrier((place - 0.5) * self.problem.bandwidth_hz)

    def over_band(self, count: int) -> list["Case"]:
        """On that many subcarriers, in an order in which any run of them is spread evenly over the band."""
        return [self.across_band((0.5 + index * GOLDEN) % 1) for index in range(count)]

    def with_random_phases(self, rng: np.random.Generator) -> "Case":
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
        """The users' channels, unscaled, from this case's `rows`."""
        return rows[:-1] / self.scale[:, None]


def _columns(cases: Sequence[Case], neglect: float) -> tuple[Array, Array]:
    """For cases of one problem: their part of `Packed.paths`, and the number of paths of each user and the target."""
    problem, paths = cases[0].problem, cases[0].problem.paths
    kept = np.flatnonzero(paths.weakest_share > neglect)
    turns, scales = np.zeros((len(cases), len(paths.gains))), np.array([case.scale for case in cases])
    for row, case in zip(turns, cases, strict=True):
        row[:] = case.turns
    gains = paths.gains[kept] * scales.take(paths.user[kept], axis=1) * phasors(turns.take(kept, axis=1))
    columns = np.zeros((4, len(cases), gains.shape[1] + 1))
    columns[0, :, :-1], columns[1, :, :-1] = gains.real, gains.imag
    columns[0, :, -1] = problem.antennas**-0.5  # the target, as the unit steering vector
    cosines = np.concatenate([paths.cosines.take(kept, axis=0), problem.target_cosines])
    columns[2:] = cosines.T[:, None] * np.array([[case.stretch] for case in cases])
    counts = np.ones((len(cases), len(problem.users) + 1), int)
    counts[:, :-1] = np.bincount(paths.user[kept], minlength=len(problem.users))
    return columns.reshape(4, -1), counts


def path_starts(path_counts: Array) -> Array:
    """`Packed.starts`, from the number of paths of each case's users and target, shape (cases, users + 1)."""
    ends = path_counts.cumsum().reshape(path_counts.shape)
    first_start = ends[:, :1] - path_counts[:, :1]
    return np.ascontiguousarray(np.hstack([first_start, ends]))


def pack(cases: Sequence[Case], neglect: float = 0.0) -> Packed:
    """Leaves out each user's weakest paths, up to the share `neglect` of its power."""
    by_problem = itertools.groupby(cases, lambda case: case.problem)
    columns, path_counts = zip(*(_columns(list(own), neglect) for _, own in by_problem), strict=True)
    return Packed(
        paths=np.ascontiguousarray(np.hstack(columns)),
        starts=path_starts(np.concatenate(path_counts)),
        sinr=np.array([case.sinr for case in cases]),
        weights=np.ones((len(cases), len(cases[0].sinr))),
        time_shares=np.ones(len(cases)),
        half_ranges=cases[0].problem.half_region,
        spacing=float(cases[0].problem.min_spacing_wavelengths),
        infeasible_weight=1.0,
    )
