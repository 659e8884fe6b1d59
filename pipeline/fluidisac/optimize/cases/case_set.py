"""The cases that one layout must serve, in the form in which an objective's solver takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.optimize.cases.case import Case, pack, path_starts
from fluidisac.optimize.kernels.field import Packed, rows_of_cases
from fluidisac.optimize.objectives import Objective
from fluidisac.optimize.problem import Problem

NOBODY = -1  # in a slot's list of users, a vacant place


def _evenly(total: int, count: int) -> Array:
    stride = max(total // count, 1)
    return np.arange(stride // 2, total, stride)


class Channels(NamedTuple):
    """A cell's cases at one layout."""

    problem: Problem
    layout: Array
    rows: Array  # (cases, users + 1, antennas), as `Case.rows` gives them
    cases: "CaseSet"


@dataclass(frozen=True, eq=False)
class CaseSet:
    """All have the same array, the same objective and equally many places for users."""

    packed: Packed
    problems: Array  # (cases,): the problem that each case comes from
    members: Array  # (cases, users): which of that problem's users each case has

    @classmethod
    def of(cls, cases: Sequence[Case], neglect: float = 0.0) -> "CaseSet":
        """Leaves out each user's weakest paths, up to the fraction `neglect` of its power."""
        if len(sizes := {len(case.sinr) for case in cases}) > 1:
            return cls.joined(
                [cls.of([case], neglect).in_slots(np.arange(len(case.sinr))[None], max(sizes)) for case in cases]
            )
        packed = cases[0].packed if len(cases) == 1 and not neglect else pack(cases, neglect)
        return cls(packed, np.array([case.problem for case in cases]), np.indices(packed.sinr.shape)[1])

    @classmethod
    def joined(cls, parts: Sequence["CaseSet"]) -> "CaseSet":
        offsets = np.cumsum([0, *(part.packed.paths.shape[1] for part in parts[:-1])])
        packed = parts[0].packed._replace(
            paths=np.hstack([part.packed.paths for part in parts]),
            starts=np.vstack([part.packed.starts + offset for part, offset in zip(parts, offsets, strict=True)]),
            sinr=np.vstack([part.packed.sinr for part in parts]),
            weights=np.vstack([part.packed.weights for part in parts]),
            time_shares=np.hstack([part.packed.time_shares for part in parts]),
        )
        return cls(packed, np.hstack([part.problems for part in parts]), np.vstack([part.members for part in parts]))

    def __len__(self) -> int:
        return len(self.problems)

    def __getitem__(self, chosen: slice | Array | list[int]) -> "CaseSet":
        packed = self.packed._replace(
            **{name: getattr(self.packed, name)[chosen] for name in ("starts", "sinr", "weights", "time_shares")}
        )
        return CaseSet(packed, self.problems[chosen], self.members[chosen])

    @property
    def objective(self) -> Objective:
        return self.problems[0].goal

    def run_of(self, count: int, rng: np.random.Generator) -> "CaseSet":
        """`count` consecutive cases from a random one on, so that no few cases steer every race."""
        return self[(rng.integers(len(self)) + np.arange(count)) % len(self)]

    def thinned(self, count: int) -> "CaseSet":
        """About that many of the cases, evenly spread."""
        return self[_evenly(len(self), count)]

    @property
    def path_counts(self) -> Array:
        """The number of paths of each user in each case, shape (cases, users)."""
        return np.diff(self.packed.starts)[:, :-1]

    def by_path_count(self) -> "CaseSet":
        """The same cases, with those that have about equally many paths next to each other.

        The kernels take eight cases at a time, and each costs as much as the one with the most paths.
        """
        return self[np.argsort(self.packed.starts[:, -1] - self.packed.starts[:, 0], kind="stable")]

    def weighted(self, **weights: float) -> "CaseSet":
        """With another `infeasible_weight` or `exponent` in the mean over the cases; see `Packed`."""
        return replace(self, packed=self.packed._replace(**weights))  # type: ignore[arg-type]

    def in_slots(self, slots: Array, size: int = 0) -> "CaseSet":
        """A case for each of `slots` (slots, slot size) in each of a cell's cases, with at least `size` places.

        An idle copy of a group's first user fills each vacant place.
        """
        packed, vacant = self.packed, np.full((len(slots), max(size - slots.shape[1], 0)), NOBODY)
        slots = np.hstack([slots, vacant])
        is_idle, target = slots == NOBODY, np.full((len(slots), 1), packed.sinr.shape[1])
        users = np.where(is_idle, slots[:, :1], slots)
        rows = np.hstack([users, target])
        begins = packed.starts[:, rows].reshape(-1, rows.shape[1])
        counts = packed.starts[:, rows + 1].reshape(begins.shape) - begins
        starts = path_starts(counts)
        paths = np.repeat(begins - starts[:, :-1], counts.ravel()) + np.arange(counts.sum())
        sinr, weights = packed.sinr[:, users].reshape(len(starts), -1), np.tile(1.0 - is_idle, (len(self), 1))
        packed = packed._replace(
            paths=packed.paths.take(paths, axis=1),
            starts=starts,
            sinr=np.ascontiguousarray(sinr),
            weights=weights,
            time_shares=np.ones(len(starts)),
        )
        return CaseSet(packed, np.repeat(self.problems, len(slots)), np.tile(users, (len(self), 1)))

    def channels_at(self, layout: Array) -> Channels:
        """For the cases of one cell."""
        rows = rows_of_cases(self.packed, np.ascontiguousarray(layout, float).ravel())
        return Channels(self.problems[0], layout, rows, self)

    def improve(self, layouts: Array, steps: int, tolerance: float) -> tuple[Array, Array]:
        """Layouts (count, antennas, 2) after up to `steps` evaluations of local ascent each, and their merits."""
        moved = np.array(layouts, float, order="C")
        return moved, self.objective.solver.climb(self, moved, steps, tolerance)

    def merits(self, layouts: Array, tolerance: float = 1e-4) -> Array:
        """Each layout's mean over the cases of the objective's value with the best precoder.

        An infeasible case counts with its SINR margin less 1, which lies in [-1, 0], times `infeasible_weight`.
        """
        return self.improve(layouts, 0, tolerance)[1]


class PortTable(NamedTuple):
    """Some cases with their channels at every port."""

    cases: CaseSet
    ports: Array  # (ports, 2)
    rows: Array  # (cases, users + 1, ports)
    solves_per_case: int = 1  # what one choice of ports costs

    @classmethod
    def of(cls, cases: CaseSet, ports: Array) -> "PortTable":
        return cls(cases, ports, rows_of_cases(cases.packed, ports.flatten()))

    def thinned(self, count: int) -> "PortTable":
        """With about that many of the cases, evenly spread."""
        chosen = _evenly(len(self.cases), count)
        return PortTable(self.cases[chosen], self.ports, self.rows[chosen])

    def merits(self, choices: Array, tolerance: float) -> Array:
        """`CaseSet.merits` of the layouts that `choices` (count, antennas) pick from the ports."""
        return self.cases.objective.solver.port_merits(self, np.ascontiguousarray(choices, np.int64), tolerance)
