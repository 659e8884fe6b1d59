"""What each choice of ports is worth, from a table of the channels at all ports."""

import numpy as np

from fluidisac.jit import kernel
from fluidisac.optimize.kernels.ascent import weight_and_slope
from fluidisac.optimize.kernels.field import Packed
from fluidisac.optimize.kernels.lanes import WIDTH, gather, in_lane, where, zeros
from fluidisac.optimize.kernels.linear import clear, copy, sum_of
from fluidisac.optimize.kernels.objective import Kernel, empty_inputs, optimum, workspace
from fluidisac.shapes import Indices, Merits


@kernel
def choice_merits(objective: Kernel, packed: Packed, rows: np.ndarray, choices: Indices, tolerance: float) -> Merits:
    """The mean merit over the cases of `packed` of each of `choices` (count, antennas), which are indices of ports.

    `rows` are the `rows_of_cases` at all ports.
    """
    (cases, users), size, antennas = packed.sinr.shape, rows.shape[1], choices.shape[1]
    ports = np.zeros((antennas, WIDTH), np.int64)  # each lane has a choice; spare lanes repeat the last
    prototype, shares = gather(packed.half_ranges, ports[0]), packed.time_shares
    slot, point = empty_inputs(users, size - users, antennas, packed.max_sinr, prototype), zeros((size,), prototype)
    w, merits, all_time = workspace(objective, slot), np.zeros(len(choices)), sum_of(shares, cases)
    for first in range(0, len(choices), WIDTH):
        for m in range(antennas):
            for lane in range(WIDTH):
                ports[m, lane] = choices[min(first + lane, len(choices) - 1), m]
        clear(point)  # the first case starts cold, and each later one from the one before
        total = 0.0 * prototype
        for case in range(cases):
            copy(packed.sinr[case], slot.sinr)
            copy(packed.weights[case], slot.weights)
            for k in range(size):
                for m in range(antennas):
                    slot.rows[k, m] = gather(rows[case, k], ports[m])
            value = optimum(objective, w, slot, point, tolerance)
            total += shares[case] * weight_and_slope(packed, value)[0] * where(value > -1.0, value, -1.0)
        for lane in range(min(WIDTH, len(choices) - first)):
            merits[first + lane] = in_lane(total, lane) / all_time
    return merits
