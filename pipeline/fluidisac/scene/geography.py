"""Between latitude and longitude, files' coordinate systems and scene metres."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import ProjError

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes, reject
from fluidisac.scene.model import PlanPoints

Origin = tuple[float, float]  # the latitude and longitude of the scene's point x = y = 0
Box = tuple[float, float, float, float]  # south, west, north and east in degrees
Degrees = NDArray[np.floating]  # (points, 2): longitude and latitude
Coordinates = NDArray[np.floating]  # (points, 2): east and north, in the units of some coordinate system

DEGREES = CRS("EPSG:4326")
WGS84_FLATTENING = 298.257223563  # inverted; that of GRS 80 is 1.5e-6 less
UNDECIDED = "unavailable until proj_trans is called"  # describes a transformer that picks its way for each point


def _projection(origin: Origin) -> Proj:
    return Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")


def to_metres(longitude_latitude: Degrees, origin: Origin) -> PlanPoints:
    """As x east and y north of `origin`, by an azimuthal equidistant projection."""
    return np.column_stack(_projection(origin)(*longitude_latitude.T.tolist()))


@lru_cache(16)
def _transformer(source: CRS, target: CRS) -> Transformer:
    """Kept, as PROJ may search its database for a tenth of a second, and a raster is sampled many times."""
    return Transformer.from_crs(source, target, always_xy=True)


def convert(points: Coordinates, source: CRS, target: CRS) -> Coordinates:
    """From one system into another; infinite where one has no such point."""
    try:
        return np.column_stack(_transformer(source, target).transform(*points.T.tolist()))
    except ProjError:
        raise InputError(f"has a coordinate system with no way from {source.name} to {target.name}") from None


def from_metres(xy: PlanPoints, origin: Origin, crs: CRS) -> Coordinates:
    """The scene's points in the coordinate system `crs`."""
    degrees = _projection(origin)(xy[:, 0].tolist(), xy[:, 1].tolist(), inverse=True)
    return convert(np.column_stack(degrees), DEGREES, crs)


def known_crs(declared: Any, key: str) -> CRS:
    """The system that a file declares, if it ties the file to the Earth. The setting `key` can replace it."""
    try:
        crs = CRS.from_user_input(declared) if declared else None
    except ProjError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected) or crs.name.lower().startswith("undefined"):
        raise InputError(
            f"has no known coordinate system (CRS), and none is guessed; set {key}, such as EPSG:25832. "
            "A Shapefile or an ASCII grid keeps it in a .prj file"
        )
    return crs


def centre(longitude_latitude: Degrees) -> Origin:
    """Latitude and longitude of the middle of the points' bounds, also across the antimeridian."""
    first, latitudes = longitude_latitude[0, 0], longitude_latitude[:, 1]
    east = (longitude_latitude[:, 0] - first + 180) % 360 - 180
    return float(latitudes.min() + latitudes.max()) / 2, float(first + (east.min() + east.max()) / 2 + 180) % 360 - 180


def corners(box: Box) -> Degrees:
    """The four corners of a box, anticlockwise from the south-west."""
    south, west, north, east = box
    return np.array([[west, south], [east, south], [east, north], [west, north]])


def is_in_feet(crs: CRS) -> bool:
    """Whether the system's horizontal coordinates are in feet of any kind."""
    return "foot" in crs.axis_info[0].unit_name.lower()


def vertical_unit_m(crs: CRS) -> float | None:
    """The unit of z in metres, if the system has a vertical axis."""
    return next((axis.unit_conversion_factor for axis in crs.axis_info if axis.direction == "up"), None)


def _datum_is_unknown(crs: CRS, point: np.ndarray) -> bool:
    """Whether PROJ has only a ballpark transformation at a point (2,) of the system, and so ignores its datum.

    That is harmless on the ellipsoid of WGS 84, and for a named datum on that of GRS 80: the few of those that are far
    from WGS 84 have a transformation.
    """
    flattening = crs.ellipsoid.inverse_flattening if crs.ellipsoid else WGS84_FLATTENING
    is_named = not re.search("unknown|not.specified|unnamed", crs.datum.name.lower() if crs.datum else "unknown")
    if abs(flattening - WGS84_FLATTENING) < (1e-5 if is_named else 1e-7):
        return False
    try:
        known = Transformer.from_crs(crs.to_2d(), DEGREES, always_xy=True)
        known.transform(*point.tolist())
        used = known if known.description != UNDECIDED else known.get_last_used_operation()
    except ProjError:
        return False
    return "ballpark" in used.description.lower()


def check_datum(crs: CRS, point: np.ndarray, subject: str, key: str, is_named: bool, notes: Notes) -> None:
    """Refuses a file whose datum PROJ does not know. It only warns if the user has named the system, under `key`."""
    if not _datum_is_unknown(crs, point):
        return
    doubt = (
        f"{subject} has an unknown datum ({crs.name}), for which PROJ has only a ballpark transformation, so it may "
        "lie hundreds of metres off"
    )
    if is_named:
        notes.say(doubt)
    else:
        reject(f"{doubt}; set scene.{key} to its EPSG code, or to its PROJ string if it has none")
