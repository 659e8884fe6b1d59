"""What a scheme returns."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fluidisac.model.array import AntennaArray
from fluidisac.shapes import Layout, Layouts


@dataclass(frozen=True, eq=False)
class Proposal:
    """Candidate layouts. They need not be feasible, and there may be none."""

    layouts: Layouts
    iterations: Layouts | None = None  # of a scheme that iterates: its layout at each, legal or not
    why_none: str = "the scheme has no layout that fits the region"
    movable: bool = False  # a robust design may go on moving the antennas while it tunes the margins of its one slot

    @classmethod
    def of_iterations(cls, array: AntennaArray, yielded: Iterable[Layout]) -> "Proposal":
        """Of a scheme that is a generator. The last layout that it yields is its answer."""
        iterations = np.reshape(list(yielded), (-1, array.antennas, 2))
        return cls(iterations[-1:], iterations)
