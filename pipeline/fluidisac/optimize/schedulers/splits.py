"""All the ways to split a small cell into groups whose sizes differ by at most one."""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fluidisac.optimize.cases.case_set import padded
from fluidisac.optimize.kernels.partition import best_partition
from fluidisac.shapes import Indices, Merits


class Splits(NamedTuple):
    slots: int
    groups: Indices  # all that the slots can have, as `padded` gives them
    steps: Indices  # for `best_partition`

    def best(self, worth: Merits) -> Indices:
        """The indices of the groups that hold every user once, and whose worth adds up to most."""
        return best_partition(self.steps, worth, self.slots)


def _steps(sets: Indices, slots: int) -> Indices:
    """Each slot takes a group with the first user who has none yet. A set of users is a number with a bit for each."""
    taken, first_state, steps = np.zeros(1, int), 0, []
    for _ in range(slots):
        first_free = ~taken & (taken + 1)
        state, group = np.nonzero((taken[:, None] & sets == 0) & (first_free[:, None] & sets != 0))
        later, reached = np.unique(taken[state] | sets[group], return_inverse=True)
        steps.append(np.column_stack([first_state + state, group, first_state + len(taken) + reached]))
        taken, first_state = later, first_state + len(taken)
    return np.vstack(steps)


@cache
def splits(users: int, slots: int) -> Splits:
    """Those of that many users into that many slots."""
    sizes = sorted({users // slots, math.ceil(users / slots)})
    groups = sorted((one for size in sizes for one in itertools.combinations(range(users), size)), key=min)
    return Splits(slots, padded(groups), _steps(np.array([sum(1 << user for user in one) for one in groups]), slots))
