"""The buildings of a GIS layer, in any coordinate system."""

from functools import partial
from pathlib import Path

import numpy as np
import pyproj
import shapely

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes
from fluidisac.scene import geography
from fluidisac.scene.footprints import Map, check_count, raise_map
from fluidisac.scene.model import Array, Scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.layers import Bounds, Layer, read_layer
from fluidisac.scene.sources.properties import Properties, building_footprints, read_properties


def _crop(settings: SceneSettings, crs: pyproj.CRS) -> Bounds | None:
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


def _outlines(layer: Layer, notes: Notes) -> Array:
    """In longitude and latitude; None for a feature that is no polygon."""
    outlines = np.array([_areas(geometry) for geometry in layer.geometries], object)
    points, owners = shapely.get_coordinates(outlines, include_z=True, return_index=True)
    notes["outlines whose z coordinates were passed over"] += len(np.unique(owners[abs(points[:, 2]) > 0]))
    degrees = geography.convert(points[:, :2], layer.crs, geography.DEGREES)
    if (astray := ~(abs(degrees) <= [360, 90]).all(axis=1)).any():
        x, y, _ = points[astray.argmax()]
        raise InputError(f"has the point ({x:g}, {y:g}), which cannot be in its coordinate system, {layer.crs.name}")
    degrees[:, 0] = np.where(abs(degrees[:, 0]) > 180, (degrees[:, 0] + 180) % 360 - 180, degrees[:, 0])
    return shapely.set_coordinates(shapely.force_2d(outlines), degrees)


def _properties(layer: Layer, settings: SceneSettings, notes: Notes) -> list[Properties]:
    try:
        features = [read_properties(row, settings.height_field) for row in layer.properties]
    except ValueError as error:
        raise InputError(f"fields: {error}") from None
    if "foot" in layer.crs.axis_info[0].unit_name.lower():
        what = "heights taken as metres, though the coordinates are feet; if wrong, set height_field to 'NAME (ft)'"
        notes[what] += sum(one.height_has_no_unit for one in features)
    return features


def load(path: Path, settings: SceneSettings, notes: Notes) -> Scene:
    layer = read_layer(path, settings.layer, partial(_crop, settings), notes)
    check_count(len(layer.geometries), settings)
    if not len(layer.geometries) and _crop(settings, layer.crs):
        raise InputError("has no buildings inside the crop; check scene.box, radius_m and origin")
    features = list(zip(_outlines(layer, notes), _properties(layer, settings, notes), strict=True))
    return raise_map(Map(building_footprints(features, settings.height_field, notes)), settings, notes)
