"""What each group of a cell's users is worth, if they share a slot."""

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.jit import kernel
from fluidisac.optimize.kernels.dual import workspace
from fluidisac.optimize.kernels.field import Packed, fill_rows
from fluidisac.optimize.kernels.lanes import WIDTH, gather, in_lane, where, zeros
from fluidisac.optimize.kernels.objective import Kernel, optimum


@kernel
def rows_of_cases(packed: Packed, x: Array) -> Array:
    """Every case's channels over its steering vector, shape (cases, users + 1, antennas); x is as for `fill_rows`."""
    cases, size = len(packed.starts), packed.starts.shape[1] - 1
    rows, slopes = np.zeros((cases, size, len(x) // 2), np.complex128), np.zeros((size, len(x)), np.complex128)
    terms = np.zeros((2, packed.paths.shape[1]))
    for case in range(cases):
        fill_rows(packed.paths, packed.starts[case], x, terms, rows[case], slopes)
    return rows


@kernel
def group_merits(objective: Kernel, rows: Array, sinr: Array, groups: Array, tolerance: float) -> Array:
    """The objective's `optimum` for each of `groups` (groups, size) in each case, shape (cases, groups).

    `rows` are those of `rows_of_cases`, and `sinr` has the shape (cases, users). A breakdown counts as -1.
    """
    size, antennas = groups.shape[1], rows.shape[2]
    members = np.zeros((size, WIDTH), np.int64)  # each lane has a group; spare lanes repeat the last
    prototype = gather(sinr[0], members[0])
    w, point, targets = workspace(size, antennas, prototype), zeros((size + 1,), prototype), zeros((size,), prototype)
    merits = np.zeros((len(rows), len(groups)))
    for first in range(0, len(groups), WIDTH):
        for place in range(size):
            for lane in range(WIDTH):
                members[place, lane] = groups[min(first + lane, len(groups) - 1), place]
        point[size] = 0.0  # the first case starts cold, and each later one from the one before
        for case in range(len(rows)):
            for place in range(size):
                targets[place] = gather(sinr[case], members[place])
            for m in range(antennas):
                for place in range(size):
                    w.rows[place, m] = gather(rows[case, :, m], members[place])
                w.rows[size, m] = rows[case, -1, m]
            merit = optimum(objective, w, targets, point, tolerance)
            for lane in range(min(WIDTH, len(groups) - first)):
                merits[case, first + lane] = in_lane(where(merit > -1.0, merit, -1.0), lane)
    return merits
