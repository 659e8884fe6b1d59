"""What every reader of another tool's paths gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Array


class Table(NamedTuple):
    """A row for each path, sorted by receiver. Angles are from the zenith and from x towards y, in degrees."""

    receiver: Array  # among those that were asked for
    level_dbm: Array
    phase_deg: Array  # NaN where the file has none
    delay_s: Array
    departure_deg: Array  # (paths, 2)
    arrival_deg: Array  # (paths, 2): where the wave comes from
    kind: Array  # as in the dataset


def unit_vectors(angles_deg: Array) -> Array:
    """The directions (paths, 3) of a table's angles (paths, 2)."""
    zenith, azimuth = np.radians(angles_deg).T
    return np.column_stack([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)])


class Opened(NamedTuple):
    station_m: Array  # (3,)
    receivers_m: Array  # (receivers, 3); NaN where the file does not say
    paths: Callable[[Array], Table]  # of the receivers with those ascending indices
