"""Settings of the ray tracer."""

from pydantic import Field

from fluidisac.settings import Section


class Tracing(Section):
    rays: int = Field(1_000_000, ge=100, le=100_000_000)
    """How finely paths are searched for: beams down to a hundredth of the solid angle of one of this many rays."""
    max_depth: int = Field(3, ge=0, le=10)
    """The most interactions on a path."""
    diffraction: bool = True
    """First-order diffraction at edges."""
    refraction: bool = False
    """Paths through walls. Walls are thin sheets, so such paths cross whole buildings."""
    diffuse: bool = False
    """Diffuse scattering."""
    diffuse_rays: int = Field(100_000, ge=100, le=1_000_000)
    """The rays that find points of diffuse scattering. Clutter takes ten times as many for single scattering."""
    scattering_coefficient: float = Field(0.3, ge=0, le=1)
    """With `diffuse`, the coefficient of materials that have none."""
