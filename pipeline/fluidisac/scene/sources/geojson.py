"""GeoJSON footprints. One document, or one feature a line; plain, compressed or in a zip archive.

GDAL is not used, as it silently drops a line that is cut short or a polygon that is malformed, and takes a coordinate
system that it does not know for WGS 84. Shapely's own readers refuse a whole polygon for one degenerate ring.
"""

import itertools
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.documents import read_json
from fluidisac.files.notes import Notes
from fluidisac.files.packed import COMPRESSED, names_in, read_start, unpack
from fluidisac.scene.buildings.footprints import check_count
from fluidisac.scene.kinds import BY_GDAL, CITYJSON, GEOJSON
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.features import Feature
from fluidisac.scene.sources.layers import choose_layers, is_named_like_buildings, layer_crs, layer_features

_IN_ARCHIVES = tuple(suffix + packing for suffix in GEOJSON if suffix != ".csv" for packing in ("", *COMPRESSED))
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


def _declared_crs(document: Any) -> str:
    """What the `crs` member of GeoJSON's 2008 form names. Without that member, coordinates are degrees."""
    match document:
        case {"crs": {"properties": {"name": name}}} if name:
            return str(name)
        case {"crs": {"properties": {"code": code}}}:
            return f"EPSG:{code}"
        case {"crs": crs} if crs:
            return str(crs)
    return "EPSG:4326"


def _ring(positions: Any, faults: list[str]) -> np.ndarray | None:
    """Shape (points, 3), with z = 0 where the file has none."""
    points = np.array([(x, y, z[0] if z else 0) for x, y, *z in positions], float).reshape(len(positions), 3)
    if not np.isfinite(points[:, :2]).all():
        raise ValueError("they hold NaN, null or infinity")
    if len(np.unique(points := np.nan_to_num(points, posinf=0, neginf=0), axis=0)) < 3:
        faults.append("rings with under three points skipped")
        return None
    if (points[0, :2] != points[-1, :2]).any():
        faults.append("unclosed rings mended")
    return points


def _outline(geometry: Any, faults: list[str]) -> shapely.Geometry | None:
    rings = [[_ring(ring, faults) for ring in polygon] for polygon in _polygons(geometry)]
    shapes = [(one[0], [hole for hole in one[1:] if hole is not None]) for one in rings if one and one[0] is not None]
    if not shapes:
        return None
    outline = shapely.MultiPolygon(shapes)
    return outline if any(shell[:, 2].any() for shell, _ in shapes) else shapely.force_2d(outline)


def _first_place(geometry: Any) -> shapely.Point | None:
    """Of a feature that is not built, and so may be malformed."""
    try:
        position = geometry["coordinates"]
        while isinstance(position[0], list):
            position = position[0]
        return shapely.Point(position[:2])
    except (LookupError, TypeError, ValueError, OverflowError):
        return None


class _Entry(NamedTuple):
    """A feature as the file gives it, in the file's coordinates."""

    geometry: shapely.Geometry | None
    properties: Any
    id: Any
    faults: tuple[str, ...]


def _entries(documents: Iterable[Any], first_number: int, settings: SceneSettings) -> Iterator[_Entry]:
    for number, feature in enumerate(itertools.chain.from_iterable(map(_features, documents)), first_number):
        check_count(number, settings)
        geometry, faults = feature.get("geometry", feature), list[str]()
        try:
            shape = _outline(geometry, faults) or _first_place(geometry)
        except (ValueError, TypeError, KeyError, OverflowError) as error:
            raise InputError(f"feature {number}: coordinates: cannot be read: {error}") from None
        yield _Entry(shape, feature.get("properties"), feature.get("id"), tuple(faults))


def read(path: Path, settings: SceneSettings, notes: Notes) -> list[Feature]:
    """The features of all documents in a file, each in the coordinate system that its document declares."""
    features: list[Feature] = []
    for declared, documents in itertools.groupby(read_json(path, notes), _declared_crs):
        crs, entries = layer_crs(declared, settings), list(_entries(documents, len(features) + 1, settings))
        geometries, rows = np.array([one.geometry for one in entries], object), [one.properties for one in entries]
        for feature, entry in zip(layer_features(geometries, rows, crs, settings), entries, strict=True):
            if entry.id is not None:
                feature.properties.tags.setdefault("id", str(entry.id))
            features.append(feature._replace(faults=entry.faults))
    return features


def is_archive(path: Path) -> bool:
    """Whether a zip archive holds GeoJSON, and no layer in one of GDAL's formats."""
    names = names_in(path)
    return any(name.endswith(_IN_ARCHIVES) for name in names) and not any(name.endswith(BY_GDAL) for name in names)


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


def read_archive(path: Path, settings: SceneSettings, notes: Notes) -> list[list[Feature]]:
    """The features of each chosen file in a zip archive."""
    tiles, room = [], limits.TEXT_BYTES
    with tempfile.TemporaryDirectory() as folder:
        for file in _choose_files(unpack(path, Path(folder), _IN_ARCHIVES, room), settings.layer, notes):
            try:
                if (room := room - len(read_start(file, room + 1))) < 0:
                    raise InputError(
                        f"unpacks with the others to more than the limit of {limits.TEXT_BYTES / 2**20:g} MB"
                    )
                tiles.append((file.name, read(file, settings, notes)))
            except InputError as error:
                raise InputError(f"{file.name}: {str(error).replace(f'{file}: ', '')}") from None
    if settings.layer is None:
        _note_unlike_the_rest(tiles, notes)
    return [tile for _, tile in tiles]
