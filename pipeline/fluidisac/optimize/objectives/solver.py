"""What the search, the scheduler and the scoring ask of an objective's numerics."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fluidisac.model.design import Design, Precoder, PrecodersBySlot
from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case_set import CaseSet, ChannelTable
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.kernels import ascent, groups, ports
from fluidisac.optimize.kernels.objective import Kernel
from fluidisac.optimize.objectives.directions import Gains
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Indices, Layout, Layouts, Matrix, Merits, PerUser, Vector

# From groups as `padded` gives them, the users' weights and a tolerance, to each user's mean rate: (groups, users).
GroupRates = Callable[[Indices, PerUser, float], Matrix]


class Precoding(NamedTuple):
    """How the beams for a layout are to be found."""

    robust: Robustness | None = None
    solver: str = "compiled"
    whitening: Matrix | None = None  # of coupled antennas in each case: from beams of unit norm to unit power


def with_leak_as_noise(task: Task, robust: Robustness | None) -> Task:
    """The task with the mean power that a channel error leaks added to each user's noise."""
    if not robust:
        return task
    leak_w = task.links.error_power(robust.csi_error_db) * task.demand.power_w
    return replace(task, links=replace(task.links, noise_w=task.links.noise_w + leak_w))


def leak_fractions(task: Task, robust: Robustness | None) -> PerUser:
    """The fraction of each user's noise in `with_leak_as_noise` that is the leak."""
    return 1 - task.links.noise_w / with_leak_as_noise(task, robust).links.noise_w


def rows_with_leak(cases: Subcarriers, robust: Robustness | None) -> Rows:
    """The cases' rows, scaled for the noise of `with_leak_as_noise`."""
    return cases.rows.scaled(with_leak_as_noise(cases.task, robust).scale / cases.task.scale) if robust else cases.rows


def whitening_with_leak(whitening: Matrix, leak_fractions: Vector) -> Matrix:
    """In each case, the whitening of coupled antennas for a user of whose noise that fraction is an error's leak.

    The leak grows with the beams' squared norm, which for coupled antennas is not their power. So it weighs on the
    beams as a further loss in each element would.
    """
    if not leak_fractions.any():
        return whitening
    (gains, modes), leaks = np.linalg.eigh(whitening), leak_fractions[:, None]
    return modes / np.sqrt((1 - leaks) / gains**2 + leaks)[:, None] @ modes.mT


class Solver(ABC):
    """A layout's merit in a case is the objective's value, or a number in [-1, 0] if the case is infeasible."""

    def with_margins(self, task: Task, robust: Robustness) -> Task:
        """The task that a robust design's layout and schedule are chosen for. By default the leak counts as noise."""
        return with_leak_as_noise(task, robust)

    @abstractmethod
    def precoders(self, slots: Sequence[Subcarriers], precoding: Precoding) -> list[Precoder]:
        """The best in each case of each slot in turn. A breakdown fails its case alone.

        The slots have equally many users and the same subcarriers, and their tasks have no margins yet.
        """

    def precoders_by_slot(self, slots: Sequence[Subcarriers], precoding: Precoding) -> PrecodersBySlot:
        """The same, for slots of any sizes."""
        sizes, count = {slot.task.users for slot in slots}, len(slots[0].offsets_hz)
        found = {
            size: iter(self.precoders([one for one in slots if one.task.users == size], precoding)) for size in sizes
        }
        return [list(itertools.islice(found[slot.task.users], count)) for slot in slots]

    def moved(self, task: Task, layout: Layout, precoding: Precoding) -> tuple[Layout, Precoder]:
        """The best precoder of one slot at the carrier, where a robust design may still move the antennas uphill."""
        return layout, self.precoders([Subcarriers.of(task, layout)], precoding)[0]

    def valued(self, users: int, schedule: Schedule, precoders: PrecodersBySlot) -> PrecodersBySlot:
        """The precoders of a whole drop, with values whose mean over the time and the cases is the objective's."""
        return precoders

    def at_carrier(self, task: Task, design: Design, robust: Robustness | None) -> Design:
        """The final design, from that whose slots have each got their own best precoder at the carrier."""
        return design

    def values_of_beams(self, slot: Task, rows: Rows, beams: Beams, rates: Matrix) -> Vector:
        """In each case, for another precoder's beams of power up to 1, which give the users these capped rates."""
        raise NotImplementedError

    def why_worthless(self, slot: Task, rows: Rows, values: Vector) -> dict[int, str]:
        """The cases in which such beams are infeasible though they may keep every constraint, each with the cause."""
        return {}

    def powers_along(self, slot: Task, gains: Gains, tolerance: float) -> tuple[Matrix, Merits]:
        """For `zf`, `mrt` and `mmse`: the best powers (places, cases), which add up to at most 1, and the merits.

        Those are good to about the square of the tolerance. The users and their targets are those of `gains`.
        """
        raise NotImplementedError

    @abstractmethod
    def climb(self, cases: CaseSet, layouts: Layouts, steps: int, tolerance: float) -> Merits:
        """Moves the layouts uphill in place, for up to `steps` trials. Returns their mean merits."""

    @abstractmethod
    def group_merits(self, table: ChannelTable, members: Indices, tolerance: float) -> Matrix:
        """The merit of each group of `members` (groups, size) in each of a cell's cases, shape (cases, groups)."""

    def group_bounds(self, table: ChannelTable, members: Indices) -> Matrix:
        """What no `group_merits` exceed, and what is never negative. It is infinite if no cheap bound is known."""
        return np.full((len(table.cases), len(members)), np.inf)

    def group_rates(self, table: ChannelTable) -> GroupRates:
        """What the fair scheduler asks about a cell's groups. Only a fair objective has it."""
        raise NotImplementedError

    def port_merits(self, table: ChannelTable, choices: Indices, tolerance: float) -> Merits:
        """The mean merit of each of `choices` (count, antennas), which are indices of the table's places."""
        return self.climb(table.cases, table.places[choices], 0, tolerance)


class SlotBySlotSolver(Solver):
    """Gains nothing from solving several slots together."""

    @abstractmethod
    def of_slot(self, cases: Subcarriers, precoding: Precoding) -> list[Precoder]:
        """The precoder in each case of one slot."""

    def precoders(self, slots: Sequence[Subcarriers], precoding: Precoding) -> list[Precoder]:
        return [precoder for cases in slots for precoder in self.of_slot(cases, precoding)]


class CompiledSolver(Solver):
    """Climbs and schedules with a compiled kernel; see kernels/objective.py.

    A second kernel may give cheap estimates, for cases that use them.
    """

    def __init__(self, kernel: Kernel, estimate: Kernel | None = None) -> None:
        self._kernel, self._estimate = kernel, kernel if estimate is None else estimate

    def kernel_for(self, cases: CaseSet) -> Kernel:
        return self._estimate if cases.uses_estimates else self._kernel

    def climb(self, cases: CaseSet, layouts: Layouts, steps: int, tolerance: float) -> Merits:
        count, antennas, each = layouts.shape
        coordinates = layouts.reshape(count, antennas * each)
        return ascent.climb(self.kernel_for(cases), cases.packed_for_lanes, coordinates, steps, tolerance)[0]

    def group_merits(self, table: ChannelTable, members: Indices, tolerance: float) -> Matrix:
        return groups.group_merits(
            self.kernel_for(table.cases), table.cases.packed, table.rows.stacked, members, tolerance
        )

    def port_merits(self, table: ChannelTable, choices: Indices, tolerance: float) -> Merits:
        return ports.choice_merits(
            self.kernel_for(table.cases), table.cases.packed, table.rows.stacked, choices, tolerance
        )
