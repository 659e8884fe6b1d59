"""The cases that one layout must serve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fluidisac.model.array import AntennaArray
from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case import Case, pack, path_starts
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.kernels.field import Packed, rows_of_cases
from fluidisac.shapes import Indices, Places

NOBODY = -1  # in a row of a slot's users, a vacant place
Chosen = slice | Indices | list[int]


def padded(groups: Sequence[Sequence[int]], size: int = 0) -> Indices:
    """The groups as rows of at least `size` places, shape (groups, slot size). A smaller group ends in NOBODY."""
    size = max(size, *map(len, groups))
    return np.array([[*group, *[NOBODY] * (size - len(group))] for group in groups])


@dataclass(frozen=True, eq=False)
class CaseSet:
    """All have the same array, the same objective and equally many places for users."""

    packed: Packed
    tasks: np.ndarray  # (cases,): the task that each case comes from
    members: Indices  # (cases, slot size): which of that task's users each case has
    uses_estimates: bool = False  # of the cases' values, if the objective's solver has any

    @classmethod
    def of(cls, cases: Sequence[Case], neglect: float = 0.0) -> "CaseSet":
        """Bundles each user's paths, for an error of up to the fraction `neglect` of its power."""
        if len(sizes := {case.task.users for case in cases}) > 1:
            alone = ((cls.of([case], neglect), Schedule.in_order(case.task.users, None)) for case in cases)
            return cls.joined([case.in_slots(everyone, max(sizes)) for case, everyone in alone])
        packed = cases[0].packed if len(cases) == 1 and not neglect else pack(cases, neglect)
        return cls(packed, np.array([case.task for case in cases]), np.indices(packed.sinr.shape)[1])

    @classmethod
    def joined(cls, parts: Sequence["CaseSet"]) -> "CaseSet":
        packs = [part.packed for part in parts]
        offsets = np.cumsum([0, *(packed.paths.shape[1] for packed in packs[:-1])])
        whole = packs[0]._replace(
            paths=np.hstack([packed.paths for packed in packs]),
            starts=np.vstack([packed.starts + offset for packed, offset in zip(packs, offsets, strict=True)]),
            sinr=np.vstack([packed.sinr for packed in packs]),
            weights=np.vstack([packed.weights for packed in packs]),
            time_shares=np.hstack([packed.time_shares for packed in packs]),
        )
        tasks, members = np.hstack([part.tasks for part in parts]), np.vstack([part.members for part in parts])
        return cls(whole, tasks, members, parts[0].uses_estimates)

    def __len__(self) -> int:
        return len(self.tasks)

    def __getitem__(self, chosen: Chosen) -> "CaseSet":
        whole = self.packed
        packed = whole._replace(
            starts=whole.starts[chosen],
            sinr=whole.sinr[chosen],
            weights=whole.weights[chosen],
            time_shares=whole.time_shares[chosen],
        )
        return CaseSet(packed, self.tasks[chosen], self.members[chosen], self.uses_estimates)

    @property
    def array(self) -> AntennaArray:
        return self.tasks[0].array

    @property
    def objective(self) -> Objective:
        return self.tasks[0].objective

    @property
    def slot_size(self) -> int:
        """The number of users in each case, vacant places included."""
        return self.members.shape[1]

    @property
    def path_counts(self) -> Indices:
        """The number of paths of each user in each case, shape (cases, slot size)."""
        return np.diff(self.packed.starts)[:, : self.slot_size]

    @cached_property
    def packed_for_lanes(self) -> Packed:
        """With cases that have about equally many paths next to each other, and a largest time share of 1.

        The kernels take eight cases at a time, and each costs as much as the one with the most paths. Equal shares
        then bring no rounding into the mean.
        """
        packed = self[np.argsort(self.packed.starts[:, -1] - self.packed.starts[:, 0], kind="stable")].packed
        return packed._replace(time_shares=packed.time_shares / packed.time_shares.max())

    def run_of(self, count: int, rng: np.random.Generator) -> "CaseSet":
        """`count` consecutive cases from a random one on, so that no few cases steer every race."""
        return self[(rng.integers(len(self)) + np.arange(count)) % len(self)]

    def weighted(self, **weights: float) -> "CaseSet":
        """With another `infeasible_weight` or `exponent` in the mean over the cases; see `Packed`."""
        return replace(self, packed=self.packed._replace(**weights))  # type: ignore[arg-type]

    def estimated(self) -> "CaseSet":
        """The same cases for the start of a search, where an estimate of each value will do.

        An estimate takes a slot's users to null each other, so none is used where they may outnumber the antennas.
        """
        most = max(task.plain_schedule.largest_group for task in set(self.tasks))
        return replace(self, uses_estimates=most <= self.array.antennas)

    def for_slots(self, count: int) -> "CaseSet":
        """The cases of one drop, with the SINR targets that hold in that many equal slots."""
        if (task := self.tasks[0].for_slots(count)) is self.tasks[0]:
            return self
        return replace(self, packed=self.packed._replace(sinr=np.full(self.packed.sinr.shape, task.sinr)))

    def in_slots(self, schedule: Schedule, slot_size: int = 0) -> "CaseSet":
        """A case for each slot of the schedule in each of a drop's cases, with at least `slot_size` places.

        A copy of a slot's first user fills each vacant place, with a weight of 0.
        """
        whole, slots = self.for_slots(len(schedule.slots)).packed, padded(schedule.groups, slot_size)
        weights = np.zeros(slots.shape)
        weights[slots != NOBODY] = [weight for slot in schedule.slots for weight in slot.user_weights]
        users = np.where(slots == NOBODY, slots[:, :1], slots)
        targets = np.arange(self.slot_size, whole.starts.shape[1] - 1)
        rows = np.hstack([users, np.tile(targets, (len(slots), 1))])
        begins = whole.starts[:, rows].reshape(-1, rows.shape[1])
        counts = whole.starts[:, rows + 1].reshape(begins.shape) - begins
        starts = path_starts(counts)
        paths = np.repeat(begins - starts[:, :-1], counts.ravel()) + np.arange(counts.sum())
        packed = whole._replace(
            paths=whole.paths.take(paths, axis=1),
            starts=starts,
            sinr=whole.sinr.take(users, axis=1).reshape(len(starts), -1),
            weights=(whole.weights.take(users, axis=1) * weights).reshape(len(starts), -1),
            time_shares=np.outer(whole.time_shares, schedule.time_shares).ravel(),
        )
        return CaseSet(packed, np.repeat(self.tasks, len(slots)), np.tile(users, (len(self), 1)), self.uses_estimates)

    def rows_at(self, places: Places) -> Rows:
        """Those of every case, with a column for each of the places."""
        return Rows(rows_of_cases(self.packed, np.ascontiguousarray(places, float).ravel()), self.slot_size)

    def at(self, places: Places) -> "ChannelTable":
        return ChannelTable(self, places, self.rows_at(places))


class ChannelTable(NamedTuple):
    """Some cases with their channels at some places: the antennas of one layout, or all the ports."""

    cases: CaseSet
    places: Places
    rows: Rows

    def for_slots(self, count: int) -> "ChannelTable":
        """See `CaseSet.for_slots`."""
        return self._replace(cases=self.cases.for_slots(count))

    def of_cases(self, chosen: Indices) -> "ChannelTable":
        return ChannelTable(self.cases[chosen], self.places, self.rows.of_cases(chosen))
