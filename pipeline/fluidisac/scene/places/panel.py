"""The base station's panel, and its frame: x along the boresight, y across and z up the panel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fluidisac.scene.model import Directions, PlanPoints, Point, Points
from fluidisac.scene.settings import Station


def angles_deg(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Elevations, and azimuths from x towards y, of vectors (count, 3)."""
    x, y, z = vectors.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def along_bearings(bearings_deg: ArrayLike) -> PlanPoints:
    """Unit vectors on the map, (count, 2), for bearings clockwise from north."""
    bearings = np.radians(bearings_deg)
    return np.column_stack([np.sin(bearings), np.cos(bearings)])


@dataclass(frozen=True, eq=False)
class Panel:
    centre: Point  # in the scene
    station: Station

    @property
    def orientation(self) -> list[float]:
        """Sionna's yaw, pitch and roll in radians."""
        return np.radians([90 - self.station.bearing_deg, self.station.downtilt_deg, 0]).tolist()

    @cached_property
    def axes(self) -> Directions:
        """The panel's x, y and z as the rows of a 3 x 3 matrix."""
        (cos_yaw, cos_tilt, _), (sin_yaw, sin_tilt, _) = np.cos(self.orientation), np.sin(self.orientation)
        ahead, across = np.array([cos_yaw * cos_tilt, sin_yaw * cos_tilt, -sin_tilt]), np.array([-sin_yaw, cos_yaw, 0])
        return np.array([ahead, across, np.cross(ahead, across)])

    def angles_deg(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Elevations and azimuths in the panel's frame of the scene's vectors (count, 3)."""
        return angles_deg(vectors @ self.axes.T)

    def cosines(self, vectors: np.ndarray) -> np.ndarray:
        """Direction cosines across and up the panel (count, 2) of the scene's vectors (count, 3)."""
        return vectors @ self.axes[1:].T / np.linalg.norm(vectors, axis=1, keepdims=True)

    def points(self, offsets_m: np.ndarray) -> Points:
        """Places on the panel (count, 2) as points of the scene."""
        return self.centre + offsets_m @ self.axes[1:]
