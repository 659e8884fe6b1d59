"""Settings of the schemes."""

from typing import Literal

from pydantic import Field

from fluidisac import limits
from fluidisac.settings import Section


class Ao(Section):
    start: Literal["best", "fpa", "rp", "aps", "sparse"] = "best"
    """The scheme whose layout Algorithm 1 starts from. `best` takes the best of the other four."""
    step: Literal["printed", "backtracking"] = "printed"
    """Step rule for the positions. `printed` uses the curvature bounds as the paper prints them. `backtracking` finds
    the smallest curvatures that are still valid, and so takes longer steps."""
    iterations: int = Field(150, ge=0, le=limits.ITERATIONS)
    """The most iterations of Algorithm 1."""
    tolerance: float = Field(1e-3, ge=0)
    """Algorithm 1 stops once an iteration raises the radar SNR by less than this fraction, the paper's ξ. With 0 it
    never stops early."""


class Optimiser(Section):
    effort: float = Field(1.0, gt=0, le=1000)
    """Scales the number of starting layouts and restarts in the search for antenna positions. The time is about
    proportional to it."""
    solver: Literal["compiled", "cvxpy"] = "compiled"
    """The solver for the precoders of every scheme, and for the position step of `ao`. `cvxpy` solves the paper's
    convex programmes as written, far more slowly, and is meant as a check."""
    ao: Ao = Ao()
    """Settings of the scheme `ao`, the paper's alternating optimisation (Algorithm 1)."""


class Robustness(Section):
    csi_error_db: float = Field(-30.0, ge=-200, le=0)
    """Power of the channel estimation error at each antenna, relative to the user's total path power."""
    reliability: float = Field(0.95, ge=0.5, le=0.999999)
    """Least probability, over the channel error, that all users of a time slot keep their SINR together. Only
    objectives with SINR targets use it."""
