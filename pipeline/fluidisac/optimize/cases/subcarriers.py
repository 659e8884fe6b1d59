"""A task's channels at one layout on some subcarriers, from all its paths."""

from typing import NamedTuple

import numpy as np

from fluidisac.model.schedule import Slot
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels.field import rows_on_subcarriers
from fluidisac.optimize.task import Task
from fluidisac.shapes import Channels, Layout, Vector

CARRIER = np.zeros(1)  # as the offsets of a single case


class Subcarriers(NamedTuple):
    """A case for each offset from the carrier. With the antennas held, their rows are all that is needed of them."""

    task: Task
    layout: Layout
    offsets_hz: Vector
    rows: Rows

    @classmethod
    def of(cls, task: Task, layout: Layout, offsets_hz: Vector = CARRIER) -> "Subcarriers":
        """The carrier alone needs no delays."""
        case, carrier_hz = Case(task), task.links.frequency_hz
        if not offsets_hz.any():
            return cls(
                task, layout, offsets_hz, Rows(np.array([case.rows(layout).stacked] * len(offsets_hz)), task.users)
            )
        assert carrier_hz
        packed, places = case.packed, np.ascontiguousarray(layout, float)
        delays = np.zeros(packed.paths.shape[1])  # those of the targets come last
        delays[: len(task.links.paths.gains)] = task.links.paths.delays_s * carrier_hz
        stacked = rows_on_subcarriers(packed.paths, packed.starts[0], delays, offsets_hz / carrier_hz, places)
        return cls(task, layout, offsets_hz, Rows(stacked, task.users))

    @property
    def channels(self) -> Channels:
        """Unscaled, shape (subcarriers, users, antennas)."""
        return self.rows.channels / self.task.scale[:, None]

    def of_slot(self, slot: Slot) -> "Subcarriers":
        """With that slot's task, and the rows of its users."""
        return self._replace(task=self.task.of_slot(slot), rows=self.rows.of_users(slot.users))
