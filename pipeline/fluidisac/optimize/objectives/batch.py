"""Many cases with SINR targets, whose beams are found together."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fluidisac.model.design import Precoder
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Matrix, PerUser

GAP = 1e-4  # the largest relative duality gap of an answer: 0.0004 dB
FLOOR_SLACK = 1e-5  # the fraction by which its beams may miss a floor on the target's gain
OPEN_GAP = "the compiled beamformer could not close its duality gap"
SINR_MISSED = "no beams give every user its SINR"
UNRELIABLE = "no beams were found that keep every user's SINR reliably enough under the channel error"


class Batch(NamedTuple):
    """The cases of some slots with equally many users, one slot after another."""

    slots: Sequence[Subcarriers]
    rows: Rows
    sinr: Matrix  # (cases, users)
    whitening: Matrix | None  # in each case

    @classmethod
    def of(cls, slots: Sequence[Subcarriers], whitening: Matrix | None = None) -> "Batch":
        """The slots have the same subcarriers, and so the same `whitening`."""
        rows = Rows(np.concatenate([slot.rows.stacked for slot in slots]), slots[0].task.users)
        sinr = np.repeat([slot.task.sinr for slot in slots], len(slots[0].offsets_hz), axis=0)
        return cls(slots, rows, sinr, None if whitening is None else np.concatenate([whitening] * len(slots)))

    @property
    def task(self) -> Task:
        """For what all slots have in common."""
        return self.slots[0].task

    def of_users(self, values_of: Callable[[Task], PerUser]) -> Matrix:
        """The values of each case's slot, shape (cases, users)."""
        return np.repeat([values_of(slot.task) for slot in self.slots], len(self.slots[0].offsets_hz), axis=0)

    def precoder(self, unit_beams: Beams, value: float, reliability: float | None = None) -> Precoder:
        """From one case's beams for a power of 1. Sensing beams that are 0 are left out."""
        is_kept = unit_beams.any(axis=0) | (np.arange(unit_beams.shape[1]) < self.rows.users)
        return Precoder(unit_beams[:, is_kept] * np.sqrt(self.task.demand.power_w), float(value), reliability)


class Beamformed(NamedTuple):
    """Each has an entry for each case."""

    beams: Beams  # of total power 1, where the case is served: the users' own, and then any for sensing
    is_served: np.ndarray
    has_failed: np.ndarray  # the solver broke down. A case that is neither is infeasible.
    causes: np.ndarray  # of either, as text

    def unsolved(self, case: int) -> Precoder:
        return Precoder.unsolved("failed" if self.has_failed[case] else "infeasible", str(self.causes[case]))
