"""Between latitude and longitude, files' coordinate systems and scene metres."""

from typing import Any

import numpy as np
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import ProjError

from fluidisac.errors import InputError
from fluidisac.scene.model import Array

DEGREES = CRS("EPSG:4326")


def _projection(origin: tuple[float, float]) -> Proj:
    return Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")


def to_metres(longitude_latitude: Array, origin: tuple[float, float]) -> Array:
    """Degrees of shape (points, 2) as x east and y north of `origin`, by an azimuthal equidistant projection."""
    return np.column_stack(_projection(origin)(*longitude_latitude.T.tolist()))


def convert(points: Array, source: CRS, target: CRS) -> Array:
    """Points (points, 2), east before north in both systems; infinite where one has no such point."""
    try:
        return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*points.T.tolist()))
    except ProjError:
        raise InputError(f"has a coordinate system with no way from {source.name} to {target.name}") from None


def from_metres(xy: Array, origin: tuple[float, float], crs: CRS) -> Array:
    degrees = _projection(origin)(xy[:, 0].tolist(), xy[:, 1].tolist(), inverse=True)
    return convert(np.column_stack(degrees), DEGREES, crs)


def known_crs(declared: Any) -> CRS:
    """The coordinate system that a file declares, if it ties the file to the Earth."""
    try:
        crs = CRS.from_user_input(declared) if declared else None
    except ProjError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected) or crs.name.lower().startswith("undefined"):
        raise InputError(
            "has no known coordinate system (CRS), and none is guessed; assign it in your GIS. "
            "A Shapefile keeps it in the .prj file"
        )
    return crs


def centre(longitude_latitude: Array) -> tuple[float, float]:
    """Latitude and longitude of the middle of the points' bounds, also across the antimeridian."""
    first, latitudes = longitude_latitude[0, 0], longitude_latitude[:, 1]
    east = (longitude_latitude[:, 0] - first + 180) % 360 - 180
    return float(latitudes.min() + latitudes.max()) / 2, float(first + (east.min() + east.max()) / 2 + 180) % 360 - 180


def corners(box: tuple[float, float, float, float]) -> Array:
    """Of [south, west, north, east], as longitudes and latitudes."""
    south, west, north, east = box
    return np.array([[west, south], [east, south], [east, north], [west, north]])
