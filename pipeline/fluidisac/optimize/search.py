"""Global search over layouts: screen many, climb the promising, then hop from the best."""

import math
from collections.abc import Sequence

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.optimize import layouts
from fluidisac.optimize.kernels.field import Packed
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.task import Task, improve, pack

NEGLECT = 1e-4  # the share of a user's power, in its weakest paths, that is left out until the last polish
ENOUGH = 10 ** (-0.001 / 10)  # no search goes on this close to the ceiling
ELITE = 6
TUNE = dict(first=300, hop=120, rounds=8, a=0.3, sa=6, b=0.3, sb=25)


def _best(found: Array, merits: Array, count: int) -> tuple[Array, Array]:
    """The best layouts, one for each distinct merit."""
    order = np.unique(-merits.round(4), return_index=True)[1][:count]
    return found[order], merits[order]


def _race(packed: Packed, starts: Array) -> tuple[Array, Array]:
    """Successive halving: ever fewer layouts get ever more steps."""
    T = TUNE
    for steps, tolerance, share in ((0, 0.3, T["a"]), (T["sa"], 0.1, T["b"]), (T["sb"] * starts.shape[1] // 4, 0.03, 1.0)):
        starts, merits = improve(packed, starts, steps, tolerance)
        order = np.argsort(-merits, kind="stable")[: math.ceil(share * len(merits))]
        starts, merits = starts[order], merits[order]
    return starts, merits


def search(tasks: Sequence[Task], effort: float, rng: np.random.Generator) -> Array:
    """A few good layouts for all `tasks` together, best first: shape (count, antennas, 2)."""
    problem: Problem = tasks[0].problem
    T = TUNE
    n, strong, scale = problem.antennas, pack(tasks, NEGLECT), math.sqrt(effort)
    starts = np.concatenate([layouts.regular(problem), layouts.random(problem, math.ceil(T["first"] * scale), rng)])
    if not len(starts):
        return starts
    found, merits = _best(*_race(strong, starts), ELITE)
    for _ in range(math.ceil(T["rounds"] * scale * n / 4)):
        if merits[0] > ENOUGH:
            break
        count = math.ceil(T["hop"] * scale)
        movers = rng.integers(n, size=(count, 2))
        movers[::2, 1] = movers[::2, 0]
        hopped, reached = _race(strong, layouts.move(problem, found[rng.integers(len(found), size=count)], movers, rng))
        found, merits = _best(np.concatenate([found, hopped]), np.concatenate([merits, reached]), ELITE)
    return _best(*improve(pack(tasks), found, 25 * n, 1e-3), ELITE)[0]
