"""The buildings' layer of a GIS file: GeoParquet by Arrow, and the other formats by GDAL."""

import itertools
import json
import re
import struct
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from fluidisac import limits
from fluidisac.errors import InputError, needing_extra
from fluidisac.files.notes import Notes
from fluidisac.files.packed import names_in, unpack
from fluidisac.files.text import refuse_pointer
from fluidisac.scene.geography import known_crs
from fluidisac.scene.kinds import ARCHIVES, BY_OGR2OGR, PARQUET, SHAPEFILE_PARTS, sidecars
from fluidisac.scene.model import Array
from fluidisac.scene.sources import geopackage
from fluidisac.scene.sources.solids import from_surface_wkb
from fluidisac.settings import suggestion

Bounds = tuple[float, float, float, float]  # west, south, east and north in a layer's own coordinates
Crop = Callable[[pyproj.CRS], Bounds | None]
Batch = tuple[list[Any], Callable[[Array], Iterable[dict[str, Any]]]]  # WKB, and the fields of the rows in a mask
BATCH_ROWS = 20_000
MOST_FEATURES = 10 * limits.BUILDINGS + 1  # that are read; one more than any map may hold
# GDAL picks its driver by content, and some drivers open other files. So the content must match the name. Each of
# these starts holds a zero byte, past which GDAL does not look for the text of another format.
_FORMATS = {
    ".gpkg": ("GeoPackage", rb"SQLite format 3\0"),
    ".shp": ("Shapefile", rb"\0\0\x27\n"),
    ".fgb": ("FlatGeobuf", rb"fgb.fgb.{4}\0"),
}
_AREAS = re.compile("POLYGON|SURFACE|UNKNOWN|GEOMETRY|TIN|TRIANGLE")
_BUILDINGS = re.compile(r"building|bldg|footprint|geb(ä|ae?)ude|b[aâ]timent|edifi|pand|budov", re.IGNORECASE)


class Layer(NamedTuple):
    crs: pyproj.CRS
    geometries: Array  # None where a feature has none that can be read
    properties: list[dict[str, Any]]


class Wanted(NamedTuple):
    """What the user says about the layer."""

    name: str | None
    crs: str | None  # in place of the declared one
    crop: Crop

    def system(self, declared: Any) -> pyproj.CRS:
        return known_crs(self.crs or declared, "scene.crs")


def _geometries(blobs: Any) -> Array:
    try:
        geometries = shapely.from_wkb(blobs, on_invalid="fix")
    except NotImplementedError:
        raise InputError("has curved outlines; save it with straight segments") from None
    for index in np.flatnonzero(shapely.is_missing(geometries)):
        geometries[index] = from_surface_wkb(blobs[index]) if blobs[index] else None
    return geometries


def _cropped(batches: Iterable[Batch], crs: pyproj.CRS, wanted: Wanted) -> Layer:
    """For readers that cannot crop by themselves."""
    geometries, properties, bounds = [np.zeros(0, object)], list[dict[str, Any]](), wanted.crop(crs)
    for blobs, rows_where in batches:
        shapes = _geometries(blobs)
        kept = (
            shapely.intersects(shapely.envelope(shapes), shapely.box(*bounds)) if bounds else np.ones(len(shapes), bool)
        )
        geometries.append(shapes[kept])
        properties += rows_where(kept)
        if len(properties) >= MOST_FEATURES:
            break
    return Layer(crs, np.concatenate(geometries), properties)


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


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(28).ljust(28, b"\xff")


def _check_shapefile(path: Path) -> None:
    """GDAL would read what there is of it, and say nothing."""
    parts = {part.suffix.lower(): part for part in sidecars(path)}
    if missing := [path.stem + suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
        raise InputError(f"needs {' and '.join(missing)} beside it")
    rows, start, row_bytes = struct.unpack_from("<IHH", _head(parts[".dbf"]), 4)
    sizes = {part: 2 * int.from_bytes(_head(part)[24:], "big") for part in (path, parts[".shx"])}
    for part, size in (sizes | {parts[".dbf"]: start + rows * row_bytes}).items():
        if part.stat().st_size < size:
            raise InputError(f"{part.name} is cut off")
    if rows != (shapes := (sizes[parts[".shx"]] - 100) // 8):
        raise InputError(f"has {shapes} shapes, but {parts['.dbf'].name} has {rows} rows")


def _check(path: Path) -> None:
    for part in (path, *sidecars(path)):
        refuse_pointer(part)
    name, mark = _FORMATS[path.suffix.lower()]
    if not re.match(mark, _head(path), re.DOTALL):
        raise InputError(f"is no {name}, whatever its name")
    if name == "Shapefile":
        _check_shapefile(path)


def _unpack(path: Path, folder: Path) -> list[Path]:
    unpacked = unpack(path, folder, (*_FORMATS, *SHAPEFILE_PARTS), limits.ZIPPED_BYTES)
    if not (files := [file for file in unpacked if file.suffix in _FORMATS]):
        is_geodatabase = any(name.endswith(".gdbtable") for name in names_in(path))
        advice = f", but a File Geodatabase; {BY_OGR2OGR}" if is_geodatabase else "; unpack it, and name the file in it"
        raise InputError(f"holds no {', '.join(_FORMATS)} file{advice}")
    return files


@contextmanager
def _sources(path: Path) -> Iterator[list[Path]]:
    with tempfile.TemporaryDirectory() as folder:
        files = _unpack(path, Path(folder)) if path.suffix.lower() in ARCHIVES else [path]
        for file in files:
            _check(file)
        yield [_plainly_named(file, Path(folder)) for file in files]


def _plainly_named(path: Path, folder: Path) -> Path:
    """A link to it, if the binding would take a part of its path for a URL's or an archive's."""
    if not re.search(r"[!?#;]", str(path.absolute())):
        return path.absolute()
    links, stem = Path(tempfile.mkdtemp(dir=folder)), re.sub(r"[!?#;]", "_", path.stem)
    for part in (path, *sidecars(path)):
        (links / (stem + part.name.removeprefix(path.stem))).symlink_to(part.absolute())
    return links / (stem + path.suffix)


def _layer_types(file: Path) -> dict[str, str]:
    import pyogrio

    try:
        return {name: (kind or "").upper() for name, kind in pyogrio.list_layers(file)}
    except pyogrio.errors.GeometryError:
        if file.suffix.lower() == ".gpkg":
            return geopackage.layer_types(file)
        raise InputError(f"holds TINs; {BY_OGR2OGR}") from None


def _by_sqlite(file: Path, name: str, wanted: Wanted) -> Layer:
    def batches(features: Iterator[tuple[Any, dict[str, Any]]]) -> Iterator[Batch]:
        while batch := list(itertools.islice(features, BATCH_ROWS)):
            yield [blob for blob, _ in batch], partial(itertools.compress, [fields for _, fields in batch])

    return _cropped(
        batches(geopackage.features(file, name)), wanted.system(geopackage.declared_crs(file, name)), wanted
    )


def _by_gdal(file: Path, name: str, wanted: Wanted) -> Layer:
    import pyogrio

    crs = wanted.system(pyogrio.read_info(file, name)["crs"])
    options = {"bbox": wanted.crop(crs), "max_features": MOST_FEATURES, "datetime_as_string": True}
    about, _, blobs, columns = pyogrio.raw.read(file, name, **options)
    rows = zip(*(column.tolist() for column in columns), strict=True) if len(columns) else [()] * len(blobs)
    return Layer(crs, _geometries(blobs), [dict(zip(about["fields"], row, strict=True)) for row in rows])


def _chosen_layers(files: list[Path], wanted: Wanted, notes: Notes) -> list[Layer]:
    """The buildings' layer, from each file that has one of its name, as the tiles of a city do."""
    with needing_extra("gis"):
        import pyogrio
    try:
        found = [(file, name, kind) for file in files for name, kind in _layer_types(file).items()]
        areas = [(file, name, kind) for file, name, kind in found if _AREAS.search(kind)]
        names = list(dict.fromkeys(name for _, name, _ in areas))
        chosen_names = choose_layers(names, [name for _, name, _ in found], wanted.name, notes)
        chosen = [(file, name, kind) for file, name, kind in areas if name in chosen_names]
        suffix = chosen[0][0].suffix  # another format would hold the same buildings again
        notes.name("files in the archive passed over", (file.name for file, _, _ in chosen if file.suffix != suffix))
        return [
            (_by_sqlite if kind in geopackage.SURFACE_TYPES else _by_gdal)(file, name, wanted)
            for file, name, kind in chosen
            if file.suffix == suffix
        ]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise InputError(f"is damaged, or cannot be read: {error}") from None


def _geometry_column(metadata: dict[bytes, bytes] | None) -> tuple[str, Any]:
    """By GeoParquet's rules, a column without the key `crs` is in longitude and latitude."""
    try:
        about = json.loads((metadata or {})[b"geo"])
        name = about["primary_column"]
        encoding, crs = about["columns"][name]["encoding"], about["columns"][name].get("crs", "OGC:CRS84")
    except (KeyError, TypeError, ValueError):
        raise InputError("is Parquet, but no GeoParquet: it does not describe its geometry") from None
    if str(encoding).upper() != "WKB":
        raise InputError(f"has its geometry as {encoding}; save it with the encoding WKB")
    return name, crs


def _rows_where(fields: Any, kept: Array) -> list[dict[str, Any]]:
    """From Arrow's batch, which has no rows if it has no columns."""
    return fields.filter(kept).to_pylist() or [{}] * kept.sum()


def _by_arrow(path: Path, wanted: Wanted) -> Layer:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as opened, pq.ParquetFile(opened) as file:
            name, crs = _geometry_column(file.metadata.metadata)
            plain = [one.name for one in file.schema_arrow if "tags" in one.name or not pa.types.is_nested(one.type)]
            batches = (
                (batch[name].to_pylist(), partial(_rows_where, batch.drop_columns([name])))
                for batch in file.iter_batches(BATCH_ROWS, columns=plain, use_threads=False)
            )
            return _cropped(batches, wanted.system(crs), wanted)
    except (pa.ArrowException, OSError, KeyError, TypeError) as error:
        raise InputError(f"is damaged, or no Parquet file: {error}") from None


def read_layers(path: Path, wanted: Wanted, notes: Notes) -> list[Layer]:
    """One, or one for each tile in an archive; with only the features that reach into the crop."""
    if path.suffix.lower() in PARQUET:
        notes.name("keys with no effect on this kind of scene", [] if wanted.name is None else ["scene.layer"])
        return [_by_arrow(path, wanted)]
    with _sources(path) as files, warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        layers = _chosen_layers(files, wanted, notes)
    notes.name("remarks of GDAL", (str(one.message) for one in remarks if one.category is RuntimeWarning))
    return layers
