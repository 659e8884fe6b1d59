"""The fixed places between which a switched antenna chooses."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.shapes import Places

PITCH = 0.5  # of the default grid, in wavelengths
ROUNDING = 1e-9  # by which a port may pass the region's edge


def port_grid(region_wavelengths: Sequence[float], pitch: float = PITCH) -> Places:
    """The centred grid of that pitch with the most ports in the region, edges included."""
    columns, rows = (math.floor(side / pitch + ROUNDING) + 1 for side in region_wavelengths)
    if columns * rows > limits.PORTS:
        raise InputError(
            f"a pitch of {pitch:g} wavelengths gives {columns} x {rows} ports, and the most is {limits.PORTS}; "
            "widen the pitch, or list the ports"
        )
    row, column = np.divmod(np.arange(columns * rows), columns)
    return pitch * np.column_stack([column - (columns - 1) / 2, row - (rows - 1) / 2])


def is_inside(ports: Places, region_wavelengths: Sequence[float]) -> np.ndarray:
    """Whether each of the ports lies in the region."""
    return np.asarray((abs(ports) <= np.divide(region_wavelengths, 2) + ROUNDING).all(axis=1))


def checked_ports(given: ArrayLike, region_wavelengths: Sequence[float], antennas: int) -> Places:
    """A user's list of ports as an array. Raises InputError if it cannot be meant."""
    try:
        ports = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        ports = np.zeros(0)
    if ports.ndim != 2 or ports.shape[1] != 2 or not np.isfinite(ports).all():
        raise InputError("must be a list of places, each with two finite numbers")
    if not antennas <= len(ports) <= limits.PORTS:
        raise InputError(f"has {len(ports)} ports, but {antennas} antennas need from {antennas} to {limits.PORTS}")
    if len(outside := ports[~is_inside(ports, region_wavelengths)]):
        half_width, half_height = np.divide(region_wavelengths, 2)
        raise InputError(
            f"the port at ({outside[0, 0]:.10g}, {outside[0, 1]:.10g}) is outside the region of ±{half_width:g} by "
            f"±{half_height:g}; places are in wavelengths from its centre"
        )
    return ports
