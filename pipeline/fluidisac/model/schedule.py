"""Who is served when."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from fluidisac.shapes import PerUser, Vector

Groups = list[list[int]]  # for each slot, the indices of the users who share it


class Slot(NamedTuple):
    """Some users who are served at once, at full power, for a share of the time."""

    users: tuple[int, ...]
    time_share: float
    weights: tuple[float, ...] = ()  # in a fair schedule: those of the users' rates in the sum that the beams maximise

    @property
    def user_weights(self) -> tuple[float, ...]:
        """`weights`, or 1 for each user."""
        return self.weights or (1.0,) * len(self.users)

    def sorted(self) -> "Slot":
        """With its users in ascending order."""
        users, weights = zip(*sorted(zip(self.users, self.user_weights, strict=True)), strict=True)
        return Slot(users, self.time_share, weights if self.weights else ())


def fair_weights(throughputs: PerUser) -> PerUser:
    """The derivative of the throughputs' geometric mean by each of them. Users who get nothing are left out."""
    weights, is_served = np.zeros(len(throughputs)), throughputs > 0
    if len(served := throughputs[is_served]):
        weights[is_served] = np.exp(np.log(served).mean()) / (len(served) * served)
    return weights


@dataclass(frozen=True)
class Schedule:
    """Slots whose time shares add up to 1. A drop that is served all at once has one slot.

    Each user is in exactly one slot, unless the schedule is fair.
    """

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
    def relative_times(self) -> Vector:
        """The time shares over the largest, so that equal ones bring no rounding into a mean."""
        return self.time_shares / self.time_shares.max()

    def sorted(self) -> "Schedule":
        """The same schedule, with the users of each slot and then the slots in ascending order."""
        return Schedule(tuple(sorted(slot.sorted() for slot in self.slots)))

    def mean(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        """The mean over the time, of values that have a row for each slot."""
        return np.average(np.asarray(values), axis=0, weights=self.relative_times)
