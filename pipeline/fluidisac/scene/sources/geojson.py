"""GeoJSON footprints. Every polygon is a building, and its properties are read as OpenStreetMap tags."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from fluidisac.errors import InputError
from fluidisac.files.documents import read_json
from fluidisac.scene.footprints import Footprint, Map, check_count, raise_map
from fluidisac.scene.model import Array, Scene
from fluidisac.scene.settings import SceneSettings

_ALIASES = {"building_levels": "building:levels", "num_floors": "building:levels", "height_m": "height"}


def _type(value: Any) -> str:
    return str(value.get("type") or "").strip().lower() if isinstance(value, dict) else ""


def _features(value: Any) -> Iterator[tuple[Any, Any]]:
    """Each geometry with its properties."""
    if not _type(value):
        raise InputError("is not GeoJSON: expected an object with a type")
    if _type(value) != "featurecollection":
        yield value.get("geometry", value), value.get("properties")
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


def _ring(coordinates: Any, transformer: pyproj.Transformer | None, source: Map) -> Array | None:
    points = np.array([position[:2] for position in coordinates], float).reshape(len(coordinates), 2)
    if not np.isfinite(points).all():
        raise ValueError("they hold NaN, null or infinity")
    if len(np.unique(points, axis=0)) < 3:
        source.warnings["rings with under three points skipped"] += 1
        return None
    source.warnings["unclosed rings mended"] += bool((points[0] != points[-1]).any())
    if transformer:
        points = np.column_stack(transformer.transform(*points.T))
    if not (abs(points) <= [180, 90]).all():
        raise ValueError("they are not longitude and latitude; if they are metres, name their system in a crs member")
    return points


def _tags(properties: Any) -> dict[str, str]:
    """Keys in any letter case, also inside a `tags` object."""
    tags: dict[str, str] = {}
    if isinstance(properties, dict):
        for key, value in properties.items():
            name = _ALIASES.get(key.strip().lower(), key.strip().lower())
            if name == "tags":
                tags = _tags(value) | tags
            elif value is not None and tags.setdefault(name, str(value)) != str(value) and "height" in name:
                raise ValueError(f"duplicate key '{name}', spelt in two ways")
    return tags


def load(path: Path, settings: SceneSettings) -> Scene:
    source, number = Map(), 0
    for _, document in read_json(path):
        transformer = _to_degrees(document)
        for geometry, properties in _features(document):
            check_count(number := number + 1, settings)
            key = "coordinates"
            try:
                rings = [[_ring(ring, transformer, source) for ring in polygon] for polygon in _polygons(geometry)]
                key = "properties"
                tags = _tags(properties)
            except (ValueError, TypeError, KeyError, OverflowError) as error:
                raise InputError(f"feature {number}: {key}: cannot be read: {error}") from None
            shapes = [
                (one[0], [hole for hole in one[1:] if hole is not None]) for one in rings if one and one[0] is not None
            ]
            if shapes and (tags.get("building") != "no" or "building:part" in tags):
                source.footprints.append(Footprint(shapely.MultiPolygon(shapes), tags))
            else:
                source.warnings["features that are no building polygons skipped"] += 1
    return raise_map(source, settings)
