"""The numerics of an objective, as the search, the scheduler and the scoring see them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet, Channels, PortTable
from fluidisac.optimize.kernels.ascent import climb
from fluidisac.optimize.kernels.groups import group_merits
from fluidisac.optimize.kernels.objective import Kernel
from fluidisac.optimize.kernels.ports import choice_merits
from fluidisac.optimize.objectives.outage import error_power
from fluidisac.optimize.settings import Robustness


class Design(NamedTuple):
    """An answer for one case."""

    positions: Array
    beams: Array | None  # (antennas, users), in sqrt(W)
    value: float  # of the objective
    reliability: float | None = None


class Precoding(NamedTuple):
    """How the beams for a layout are to be found."""

    robust: Robustness | None = None
    solver: str = "compiled"
    whitening: Array | None = None  # of coupled antennas: it takes beams of unit norm to those of unit power
    may_move: bool = False  # a robust design may move the antennas uphill while it tunes its margins


def with_leak(whitening: Array, leak_fraction: float) -> Array:
    """The whitening of coupled antennas for a user of whose noise that fraction leaks through a channel error.

    The leak grows with the beams' squared norm, which for coupled antennas is not their power. So it weighs on the
    beams as a further loss in each element would.
    """
    if not leak_fraction:
        return whitening
    gains, modes = np.linalg.eigh(whitening)
    return modes / np.sqrt((1 - leak_fraction) / gains**2 + leak_fraction) @ modes.T


class Solver(ABC):
    """A layout's merit in a case is the objective's value, or a number in [-1, 0] if the case is infeasible."""

    def design_case(self, case: Case, robust: Robustness | None) -> Case:
        """From a nominal case, the one that layouts and groups are chosen for.

        Unless an objective knows better, it has no SINR targets, and the mean power that a channel error leaks
        counts as noise.
        """
        leak_w = error_power(case.problem, robust.csi_error_db) * case.problem.power_w if robust else 0.0
        return replace(case, noise_w=case.noise_w + leak_w)

    def leak_fractions(self, case: Case, robust: Robustness | None) -> Array:
        """The fraction of each user's noise in the design case that a channel error leaks, shape (users,)."""
        return 1 - case.noise_w / self.design_case(case, robust).noise_w

    def effective_rows(self, case: Case, positions: Array, precoding: Precoding) -> Array:
        """`Case.rows` of the design case, as beams of unit norm see them through any coupling."""
        rows = case.rows(positions)
        if precoding.robust:
            rows[:-1] *= (self.design_case(case, precoding.robust).scale / case.scale)[:, None]
        if precoding.whitening is None:
            return rows
        return rows @ with_leak(precoding.whitening, self.leak_fractions(case, precoding.robust).mean())

    @abstractmethod
    def designs(self, case: Case, positions: Array, precoding: Precoding) -> Iterator[Design]:
        """The candidates for the best design in a nominal case; none if it is infeasible. May raise SolverError."""

    @abstractmethod
    def climb(self, cases: CaseSet, layouts: Array, steps: int, tolerance: float) -> Array:
        """Moves layouts (count, antennas, 2) uphill in place, for up to `steps` trials. Returns their mean merits."""

    @abstractmethod
    def group_merits(self, channels: Channels, groups: Array, tolerance: float) -> Array:
        """The merit of each of `groups` (groups, size) in each of a cell's cases, shape (cases, groups)."""

    def port_merits(self, table: PortTable, choices: Array, tolerance: float) -> Array:
        """The mean merit of each of `choices` (count, antennas), which are indices of the table's ports."""
        return table.cases.merits(table.ports[choices], tolerance)


class CompiledSolver(Solver):
    """Climbs and schedules with a compiled kernel; see kernels/objective.py."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def climb(self, cases: CaseSet, layouts: Array, steps: int, tolerance: float) -> Array:
        coordinates = layouts.reshape(len(layouts), 2 * layouts.shape[1])
        return climb(self.kernel, cases.by_path_count().packed, coordinates, steps, tolerance)[0]

    def group_merits(self, channels: Channels, groups: Array, tolerance: float) -> Array:
        return group_merits(self.kernel, channels.cases.packed, channels.rows, groups, tolerance)

    def port_merits(self, table: PortTable, choices: Array, tolerance: float) -> Array:
        return choice_merits(self.kernel, table.cases.packed, table.rows, choices, tolerance)
