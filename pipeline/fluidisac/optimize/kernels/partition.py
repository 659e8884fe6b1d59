"""The split of a few users into groups that is worth most, by dynamic programming over the sets of users."""

import numpy as np

from fluidisac.jit import kernel
from fluidisac.shapes import Indices, Merits


@kernel
def best_partition(sets: Indices, starts: Indices, worth: Merits, slots: int) -> Indices:
    """The indices of the `slots` groups that hold every user once, differ in size by at most one, and are worth most.

    `sets` has all groups of those sizes, each as a number with a bit for each member. Those whose first member is user
    k begin at `starts[k]`. Of equally good splits, the one with the earliest groups wins.
    """
    users = len(starts) - 1
    everyone, small, larger = (1 << users) - 1, users // slots, users % slots
    sizes = np.zeros(everyone + 1, np.int64)
    for taken in range(1, everyone + 1):
        sizes[taken] = sizes[taken >> 1] + (taken & 1)
    # By the users who have a group, and the number of larger groups among theirs: the rest's worth and its next group.
    rest, choice = np.full((everyone + 1, larger + 2), -np.inf), np.zeros((everyone + 1, larger + 1), np.int16)
    rest[everyone, larger] = 0.0
    for taken in range(everyone - 1, -1, -1):
        first_free = sizes[taken & ~(taken + 1)]
        for large in range(larger + 1):
            groups, left_over = divmod(sizes[taken] - large, small)
            if left_over or not large <= groups <= min(first_free, slots - larger + large):
                continue  # no split begins so
            for group in range(starts[first_free], starts[first_free + 1]):
                if not sets[group] & taken:
                    reached = worth[group] + rest[taken | sets[group], large + sizes[sets[group]] - small]
                    if reached > rest[taken, large]:
                        rest[taken, large], choice[taken, large] = reached, group
    chosen, taken, large = np.zeros(slots, np.int64), 0, 0
    for slot in range(slots):
        chosen[slot] = group = choice[taken, large]
        taken, large = taken | sets[group], large + sizes[sets[group]] - small
    return chosen
