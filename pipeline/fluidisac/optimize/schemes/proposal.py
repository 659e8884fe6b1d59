"""What a scheme returns."""

from dataclasses import dataclass

from fluidisac.channel.model import Array


@dataclass(frozen=True, eq=False)
class Proposal:
    """Candidate layouts, shape (count, antennas, 2); they need not be feasible, and there may be none."""

    layouts: Array
    trace_db: Array | None = None
    why_none: str = "the scheme has no layout that fits the region"
    movable: bool = False  # whether a robust design may go on moving the antennas while it tunes its margins
