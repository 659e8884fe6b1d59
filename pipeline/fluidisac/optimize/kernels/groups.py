"""What each group of a cell's users is worth, if they share a slot."""

import numpy as np

from fluidisac.jit import inner, kernel
from fluidisac.optimize.kernels.field import Packed
from fluidisac.optimize.kernels.lanes import WIDTH, gather, in_lane, where, zeros
from fluidisac.optimize.kernels.linear import clear
from fluidisac.optimize.kernels.objective import Kernel, SlotInputs, empty_inputs, optimum, workspace
from fluidisac.shapes import Indices, Matrix, Vector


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


@inner
def _fill_inputs(rows: Vector, sinr: Vector, weights: Vector, indices: Indices, slot: SlotInputs) -> None:
    """Each lane takes its entries of the flat arrays. `indices` (2, places, WIDTH) are into `rows`, and the rest."""
    for place in range(len(slot.rows)):
        for m in range(slot.rows.shape[1]):
            slot.rows[place, m] = gather(rows[m:], indices[0, place])
    for place in range(len(slot.sinr)):
        slot.sinr[place], slot.weights[place] = gather(sinr, indices[1, place]), gather(weights, indices[1, place])


@kernel
def group_merits(objective: Kernel, packed: Packed, rows: np.ndarray, groups: Indices, tolerance: float) -> Matrix:
    """The objective's `optimum` for each of `groups` (groups, size) in each case, shape (cases, groups).

    `rows` are the `rows_of_cases` at one layout. A breakdown counts as -1. Each lane takes one group through a run of
    cases. That is all of them, unless the groups are too few to fill the lanes.
    """
    (cases, all_rows, antennas), users, size = rows.shape, packed.sinr.shape[1], groups.shape[1]
    places, runs = size + all_rows - users, 1 if len(groups) >= WIDTH else min(WIDTH, cases)
    indices, starts, length = np.zeros((2, places, WIDTH), np.int64), np.zeros((2, WIDTH), np.int64), -(-cases // runs)
    flat_rows, sinr, weights = rows.ravel(), packed.sinr.ravel(), packed.weights.ravel()
    prototype = gather(sinr, starts[0])
    slot, point = empty_inputs(size, places - size, antennas, packed.max_sinr, prototype), zeros((places,), prototype)
    w, merits = workspace(objective, slot), np.zeros((cases, len(groups)))
    for first in range(0, runs * len(groups), WIDTH):
        for lane in range(WIDTH):
            group, run = divmod(min(first + lane, runs * len(groups) - 1), runs)
            starts[0, lane], starts[1, lane] = min(run * length, cases - length), group
            for place in range(places):
                row = groups[group, place] if place < size else users + place - size
                indices[0, place, lane] = (starts[0, lane] * all_rows + row) * antennas
                indices[1, place, lane] = starts[0, lane] * users + row
        clear(point)  # the first case starts cold, and each later one from the one before
        for case in range(length):
            own_rows = flat_rows[case * all_rows * antennas :]
            _fill_inputs(own_rows, sinr[case * users :], weights[case * users :], indices, slot)
            merit = optimum(objective, w, slot, point, tolerance)
            for lane in range(WIDTH):
                merits[starts[0, lane] + case, starts[1, lane]] = in_lane(where(merit > -1.0, merit, -1.0), lane)
    return merits
