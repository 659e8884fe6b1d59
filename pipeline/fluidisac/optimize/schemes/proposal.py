"""What a scheme returns."""

from dataclasses import dataclass

from fluidisac.shapes import Layouts, Vector


@dataclass(frozen=True, eq=False)
class Proposal:
    """Candidate layouts. They need not be feasible, and there may be none."""

    layouts: Layouts
    trace_db: Vector | None = None
    why_none: str = "the scheme has no layout that fits the region"
    movable: bool = False  # a robust design may go on moving the antennas while it tunes the margins of its one slot
