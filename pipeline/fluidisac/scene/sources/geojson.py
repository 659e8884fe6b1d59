"""GeoJSON footprints. One document, or one feature a line."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from fluidisac.errors import InputError
from fluidisac.files.documents import read_json
from fluidisac.files.notes import Notes
from fluidisac.scene.footprints import Map, check_count, raise_map
from fluidisac.scene.model import Array, Scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.properties import Properties, building_footprints, read_properties


def _type(value: Any) -> str:
    return str(value.get("type") or "").strip().lower() if isinstance(value, dict) else ""


def _features(value: Any) -> Iterator[dict[str, Any]]:
    """A bare geometry counts as one."""
    if not _type(value):
        raise InputError("is not GeoJSON: expected an object with a type")
    if _type(value) != "featurecollection":
        yield value
    elif isinstance(value.get("features"), list):
        for feature in filter(None, value["features"]):
            yield from _features(feature)
    else:
        raise InputError("features: must be a list")


def _polygons(geometry: Any) -> list[Any]:
    match _type(geometry):
        case "polygon":
            return [geometry["coordinates"]]
        case "multipolygon":
            return list(geometry["coordinates"])
        case "geometrycollection":
            return [polygon for member in geometry["geometries"] for polygon in _polygons(member)]
    return []


def _to_degrees(document: Any) -> pyproj.Transformer | None:
    """For the `crs` member of GeoJSON's 2008 form."""
    if not isinstance(document, dict) or not (crs := document.get("crs")):
        return None
    try:
        name = crs if isinstance(crs, str) else crs["properties"].get("name") or f"EPSG:{crs['properties']['code']}"
        return pyproj.Transformer.from_crs(name, "EPSG:4326", always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError, TypeError, AttributeError):
        raise InputError(f"crs: {crs} names no known coordinate system") from None


def _ring(coordinates: Any, transformer: pyproj.Transformer | None, notes: Notes) -> Array | None:
    points = np.array([position[:2] for position in coordinates], float).reshape(len(coordinates), 2)
    if not np.isfinite(points).all():
        raise ValueError("they hold NaN, null or infinity")
    if len(np.unique(points, axis=0)) < 3:
        notes["rings with under three points skipped"] += 1
        return None
    notes["rings whose z coordinates were passed over"] += any(any(position[2:3]) for position in coordinates)
    notes["unclosed rings mended"] += bool((points[0] != points[-1]).any())
    if transformer:
        points = np.column_stack(transformer.transform(*points.T))
    if not (abs(points) <= [180, 90]).all():
        raise ValueError("they are not longitude and latitude; if they are metres, name their system in a crs member")
    return points


def _outline(geometry: Any, transformer: pyproj.Transformer | None, notes: Notes) -> shapely.Geometry | None:
    rings = [[_ring(ring, transformer, notes) for ring in polygon] for polygon in _polygons(geometry)]
    shapes = [(one[0], [hole for hole in one[1:] if hole is not None]) for one in rings if one and one[0] is not None]
    return shapely.MultiPolygon(shapes) if shapes else None


def _read(path: Path, settings: SceneSettings, notes: Notes) -> Iterator[tuple[shapely.Geometry | None, Properties]]:
    number = 0
    for document in read_json(path, notes):
        transformer = _to_degrees(document)
        for feature in _features(document):
            check_count(number := number + 1, settings)
            key = "coordinates"
            try:
                outline = _outline(feature.get("geometry", feature), transformer, notes)
                key = "properties"
                properties = read_properties(feature.get("properties"), settings.height_field)
            except (ValueError, TypeError, KeyError, OverflowError) as error:
                raise InputError(f"feature {number}: {key}: cannot be read: {error}") from None
            if "id" in feature:
                properties.tags.setdefault("id", str(feature["id"]))
            yield outline, properties


def load(path: Path, settings: SceneSettings, notes: Notes) -> Scene:
    features = list(_read(path, settings, notes))
    return raise_map(Map(building_footprints(features, settings.height_field, notes)), settings, notes)
