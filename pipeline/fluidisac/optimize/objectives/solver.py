"""What the search, the scheduler and the scoring ask of an objective's numerics."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fluidisac.errors import SolverError
from fluidisac.model.design import Design, Precoder, PrecodersBySlot
from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet, ChannelTable
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels import ascent, groups, ports
from fluidisac.optimize.kernels.objective import Kernel
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.task import Task
from fluidisac.shapes import Indices, Layout, Layouts, Matrix, Merits, PerUser


class Precoding(NamedTuple):
    """How the beams for a layout are to be found."""

    robust: Robustness | None = None
    solver: str = "compiled"
    whitening: Matrix | None = None  # of coupled antennas: it takes beams of unit norm to those of unit power
    may_move: bool = False  # a robust design may move the antennas uphill while it tunes its margins


class Candidate(NamedTuple):
    """A precoder for one case, with its layout. That is the given one, unless `Precoding.may_move`."""

    layout: Layout
    precoder: Precoder


def best_candidate(candidates: Iterable[Candidate], layout: Layout) -> Candidate:
    """The best of those that a solver gives before any breakdown. With none, the layout's precoder is unsolved."""
    found, unsolved = list[Candidate](), Precoder.unsolved("infeasible")
    try:
        found.extend(candidates)
    except SolverError as error:
        unsolved = Precoder.unsolved("failed", str(error))
    return max(found, key=lambda candidate: candidate.precoder.value, default=Candidate(layout, unsolved))


@lru_cache(maxsize=16)  # as all subcarriers of a slot ask for the same
def with_leak_as_noise(task: Task, robust: Robustness | None) -> Task:
    """The task with the mean power that a channel error leaks added to each user's noise."""
    if not robust:
        return task
    leak_w = task.links.error_power(robust.csi_error_db) * task.demand.power_w
    return replace(task, links=replace(task.links, noise_w=task.links.noise_w + leak_w))


def leak_fractions(task: Task, robust: Robustness | None) -> PerUser:
    """The fraction of each user's noise in `with_leak_as_noise` that is the leak."""
    return 1 - task.links.noise_w / with_leak_as_noise(task, robust).links.noise_w


def rows_with_leak(case: Case, layout: Layout, robust: Robustness | None) -> Rows:
    """The case's rows, scaled for the noise of `with_leak_as_noise`."""
    rows = case.rows(layout)
    return rows.scaled(with_leak_as_noise(case.task, robust).scale / case.task.scale) if robust else rows


def whitening_with_leak(whitening: Matrix, leak_fraction: float) -> Matrix:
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

    def with_margins(self, task: Task, robust: Robustness) -> Task:
        """The task that a robust design's layout and schedule are chosen for. By default the leak counts as noise."""
        return with_leak_as_noise(task, robust)

    @abstractmethod
    def candidates(self, case: Case, layout: Layout, precoding: Precoding) -> Iterator[Candidate]:
        """Yields precoders for one slot, whose task has no margins yet; none if infeasible. May raise SolverError."""

    def valued(self, users: int, schedule: Schedule, precoders: PrecodersBySlot) -> PrecodersBySlot:
        """The precoders of a whole drop, with values whose mean over the time and the cases is the objective's."""
        return precoders

    def at_carrier(self, task: Task, design: Design, robust: Robustness | None) -> Design:
        """The final design, from that whose slots have each got their own best precoder at the carrier."""
        return design

    @abstractmethod
    def climb(self, cases: CaseSet, layouts: Layouts, steps: int, tolerance: float) -> Merits:
        """Moves the layouts uphill in place, for up to `steps` trials. Returns their mean merits."""

    @abstractmethod
    def group_merits(self, table: ChannelTable, members: Indices, tolerance: float) -> Matrix:
        """The merit of each group of `members` (groups, size) in each of a cell's cases, shape (cases, groups)."""

    def port_merits(self, table: ChannelTable, choices: Indices, tolerance: float) -> Merits:
        """The mean merit of each of `choices` (count, antennas), which are indices of the table's places."""
        return self.climb(table.cases, table.places[choices], 0, tolerance)


class CompiledSolver(Solver):
    """Climbs and schedules with a compiled kernel; see kernels/objective.py."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def climb(self, cases: CaseSet, layouts: Layouts, steps: int, tolerance: float) -> Merits:
        count, antennas, each = layouts.shape
        coordinates = layouts.reshape(count, antennas * each)
        return ascent.climb(self.kernel, cases.packed_for_lanes, coordinates, steps, tolerance)[0]

    def group_merits(self, table: ChannelTable, members: Indices, tolerance: float) -> Matrix:
        return groups.group_merits(self.kernel, table.cases.packed, table.rows.stacked, members, tolerance)

    def port_merits(self, table: ChannelTable, choices: Indices, tolerance: float) -> Merits:
        return ports.choice_merits(self.kernel, table.cases.packed, table.rows.stacked, choices, tolerance)
