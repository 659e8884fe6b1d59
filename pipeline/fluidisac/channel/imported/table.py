"""What every reader of another tool's paths gives."""

from collections.abc import Callable
from typing import NamedTuple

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


class Opened(NamedTuple):
    station_m: Array  # (3,)
    receivers_m: Array  # (receivers, 3); NaN where the file does not say
    paths: Callable[[Array], Table]  # of the receivers with those ascending indices
