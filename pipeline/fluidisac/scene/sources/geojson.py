"""GeoJSON footprints. One document, or one feature a line; plain, compressed or in a zip archive."""

import re
import tempfile
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.documents import read_json
from fluidisac.files.notes import Notes
from fluidisac.files.packed import COMPRESSED, read_start, unpack
from fluidisac.scene import geography
from fluidisac.scene.buildings.footprints import check_count
from fluidisac.scene.kinds import CITYJSON, ZIPPED_GEOJSON
from fluidisac.scene.model import Array, Scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.features import Feature, chosen_fields, joined_tiles, raise_features, z_unit
from fluidisac.scene.sources.layers import choose_layers, is_named_like_buildings
from fluidisac.scene.sources.properties import read_properties

# In the names of the layers that cadastres and map extracts ship beside their buildings.
_LAND = re.compile(
    r"(?<![a-z])(parcel(le)?|flurstuecke?|lot|land_?(use|cover)|road|street|water|park|tree|boundar(y|ie))s?(?![a-z])",
    re.IGNORECASE,
)


def _type(value: Any) -> str:
    return str(value.get("type") or "").strip().lower() if isinstance(value, dict) else ""


def _features(value: Any) -> Iterator[dict[str, Any]]:
    """A bare geometry counts as one."""
    if not _type(value):
        raise InputError("is not GeoJSON: expected an object with a type")
    if _type(value).startswith("cityjson"):
        raise InputError(CITYJSON)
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


class _System(NamedTuple):
    crs: pyproj.CRS
    to_degrees: pyproj.Transformer | None


@lru_cache(maxsize=16)
def _named_system(name: str) -> _System:
    crs = pyproj.CRS.from_user_input(name)
    return _System(crs, pyproj.Transformer.from_crs(crs.to_2d(), geography.DEGREES, always_xy=True))


def _system(document: Any, settings: SceneSettings) -> _System:
    """The user's, or that of the `crs` member of GeoJSON's 2008 form, or else degrees."""
    if not (crs := settings.crs or (document.get("crs") if isinstance(document, dict) else None)):
        return _System(geography.DEGREES, None)
    try:
        return _named_system(
            crs if isinstance(crs, str) else crs["properties"].get("name") or f"EPSG:{crs['properties']['code']}"
        )
    except (pyproj.exceptions.ProjError, KeyError, TypeError, AttributeError):
        raise InputError(f"crs: {crs} names no known coordinate system") from None


def _ring(coordinates: Any, transformer: pyproj.Transformer | None, faults: list[str]) -> Array | None:
    """Longitudes, latitudes and z, which is 0 where the file has none."""
    points = np.array([position[:2] for position in coordinates], float).reshape(len(coordinates), 2)
    if not np.isfinite(points).all():
        raise ValueError("they hold NaN, null or infinity")
    z = np.nan_to_num(
        np.array([position[2] if position[2:] else 0 for position in coordinates], float), posinf=0, neginf=0
    )
    if len(np.unique(np.column_stack([points, z]), axis=0)) < 3:
        faults.append("rings with under three points skipped")
        return None
    if (points[0] != points[-1]).any():
        faults.append("unclosed rings mended")
    if transformer:
        points = np.column_stack(transformer.transform(*points.T))
    if not (abs(points) <= [180, 90]).all():
        raise ValueError("they are not longitude and latitude; if they are metres, name their system with scene.crs")
    return np.column_stack([points, z])


def _outline(geometry: Any, transformer: pyproj.Transformer | None, faults: list[str]) -> shapely.Geometry | None:
    rings = [[_ring(ring, transformer, faults) for ring in polygon] for polygon in _polygons(geometry)]
    shapes = [(one[0], [hole for hole in one[1:] if hole is not None]) for one in rings if one and one[0] is not None]
    if not shapes:
        return None
    outline = shapely.MultiPolygon(shapes)
    return outline if any(shell[:, 2].any() for shell, _ in shapes) else shapely.force_2d(outline)


def _first_place(geometry: Any, transformer: pyproj.Transformer | None) -> shapely.Point | None:
    """Of a feature that is not built, and so may be malformed."""
    try:
        position = geometry["coordinates"]
        while isinstance(position[0], list):
            position = position[0]
        return shapely.Point(transformer.transform(*position[:2]) if transformer else position[:2])
    except (LookupError, TypeError, ValueError, OverflowError):
        return None


def _read(path: Path, settings: SceneSettings, notes: Notes) -> Iterator[Feature]:
    number, fields = 0, chosen_fields(settings)
    for document in read_json(path, notes):
        crs, transformer = _system(document, settings)
        unit = z_unit(crs) if transformer else ""
        for feature in _features(document):
            check_count(number := number + 1, settings)
            key, geometry, faults = "coordinates", feature.get("geometry", feature), list[str]()
            try:
                outline = _outline(geometry, transformer, faults)
                key = "properties"
                properties = read_properties(feature.get("properties"), fields, unit)
            except (ValueError, TypeError, KeyError, OverflowError) as error:
                raise InputError(f"feature {number}: {key}: cannot be read: {error}") from None
            if "id" in feature:
                properties.tags.setdefault("id", str(feature["id"]))
            place = None if outline else _first_place(geometry, transformer)
            yield Feature(outline, properties, crs, place, tuple(faults))


def _choose_files(files: list[Path], wanted: str | None, notes: Notes) -> list[Path]:
    """Of an archive. Without a choice, those named like buildings; or else all but land and a .json beside others."""
    names = {file: file.name.partition(".")[0] for file in files}
    if wanted is not None:
        layers = choose_layers(list(names.values()), [], wanted, notes)
        return [file for file in files if names[file] in layers]
    chosen = [file for file in files if file.suffix != ".json"] or files
    not_land = [file for file in chosen if not _LAND.search(names[file])]
    chosen = [file for file in chosen if is_named_like_buildings(names[file])] or not_land or chosen
    notes.name("files in the archive passed over", (file.name for file in files if file not in chosen))
    return chosen


def _note_unlike_the_rest(tiles: list[tuple[str, list[Feature]]], notes: Notes) -> None:
    """Names the files whose polygons have no height where others have, unless tags or names tell what is a building."""
    properties = [feature.properties for _, tile in tiles for feature in tile]
    if any(one.says_building for one in properties) or not any(one.has_height for one in properties):
        return
    unlike = [
        name
        for name, tile in tiles
        if any(feature.outline is not None and not feature.properties.says_land for feature in tile)
        and not (is_named_like_buildings(name) or any(feature.properties.has_height for feature in tile))
    ]
    notes.name("files built as buildings, though only the others have heights; choose with scene.layer", unlike)


def _read_archive(path: Path, settings: SceneSettings, notes: Notes) -> list[Feature]:
    suffixes, tiles = tuple(suffix + packing for suffix in ZIPPED_GEOJSON for packing in ("", *COMPRESSED)), []
    with tempfile.TemporaryDirectory() as folder:
        room = limits.TEXT_BYTES
        for file in _choose_files(unpack(path, Path(folder), suffixes, room), settings.layer, notes):
            try:
                if (room := room - len(read_start(file, room + 1))) < 0:
                    raise InputError(
                        f"unpacks with the others to more than the limit of {limits.TEXT_BYTES / 2**20:g} MB"
                    )
                tiles.append((file.name, list(_read(file, settings, notes))))
            except InputError as error:
                raise InputError(f"{file.name}: {str(error).replace(f'{file}: ', '')}") from None
    if settings.layer is None:
        _note_unlike_the_rest(tiles, notes)
    return joined_tiles([tile for _, tile in tiles], settings, notes)


def load(path: Path, settings: SceneSettings, notes: Notes) -> Scene:
    """The scene of the buildings in a GeoJSON file, or in a zip archive of such files."""
    if path.suffix.lower() == ".zip":
        features = _read_archive(path, settings, notes)
    else:
        notes.name("keys with no effect on this kind of scene", [] if settings.layer is None else ["scene.layer"])
        features = list(_read(path, settings, notes))
    check_count(len(features), settings)
    return raise_features(features, path.name, settings, notes)
