"""What every reader of another tool's paths gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fluidisac.scene.model import Directions, Point, Points
from fluidisac.shapes import Indices, Matrix, PerPath


class Table(NamedTuple):
    """A row for each path, sorted by receiver. Angles are from the zenith and from x towards y, in degrees."""

    receiver: Indices  # among those that were asked for
    level_dbm: PerPath
    phase_deg: PerPath  # NaN where the file has none
    delay_s: PerPath
    departure_deg: Matrix  # (paths, 2)
    arrival_deg: Matrix  # (paths, 2): where the wave comes from
    kind: PerPath  # as in the dataset


def unit_vectors(angles_deg: Matrix) -> Directions:
    """The directions (paths, 3) of a table's angles (paths, 2)."""
    zenith, azimuth = np.radians(angles_deg).T
    return np.column_stack([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)])


class Opened(NamedTuple):
    station_m: Point
    receivers_m: Points  # NaN where the file does not say
    paths: Callable[[Indices], Table]  # of the receivers with those ascending indices
