"""What all formats of GIS layers share: choosing a layer, cropping it, and turning its rows into features."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pyproj
import shapely

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.headings import METRES
from fluidisac.files.notes import Notes
from fluidisac.scene import geography
from fluidisac.scene.buildings.footprints import check_count
from fluidisac.scene.model import Geometries
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.features import Feature, chosen_fields
from fluidisac.scene.sources.properties import read_properties
from fluidisac.settings import suggestion

Bounds = tuple[float, float, float, float]  # west, south, east and north in a layer's own coordinates
MOST_FEATURES = 10 * limits.BUILDINGS + 1  # that are read; one more than any map may hold
_BUILDINGS = re.compile(r"building|bldg|footprint|geb(ä|ae?)ude|b[aâ]timent|edifi|pand|budov", re.IGNORECASE)


def choose_layers(areas: list[str], others: list[str], wanted: str | None, notes: Notes) -> list[str]:
    """Among the names of the layers that may hold polygons. Several are chosen only by a pattern, or by letter case."""
    if wanted is not None:
        same = [name for name in areas if name == wanted] or [
            name for name in areas if fnmatchcase(name.lower(), wanted.lower())
        ]
        if not same:
            cause = "holds no polygons" if wanted in others else "is not in the file"
            raise InputError(f"layer: {wanted!r} {cause}; " + (suggestion(wanted, areas) if areas else "it has none"))
        return same
    if not areas:
        raise InputError("has no layer of polygons, which buildings' outlines must be")
    likely = [name for name in areas if is_named_like_buildings(name)] or areas
    if len({name.lower() for name in likely}) > 1:
        raise InputError(
            f"has several layers of polygons; choose with scene.layer or --layer: {', '.join(areas)}. "
            "For tiles, give a pattern such as '*'"
        )
    notes.name(f"layers of polygons passed over for {likely[0]!r}", (name for name in areas if name not in likely))
    return likely


def is_named_like_buildings(layer: str) -> bool:
    """Whether a layer's name suggests whole buildings, in one of several languages."""
    return bool(_BUILDINGS.search(layer)) and "part" not in layer.lower()


def layer_crs(declared: Any, settings: SceneSettings) -> pyproj.CRS:
    """The coordinate system that the user names, or else the one that the layer declares."""
    return geography.known_crs(settings.crs or declared, "scene.crs")


def crop_bounds(crs: pyproj.CRS, settings: SceneSettings) -> Bounds | None:
    """A little more than the scene keeps, so that a country's layer need not be read whole."""
    if settings.box:
        origin = geography.centre(geography.corners(settings.box))
        reach_m = abs(geography.to_metres(geography.corners(settings.box), origin)).max()
    elif settings.origin and settings.radius_m:
        origin, reach_m = settings.origin, settings.radius_m
    else:
        return None
    around = shapely.get_coordinates(shapely.Point(0, 0).buffer(1.5 * reach_m))
    points = geography.from_metres(around, origin, crs)
    wraps = crs.is_geographic and np.ptp(points[:, 0]) > 180
    return None if wraps or not np.isfinite(points).all() else (*points.min(axis=0), *points.max(axis=0))


def _areas(geometry: shapely.Geometry | None) -> shapely.Geometry | None:
    if isinstance(geometry, shapely.GeometryCollection):
        parts = shapely.get_parts(shapely.get_parts(geometry))
        geometry = shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon)])
    return geometry if isinstance(geometry, shapely.Polygon | shapely.MultiPolygon) and not geometry.is_empty else None


def _outlines(geometries: Geometries, crs: pyproj.CRS) -> Geometries:
    """In longitude and latitude, with any z as it is; None for a feature that is no polygon."""
    outlines = np.array([_areas(geometry) for geometry in geometries], object)
    points = shapely.get_coordinates(outlines, include_z=True)
    degrees = geography.convert(points[:, :2], crs.to_2d(), geography.DEGREES)
    if (astray := ~(abs(degrees) <= [360, 90]).all(axis=1)).any():
        x, y, _ = points[astray.argmax()]
        raise InputError(
            f"has the point ({x:g}, {y:g}), which cannot be in its coordinate system, {crs.name}; "
            "name the right one with scene.crs"
        )
    degrees[:, 0] = np.where(abs(degrees[:, 0]) > 180, (degrees[:, 0] + 180) % 360 - 180, degrees[:, 0])
    return shapely.set_coordinates(
        outlines, np.column_stack([degrees, np.nan_to_num(points[:, 2], posinf=0, neginf=0)])
    )


def _places(geometries: Geometries, crs: pyproj.CRS) -> Geometries:
    """The centroids in longitude and latitude; None for None."""
    return shapely.transform(shapely.centroid(geometries), lambda xy: geography.convert(xy, crs, geography.DEGREES))


def _z_unit(crs: pyproj.CRS) -> str:
    """`m` or `ft` if the system has a vertical axis in that unit, and otherwise "".

    Metres do not count beside metres or degrees, as exporters add such an axis whatever the fields hold.
    """
    unit_m = geography.vertical_unit_m(crs) or 0
    return "ft" if round(unit_m, 4) == METRES["ft"] else "m" if unit_m == 1 and geography.is_in_feet(crs) else ""


def layer_features(
    geometries: Geometries, rows: Iterable[Any], crs: pyproj.CRS, settings: SceneSettings
) -> list[Feature]:
    """From each feature's geometry in the system `crs`, which may be None, and its row of fields by name."""
    check_count(len(geometries), settings)
    fields, unit = chosen_fields(settings), _z_unit(crs)
    properties = [read_properties(row, fields, unit) for row in rows]
    outlines = _outlines(geometries, crs)
    places = _places(np.where(shapely.is_missing(outlines), geometries, np.array(None)), crs.to_2d())
    return [Feature(outline, own, crs, place) for outline, own, place in zip(outlines, properties, places, strict=True)]
