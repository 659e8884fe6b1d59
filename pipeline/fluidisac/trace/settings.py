"""Settings of the ray tracer."""

from typing import Literal, Self

from pydantic import Field, model_validator

from fluidisac.settings import Section

Device = Literal["auto", "cpu", "gpu"]
MOST_SIONNA_RAYS = 10_000_000  # its solver takes about 160 bytes a ray
USUAL_DEPTH, GREATER_DEPTH = 3, 6  # of all users' paths and of some users', if `max_depth` is not set


class Tracing(Section):
    solver: Literal["fluidisac", "sionna"] = "fluidisac"
    """The solver that finds the paths. `sionna` runs Sionna's own `PathSolver` unchanged, with [its
    faults](validation.md#sionnas-solver)."""
    device: Device = "auto"
    """Where Sionna computes. `auto` takes a GPU that can trace, and else the CPU. `gpu` is refused without one."""
    rays: int = Field(1_000_000, ge=100, le=100_000_000)
    """Angular resolution of the search for paths, as a number of rays over the sphere. Our solver follows ray tubes
    down to a hundredth of one ray's solid angle. Sionna's shoots this many rays."""
    max_depth: int | None = Field(None, ge=0, le=10)
    """The most reflections, diffractions and other interactions on one path. If not set, it is 3, and 6 for the users
    who [need more](methods/tracing.md#the-depth-of-each-users-paths). Clutter, diffuse scattering and Sionna's solver
    stay at 3."""
    diffraction: bool = True
    """Whether paths may diffract at an edge. A path diffracts at most once."""
    refraction: bool = False
    """Whether paths may pass through walls. Walls are thin sheets, so such paths cross whole buildings."""
    diffuse: bool | None = None
    """Whether the users' paths include diffuse scattering. If not set, the materials that declare a scattering
    coefficient scatter, and the others are smooth. With `true`, those others get `scattering_coefficient`. With
    `false`, the power that a rough material scatters is lost."""
    diffuse_rays: int = Field(100_000, ge=100, le=1_000_000)
    """Number of rays that find the points of diffuse scattering. For clutter, our solver shoots up to ten times as
    many."""
    scattering_coefficient: float = Field(0.3, ge=0, le=1)
    """Scattering coefficient S of materials whose own is 0 or unset, for `diffuse: true` and for clutter. A surface
    scatters the fraction S² of the power that it reflects."""

    @property
    def depth(self) -> int:
        """The number of interactions up to which every receiver is traced."""
        return USUAL_DEPTH if self.max_depth is None else self.max_depth

    @model_validator(mode="after")
    def _rays_fit_in_memory(self) -> Self:
        if self.solver == "sionna" and self.rays > MOST_SIONNA_RAYS:
            raise ValueError(f"rays must be at most {MOST_SIONNA_RAYS:,} with Sionna's solver, or memory runs out")
        return self
