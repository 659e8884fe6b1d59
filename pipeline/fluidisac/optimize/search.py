"""Global search over layouts: climb from many random starts, then hop from the best by relocating antennas."""

import math
from collections.abc import Sequence

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.optimize import layouts
from fluidisac.optimize.kernels.field import Packed
from fluidisac.optimize.task import Task, improve, pack

NEGLECT = 1e-4  # the share of a user's power, in its weakest paths, that is left out until the last polish
ENOUGH = 10 ** (-0.001 / 10)  # no search goes on this close to the ceiling
ELITE = 6
STARTS, HOPS, ROUNDS_PER_ANTENNA = 200, 70, 1.5  # at an effort of 1


def _best(found: Array, merits: Array, count: int) -> tuple[Array, Array]:
    """The best layouts, one for each distinct merit."""
    order = np.unique(-merits.round(4), return_index=True)[1][:count]
    return found[order], merits[order]


def _race(packed: Packed, starts: Array) -> tuple[Array, Array]:
    """A few steps for every layout, then many for the best quarter."""
    moved, merits = improve(packed, starts, 5, 0.1)
    leaders = np.argsort(-merits, kind="stable")[: math.ceil(len(merits) / 4)]
    return improve(packed, moved[leaders], 6 * starts.shape[1], 0.03)


def search(tasks: Sequence[Task], effort: float, rng: np.random.Generator) -> Array:
    """A few good layouts for all `tasks` together, best first: shape (count, antennas, 2)."""
    problem = tasks[0].problem
    n, strong, scale = problem.antennas, pack(tasks, NEGLECT), math.sqrt(effort)
    starts = np.concatenate([layouts.regular(problem), layouts.random(problem, math.ceil(STARTS * effort), rng)])
    if not len(starts):
        return starts
    found, merits = _best(*_race(strong, starts), ELITE)
    for _ in range(math.ceil(ROUNDS_PER_ANTENNA * scale * n)):
        if merits[0] > ENOUGH:
            break
        count = math.ceil(HOPS * scale)
        movers = rng.integers(n, size=(count, 2))
        movers[::2, 1] = movers[::2, 0]  # half of the hops relocate one antenna, and half two
        hopped, reached = _race(strong, layouts.move(problem, found[rng.integers(len(found), size=count)], movers, rng))
        found, merits = _best(np.concatenate([found, hopped]), np.concatenate([merits, reached]), ELITE)
    return _best(*improve(pack(tasks), found, 25 * n, 1e-3), ELITE)[0]
