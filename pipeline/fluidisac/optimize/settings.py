"""Settings of the schemes."""

from typing import Literal

from pydantic import Field

from fluidisac.settings import Section


class Ao(Section):
    start: Literal["best", "fpa", "rp", "aps", "sparse"] = "best"
    """The baseline whose layout Algorithm 1 starts from, or the best of the four."""
    step: Literal["printed", "backtracking"] = "printed"
    """The curvatures in the position step: the paper's constants, or the least that keep its bounds true."""
    iterations: int = Field(150, ge=0, le=100_000)
    """The most iterations."""
    tolerance: float = Field(1e-3, ge=0)
    """The paper's xi: stop once an iteration raises the radar SNR by less than this share. 0 never stops."""


class Optimiser(Section):
    effort: float = Field(1.0, gt=0, le=1000)
    """How long the search for a layout takes; its time is about proportional."""
    solver: Literal["compiled", "cvxpy"] = "compiled"
    """What computes the final beams of every scheme, and both steps of `ao`."""
    ao: Ao = Ao()


class Robustness(Section):
    csi_error_db: float = Field(-30.0, ge=-200, le=0)
    """Power of the channel error at each antenna, relative to the user's total path power."""
    reliability: float = Field(0.95, ge=0.5, le=0.999999)
    """The least share of error draws in which all users must keep their SINR together."""
