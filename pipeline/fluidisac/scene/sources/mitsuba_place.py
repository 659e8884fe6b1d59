"""Where on the Earth a Mitsuba scene lies, by its settings or by what a scene generator has written into it."""

import numpy as np
from pyproj import CRS, Proj
from pyproj.exceptions import CRSError

from fluidisac.errors import InputError
from fluidisac.files.notes import reject
from fluidisac.scene.geography import Origin
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.store import ZONE

CENTRE = ("scenegen_center_lat", "scenegen_center_lon")
MOST_STRETCH = 0.02


def _declared_origin(defaults: dict[str, str]) -> Origin | None:
    if not all(map(defaults.get, CENTRE)):
        return None
    try:
        latitude, longitude = (float(defaults[name]) for name in CENTRE)
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return latitude, longitude
    except ValueError:
        pass
    raise InputError(f"{' and '.join(CENTRE)}: are no latitude and longitude; set scene.origin")


def _projection(name: str, source: str) -> CRS:
    try:
        if (crs := CRS(name)).is_projected:
            return crs
    except CRSError:
        pass
    raise InputError(f"{source}: {name[:60]!r} is no known projection; set scene.crs to one, such as EPSG:32632")


def _check_scale(crs: CRS, origin: Origin | None, xy: np.ndarray) -> None:
    """Refuses a projection that stretches the scene, as Web Mercator does, or the UTM zone of another place."""
    projection = Proj(crs)
    x, y = xy / crs.axis_info[0].unit_conversion_factor
    place = origin[::-1] if origin else projection(x, y, inverse=True)
    scale = projection.get_factors(*place).parallel_scale
    if not abs(scale - 1) < MOST_STRETCH:
        reject(
            f"its projection, {crs.name}, stretches lengths there by a factor of {scale:.2f}; "
            "set scene.crs to the UTM zone of the scene, in which it must be drawn"
        )


def place_on_earth(
    defaults: dict[str, str], settings: SceneSettings, xy: np.ndarray
) -> tuple[Origin | None, str | None]:
    """The latitude and longitude of x = y = 0, and the projection that x and y follow; each None if it is unknown.

    `defaults` are those of the scene's file, and `xy` (2,) is any point of the scene.
    """
    origin, name = settings.origin or _declared_origin(defaults), settings.crs or defaults.get(ZONE)
    if name:
        _check_scale(_projection(name, "scene.crs" if settings.crs else ZONE), origin, xy)
    return origin, name or None
