"""Latitude and longitude into scene metres."""

import numpy as np
from pyproj import Proj

from fluidisac.scene.model import Array


def to_metres(longitude_latitude: Array, origin: tuple[float, float]) -> Array:
    """Degrees of shape (points, 2) as x east and y north of `origin`, by an azimuthal equidistant projection."""
    projection = Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")
    return np.column_stack(projection(*(column.tolist() for column in longitude_latitude.T)))


def centre(longitude_latitude: Array) -> tuple[float, float]:
    """Latitude and longitude of the middle of the points' bounds, also across the antimeridian."""
    first, latitudes = longitude_latitude[0, 0], longitude_latitude[:, 1]
    east = (longitude_latitude[:, 0] - first + 180) % 360 - 180
    return float(latitudes.min() + latitudes.max()) / 2, float(first + (east.min() + east.max()) / 2 + 180) % 360 - 180


def corners(box: tuple[float, float, float, float]) -> Array:
    """Of [south, west, north, east], as longitudes and latitudes."""
    south, west, north, east = box
    return np.array([[west, south], [east, south], [east, north], [west, north]])
