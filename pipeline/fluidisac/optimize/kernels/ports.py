"""What each choice of ports is worth, from a table of the channels at all ports."""

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.jit import kernel
from fluidisac.optimize.kernels.ascent import weight_and_slope
from fluidisac.optimize.kernels.dual import workspace
from fluidisac.optimize.kernels.field import Packed
from fluidisac.optimize.kernels.lanes import WIDTH, gather, in_lane, where, zeros
from fluidisac.optimize.kernels.objective import Kernel, optimum


@kernel
def choice_merits(objective: Kernel, packed: Packed, rows: Array, choices: Array, tolerance: float) -> Array:
    """The mean merit over the cases of `packed` of each of `choices` (count, antennas), which are indices of ports.

    `rows` are those cases' channels at all ports, shape (cases, users + 1, ports).
    """
    (cases, users), antennas = packed.sinr.shape, choices.shape[1]
    ports = np.zeros((antennas, WIDTH), np.int64)  # each lane has a choice; spare lanes repeat the last
    prototype, merits = gather(packed.half_region, ports[0]), np.zeros(len(choices))
    w, targets = workspace(users, antennas, prototype), zeros((users,), prototype)
    point = zeros((users + 1,), prototype)
    for first in range(0, len(choices), WIDTH):
        for m in range(antennas):
            for lane in range(WIDTH):
                ports[m, lane] = choices[min(first + lane, len(choices) - 1), m]
        point[users], total = 0.0, 0.0 * prototype  # the first case starts cold, and each later one from the one before
        for case in range(cases):
            for k in range(users):
                targets[k] = packed.sinr[case, k]
            for k in range(users + 1):
                for m in range(antennas):
                    w.rows[k, m] = gather(rows[case, k], ports[m])
            value = optimum(objective, w, targets, point, tolerance)
            total += weight_and_slope(packed, value)[0] * where(value > -1.0, value, -1.0)
        for lane in range(min(WIDTH, len(choices) - first)):
            merits[first + lane] = in_lane(total, lane) / cases
    return merits
