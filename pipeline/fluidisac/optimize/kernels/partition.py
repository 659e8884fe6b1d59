"""The split of a few users into groups that is worth most, by dynamic programming over the sets of users."""

import numpy as np

from fluidisac.jit import kernel
from fluidisac.shapes import Indices, Merits


@kernel
def best_partition(steps: Indices, worth: Merits, slots: int) -> Indices:
    """The groups along the way from the first state to the last that is worth most; of equal ones, the earliest.

    A state is a set of users who have their groups. Each row of `steps` has a state, a group, and the later state that
    this group leads to. The rows are sorted.
    """
    states = 0
    for step in range(len(steps)):
        states = max(states, steps[step, 2] + 1)
    rest, choice, chosen = np.zeros(states), np.zeros(states, np.int64), np.zeros(slots, np.int64)
    for state in range(states - 1):
        rest[state] = -np.inf
    for step in range(len(steps) - 1, -1, -1):
        state, reached = steps[step, 0], worth[steps[step, 1]] + rest[steps[step, 2]]
        if reached >= rest[state]:
            rest[state], choice[state] = reached, step
    state = 0
    for slot in range(slots):
        chosen[slot], state = steps[choice[state], 1], steps[choice[state], 2]
    return chosen
