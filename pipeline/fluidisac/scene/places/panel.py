"""The base station's panel, and its frame: x along the boresight, y across and z up the panel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fluidisac.scene.model import Array
from fluidisac.scene.settings import Station


def angles_deg(directions: Array) -> tuple[Array, Array]:
    """Elevations, and azimuths from x towards y, of vectors (count, 3)."""
    x, y, z = directions.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


@dataclass(frozen=True, eq=False)
class Panel:
    centre: Array  # (3,), in the scene
    station: Station

    @property
    def orientation(self) -> list[float]:
        """Sionna's yaw, pitch and roll in radians."""
        return np.radians([90 - self.station.bearing_deg, self.station.downtilt_deg, 0]).tolist()

    @cached_property
    def axes(self) -> Array:
        """The panel's x, y and z as the rows of a 3 x 3 matrix."""
        (cos_yaw, cos_tilt, _), (sin_yaw, sin_tilt, _) = np.cos(self.orientation), np.sin(self.orientation)
        ahead, across = np.array([cos_yaw * cos_tilt, sin_yaw * cos_tilt, -sin_tilt]), np.array([-sin_yaw, cos_yaw, 0])
        return np.array([ahead, across, np.cross(ahead, across)])

    def angles_deg(self, directions: Array) -> tuple[Array, Array]:
        """Elevations and azimuths in the panel's frame of the scene's vectors (count, 3)."""
        return angles_deg(directions @ self.axes.T)

    def cosines(self, directions: Array) -> Array:
        """Direction cosines across and up the panel (count, 2) of the scene's vectors (count, 3)."""
        return directions @ self.axes[1:].T / np.linalg.norm(directions, axis=1, keepdims=True)

    def points(self, offsets_m: Array) -> Array:
        """Places on the panel (count, 2) as points of the scene (count, 3)."""
        return self.centre + offsets_m @ self.axes[1:]
