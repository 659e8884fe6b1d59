"""A problem as the schemes see it: scaled to unit power and noise, and packed for the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.optimize.kernels.ascent import climb
from fluidisac.optimize.kernels.field import Packed, rows_and_slopes
from fluidisac.optimize.problem import Problem


@dataclass(frozen=True, eq=False)
class Task:
    """The SINR and noise to design for, each of shape (users,): the problem's own, or with margins."""

    problem: Problem
    sinr: Array
    noise_w: Array

    @classmethod
    def nominal(cls, problem: Problem) -> "Task":
        return cls(problem, problem.sinr, np.full(len(problem.users), float(problem.noise_w)))

    @cached_property
    def scale(self) -> Array:
        """The factor on each user's channel that makes power and noise 1."""
        return np.sqrt(self.problem.power_w / self.noise_w)

    @cached_property
    def packed(self) -> Packed:
        """With all paths."""
        return pack([self])

    def rows(self, positions: Array) -> Array:
        """The scaled channels over the unit steering vector, shape (users + 1, antennas)."""
        return rows_and_slopes(self.packed, positions.ravel())[0]


def pack(tasks: Sequence[Task], neglect: float = 0.0) -> Packed:
    """Leaves out each user's weakest paths, up to the share `neglect` of its power."""
    blocks = []
    for task in tasks:
        for user, scale in zip(task.problem.users, task.scale, strict=True):
            kept: Array | slice = slice(None)
            if neglect:
                order = np.argsort(abs(user.gains), kind="stable")
                kept = order[np.cumsum(abs(user.gains[order]) ** 2) > neglect * user.power]
            gains = user.gains[kept] * scale
            blocks.append(np.vstack([gains.real, gains.imag, user.cosines[kept].T]))
        blocks.append(np.vstack([[task.problem.antennas**-0.5], [0.0], task.problem.target_cosines.T]))
    sizes = np.reshape([block.shape[1] for block in blocks], (len(tasks), -1))
    ends = sizes.cumsum().reshape(sizes.shape)
    problem = tasks[0].problem
    return Packed(
        np.ascontiguousarray(np.hstack(blocks)),
        np.ascontiguousarray(np.hstack([ends[:, :1] - sizes[:, :1], ends])),
        np.array([task.sinr for task in tasks]),
        problem.half_region,
        float(problem.min_spacing_wavelengths),
    )


def improve(packed: Packed, layouts: Array, steps: int, tolerance: float) -> tuple[Array, Array]:
    """Layouts (count, antennas, 2) after up to `steps` evaluations of local ascent each, and their merits."""
    moved = np.array(layouts, float, order="C")
    return moved, climb(packed, moved.reshape(len(moved), 2 * moved.shape[1]), steps, tolerance)[0]


def merits(packed: Packed, layouts: Array, tolerance: float = 1e-4) -> Array:
    """Each layout's share of the ceiling, in (0, 1]; if infeasible, its SINR margin less 1, in [-1, 0]."""
    return improve(packed, layouts, 0, tolerance)[1]
