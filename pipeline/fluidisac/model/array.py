"""The station's array: what its hardware can change, and within which limits."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fluidisac.errors import InputError, naming
from fluidisac.model.ports import port_grid
from fluidisac.shapes import Layout, Layouts, Places, Vector

TOLERANCE = 1e-7  # in wavelengths, by which a layout may pass the region or miss the spacing


@dataclass(frozen=True)
class AntennaArray:
    """Antennas that move in a rectangle around the origin. Their ports play no part in `==`."""

    antennas: int
    region_wavelengths: tuple[float, float]
    min_spacing_wavelengths: float
    listed_ports: Places | None = field(default=None, compare=False)

    @cached_property
    def half_region(self) -> Vector:
        return np.array(self.region_wavelengths, float) / 2

    @property
    def ports(self) -> Places:
        """The places between which a switched antenna chooses: those listed, or else a grid that fills the region."""
        if self.listed_ports is not None:
            return self.listed_ports
        with naming("ports_wavelengths"):
            return port_grid(self.region_wavelengths)

    @property
    def no_layouts(self) -> Layouts:
        return np.zeros((0, self.antennas, 2))

    @property
    def may_fit(self) -> bool:
        """False if no arrangement holds so many antennas, by Oler's bound on packings of a convex region."""
        if self.min_spacing_wavelengths <= TOLERANCE:  # antennas may then share a place
            return True
        width, height = (side / self.min_spacing_wavelengths for side in self.region_wavelengths)
        most = math.floor(2 / math.sqrt(3) * width * height + width + height + 1 + 1e-9)
        return self.antennas <= most and (self.antennas == 1 or math.hypot(width, height) >= 1 - 1e-9)

    def check_fit(self, subject: str) -> None:
        """Refuses more antennas than fit, in a message that begins with `subject`."""
        if not self.may_fit:
            width, height = self.region_wavelengths
            raise InputError(
                f"{subject} do not fit a region of {width:g} x {height:g} wavelengths at a spacing of "
                f"{self.min_spacing_wavelengths:g}; enlarge region_wavelengths or lower min_spacing_wavelengths"
            )

    @property
    def compact_pitch(self) -> float:
        """Of a plain array: half a wavelength, or the least spacing if that is larger."""
        return max(self.min_spacing_wavelengths, 0.5)

    def is_legal(self, layouts: Layout | Layouts) -> np.ndarray:
        """Whether one layout, or each of many, keeps to the region and the spacing."""
        distances = np.linalg.norm(layouts[..., None, :] - layouts[..., None, :, :], axis=-1)
        apart = (distances >= self.min_spacing_wavelengths - TOLERANCE) | np.eye(self.antennas, dtype=bool)
        return apart.all(axis=(-1, -2)) & (abs(layouts) <= self.half_region + TOLERANCE).all(axis=(-1, -2))

    def why_illegal(self, layout: Layout) -> str:
        """The first limit that an illegal layout breaks, in words."""
        if len(outside := layout[(abs(layout) > self.half_region + TOLERANCE).any(axis=1)]):
            (across, up), (half_width, half_height) = outside[0], self.half_region
            return (
                f"an antenna at ({across:.7g}, {up:.7g}) is outside the region of ±{half_width:g} by ±{half_height:g}"
            )
        distances = np.linalg.norm(layout[:, None] - layout, axis=-1)[np.triu_indices(len(layout), 1)]
        closest, spacing = distances.min(), self.min_spacing_wavelengths
        return f"two antennas are {closest:.7g} wavelengths apart, under the spacing of {spacing:g}"
