"""What each group of a cell's users is worth, if they share a slot."""

import numpy as np

from fluidisac.jit import inner, kernel
from fluidisac.optimize.kernels.field import Packed
from fluidisac.optimize.kernels.lanes import WIDTH, gather, in_lane, where, zeros
from fluidisac.optimize.kernels.linear import clear
from fluidisac.optimize.kernels.objective import Kernel, SlotInputs, empty_inputs, optimum, workspace
from fluidisac.shapes import Indices, Matrix


@inner
def fill_members(groups: Indices, first: int, members: Indices) -> None:
    """Gives each lane of `members` (size, WIDTH) a group, from number `first` on. Spare lanes repeat the last."""
    for place in range(len(members)):
        for lane in range(WIDTH):
            members[place, lane] = groups[min(first + lane, len(groups) - 1), place]


@inner
def fill_slot(rows: Matrix, members: Indices, slot: SlotInputs) -> None:
    """Fills `slot` with the members' channels and with the steering vectors, from the rows of a cell in one case."""
    targets = len(slot.steering)
    for m in range(rows.shape[1]):
        for place in range(len(members)):
            slot.channels[place, m] = gather(rows[:, m], members[place])
        for target in range(targets):
            slot.steering[target, m] = rows[len(rows) - targets + target, m]


@kernel
def group_merits(objective: Kernel, packed: Packed, rows: np.ndarray, groups: Indices, tolerance: float) -> Matrix:
    """The objective's `optimum` for each of `groups` (groups, size) in each case, shape (cases, groups).

    `rows` are the `rows_of_cases` at one layout. A breakdown counts as -1.
    """
    size, targets, antennas = groups.shape[1], rows.shape[1] - packed.sinr.shape[1], rows.shape[2]
    members = np.zeros((size, WIDTH), np.int64)
    prototype = gather(packed.sinr[0], members[0])
    slot, point = empty_inputs(size, targets, antennas, packed.max_sinr, prototype), zeros((size + targets,), prototype)
    w, merits = workspace(objective, slot), np.zeros((len(rows), len(groups)))
    for first in range(0, len(groups), WIDTH):
        fill_members(groups, first, members)
        clear(point)  # the first case starts cold, and each later one from the one before
        for case in range(len(rows)):
            for place in range(size):
                slot.sinr[place] = gather(packed.sinr[case], members[place])
                slot.weights[place] = gather(packed.weights[case], members[place])
            fill_slot(rows[case], members, slot)
            merit = optimum(objective, w, slot, point, tolerance)
            for lane in range(min(WIDTH, len(groups) - first)):
                merits[case, first + lane] = in_lane(where(merit > -1.0, merit, -1.0), lane)
    return merits
