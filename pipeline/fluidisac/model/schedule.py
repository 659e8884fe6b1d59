"""Who is served when."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from fluidisac.shapes import Vector

Groups = list[list[int]]  # for each slot, the indices of the users who share it


class Slot(NamedTuple):
    """Some users who are served at once, at full power, for a share of the time."""

    users: tuple[int, ...]
    time_share: float


@dataclass(frozen=True)
class Schedule:
    """Slots whose time shares add up to 1, with each user in one of them. A drop served all at once has one slot."""

    slots: tuple[Slot, ...]

    @classmethod
    def of_groups(cls, groups: Sequence[Iterable[int]]) -> "Schedule":
        """With equally long slots."""
        return cls(tuple(Slot(tuple(map(int, group)), 1 / len(groups)) for group in groups))

    @classmethod
    def in_order(cls, users: int, users_per_slot: int | None) -> "Schedule":
        """The users as they are listed, in the fewest slots that hold them. The groups' sizes differ by at most one."""
        return cls.in_slots(users, math.ceil(users / (users_per_slot or users)))

    @classmethod
    @cache
    def in_slots(cls, users: int, slots: int) -> "Schedule":
        """The same, in that many slots."""
        return cls.of_groups(np.array_split(np.arange(users), slots))

    @property
    def groups(self) -> Groups:
        return [list(slot.users) for slot in self.slots]

    @property
    def largest_group(self) -> int:
        return max(len(slot.users) for slot in self.slots)

    @property
    def time_shares(self) -> Vector:
        return np.array([slot.time_share for slot in self.slots])

    @property
    def weights(self) -> Vector:
        """The time shares over the largest, so that equal ones bring no rounding into a mean."""
        return self.time_shares / self.time_shares.max()

    def sorted(self) -> "Schedule":
        """The same schedule, with the users of each slot and then the slots in ascending order."""
        return Schedule(tuple(sorted(Slot(tuple(sorted(slot.users)), slot.time_share) for slot in self.slots)))

    def mean(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        """The mean over the time, of values that have a row for each slot."""
        return np.average(np.asarray(values), axis=0, weights=self.weights)
