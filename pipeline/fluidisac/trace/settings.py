"""Settings of the ray tracer."""

from typing import Literal, Self

from pydantic import Field, model_validator

from fluidisac.settings import Section

MOST_SIONNA_RAYS = 10_000_000  # its solver takes about 160 bytes a ray


class Tracing(Section):
    solver: Literal["fluidisac", "sionna"] = "fluidisac"
    """`sionna` runs Sionna's own `PathSolver` unchanged, with [its faults](validation.md#sionnas-solver)."""
    rays: int = Field(1_000_000, ge=100, le=100_000_000)
    """Beams are followed down to a hundredth of the solid angle of one of this many rays. `sionna` shoots them."""
    max_depth: int = Field(3, ge=0, le=10)
    """The most interactions on a path."""
    diffraction: bool = True
    """First-order diffraction at edges."""
    refraction: bool = False
    """Paths through walls. Walls are thin sheets, so such paths cross whole buildings."""
    diffuse: bool = False
    """Diffuse scattering."""
    diffuse_rays: int = Field(100_000, ge=100, le=1_000_000)
    """The rays that find points of diffuse scattering. For clutter, our solver shoots up to ten times as many."""
    scattering_coefficient: float = Field(0.3, ge=0, le=1)
    """For diffuse scattering and clutter, the coefficient of materials whose own is 0 or unset."""

    @model_validator(mode="after")
    def _rays_fit_in_memory(self) -> Self:
        if self.solver == "sionna" and self.rays > MOST_SIONNA_RAYS:
            raise ValueError(f"rays must be at most {MOST_SIONNA_RAYS:,} with Sionna's solver, or memory runs out")
        return self
