"""The buildings of a GIS layer, in any coordinate system."""

from functools import partial
from pathlib import Path

import numpy as np
import pyproj
import shapely

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes
from fluidisac.scene import geography
from fluidisac.scene.buildings.footprints import check_count
from fluidisac.scene.model import Array, Scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.features import Feature, chosen_fields, joined_tiles, raise_features, z_unit
from fluidisac.scene.sources.layers import Bounds, Layer, Wanted, read_layers
from fluidisac.scene.sources.properties import read_properties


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


def _outlines(layer: Layer) -> Array:
    """In longitude and latitude, with any z as it is; None for a feature that is no polygon."""
    outlines = np.array([_areas(geometry) for geometry in layer.geometries], object)
    points = shapely.get_coordinates(outlines, include_z=True)
    degrees = geography.convert(points[:, :2], layer.crs.to_2d(), geography.DEGREES)
    if (astray := ~(abs(degrees) <= [360, 90]).all(axis=1)).any():
        x, y, _ = points[astray.argmax()]
        raise InputError(f"has the point ({x:g}, {y:g}), which cannot be in its coordinate system, {layer.crs.name}")
    degrees[:, 0] = np.where(abs(degrees[:, 0]) > 180, (degrees[:, 0] + 180) % 360 - 180, degrees[:, 0])
    return shapely.set_coordinates(
        outlines, np.column_stack([degrees, np.nan_to_num(points[:, 2], posinf=0, neginf=0)])
    )


def _places(geometries: Array, crs: pyproj.CRS) -> Array:
    """The centroids in longitude and latitude; None for None."""
    return shapely.transform(shapely.centroid(geometries), lambda xy: geography.convert(xy, crs, geography.DEGREES))


def _features(layer: Layer, settings: SceneSettings) -> list[Feature]:
    try:
        read = partial(read_properties, fields=chosen_fields(settings), z_unit=z_unit(layer.crs))
        properties = list(map(read, layer.properties))
    except ValueError as error:
        raise InputError(f"fields: {error}") from None
    outlines = _outlines(layer)
    places = _places(np.where(shapely.is_missing(outlines), layer.geometries, np.array(None)), layer.crs.to_2d())
    return [
        Feature(outline, own, layer.crs, place)
        for outline, own, place in zip(outlines, properties, places, strict=True)
    ]


def load(path: Path, settings: SceneSettings, notes: Notes) -> Scene:
    """The scene of the buildings in a GeoPackage, Shapefile, FlatGeobuf or GeoParquet file."""
    layers = read_layers(path, Wanted(settings.layer, settings.crs, partial(_crop, settings)), notes)
    check_count(count := sum(len(layer.geometries) for layer in layers), settings)
    if not count and _crop(settings, layers[0].crs):
        raise InputError("has no buildings inside the crop; check scene.box, radius_m and origin")
    features = joined_tiles([_features(layer, settings) for layer in layers], settings, notes)
    return raise_features(features, path.name, settings, notes)
