"""What each group of a cell's users is worth, if they share a slot."""

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.jit import kernel
from fluidisac.optimize.kernels.dual import optimum, workspace
from fluidisac.optimize.kernels.field import Packed, fill_rows
from fluidisac.optimize.kernels.linear import copy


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
def group_merits(rows: Array, sinr: Array, groups: Array, tolerance: float) -> Array:
    """The result of `dual.optimum` for each of `groups` (groups, size) in each case, shape (cases, groups).

    `rows` are those of `rows_of_cases`, and `sinr` has the shape (cases, users). A breakdown counts as -1.
    """
    size = groups.shape[1]
    w, point, targets = workspace(size, rows.shape[2]), np.zeros(size + 1), np.zeros(size)
    merits = np.zeros((len(rows), len(groups)))
    for group in range(len(groups)):
        point[:] = 0.0
        for case in range(len(rows)):
            for place in range(size):
                copy(rows[case, groups[group, place]], w.rows[place])
                targets[place] = sinr[case, groups[group, place]]
            copy(rows[case, -1], w.rows[size])
            merit = optimum(w, targets, point, tolerance)
            merits[case, group] = merit if merit > -1.0 else -1.0
    return merits
