"""One layer of a GIS file: GeoParquet by Arrow, and the other formats by GDAL."""

import json
import re
import shutil
import struct
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from fluidisac import limits
from fluidisac.errors import InputError, needing_extra
from fluidisac.files.notes import Notes
from fluidisac.scene.geography import known_crs
from fluidisac.scene.kinds import ARCHIVES, PARQUET, SHAPEFILE_PARTS, sidecars
from fluidisac.scene.model import Array
from fluidisac.settings import suggestion

Bounds = tuple[float, float, float, float]  # west, south, east and north in a layer's own coordinates
Crop = Callable[[pyproj.CRS], Bounds | None]
MOST_FEATURES = 10 * limits.BUILDINGS + 1  # that are read; one more than any map may hold
# GDAL picks its driver by content, and some drivers open other files or URLs. So the content must match the name.
_FORMATS = {
    ".gpkg": ("GeoPackage", b"SQLite format 3"),
    ".shp": ("Shapefile", b"\0\0\x27\n"),
    ".fgb": ("FlatGeobuf", b"fgb"),
}
_BUILDINGS = re.compile(r"building|bldg|footprint|geb(ä|ae?)ude|b[aâ]timent|edifi|pand|budov", re.IGNORECASE)


class Layer(NamedTuple):
    crs: pyproj.CRS
    geometries: Array  # None where a feature has none that can be read
    properties: list[dict[str, Any]]


def _geometries(blobs: Any) -> Array:
    try:
        return shapely.from_wkb(blobs, on_invalid="fix")
    except NotImplementedError:
        raise InputError("has curved outlines; save it with straight segments") from None


def _choose(areas: list[str], others: list[str], wanted: str | None, notes: Notes) -> str:
    """Among the layers that may hold polygons."""
    if wanted is not None:
        same = [name for name in areas if name == wanted] or [name for name in areas if name.lower() == wanted.lower()]
        if not same:
            cause = "holds no polygons" if wanted in others else "is not in the file"
            raise InputError(f"layer: {wanted!r} {cause}; " + (suggestion(wanted, areas) if areas else "it has none"))
        return same[0]
    if not areas:
        raise InputError("has no layer of polygons, which buildings' outlines must be")
    named = [name for name in areas if _BUILDINGS.search(name) and "part" not in name.lower()]
    if len(likely := named or areas) > 1:
        raise InputError(f"has several layers of polygons; choose with scene.layer or --layer: {', '.join(areas)}")
    notes.name(f"layers of polygons passed over for {likely[0]!r}", (name for name in areas if name != likely[0]))
    return likely[0]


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
    name, mark = _FORMATS[path.suffix.lower()]
    if not _head(path).startswith(mark):
        raise InputError(f"is no {name}, whatever its name")
    if name == "Shapefile":
        _check_shapefile(path)


def _unpack(path: Path, folder: Path) -> list[Path]:
    """The archive's GIS files, each of its folders under a number of ours."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = {one: PurePosixPath(one.filename.replace("\\", "/")) for one in archive.infolist()}
            kinds = (*_FORMATS, *SHAPEFILE_PARTS)
            names = {one: name for one, name in names.items() if name.suffix.lower() in kinds and name.name[0] != "."}
            if sum(one.file_size for one in names) > 4 * limits.MAP_BYTES:
                raise InputError("is too large to unpack here; unpack it yourself, and name the file in it")
            parents = sorted({name.parent for name in names.values()})
            for one, name in names.items():
                target = folder / str(parents.index(name.parent)) / (name.stem + name.suffix.lower())
                target.parent.mkdir(exist_ok=True)
                with archive.open(one) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"is no whole, open zip archive: {error}") from None
    if not (files := sorted(file for file in folder.glob("*/*") if file.suffix in _FORMATS)):
        raise InputError("holds no " + ", ".join(_FORMATS) + " file")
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


def _by_gdal(files: list[Path], wanted: str | None, crop: Crop, notes: Notes) -> Layer:
    with needing_extra("gis"):
        import pyogrio
    try:
        found = {name: (file, kind or "") for file in files for name, kind in pyogrio.list_layers(file)}
        areas = [name for name, (_, kind) in found.items() if re.search("Polygon|Surface|Unknown|Collection", kind)]
        name = _choose(areas, list(found), wanted, notes)
        crs = known_crs(pyogrio.read_info(found[name][0], name)["crs"])
        options = {"bbox": crop(crs), "max_features": MOST_FEATURES, "datetime_as_string": True}
        about, _, blobs, columns = pyogrio.raw.read(found[name][0], name, **options)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise InputError(f"is damaged, or cannot be read: {error}") from None
    rows = zip(*(column.tolist() for column in columns), strict=True) if len(columns) else [()] * len(blobs)
    return Layer(crs, _geometries(blobs), [dict(zip(about["fields"], row, strict=True)) for row in rows])


def _geometry_column(metadata: dict[bytes, bytes] | None) -> tuple[str, pyproj.CRS]:
    """By GeoParquet's rules, a column without the key `crs` is in longitude and latitude."""
    try:
        about = json.loads((metadata or {})[b"geo"])
        name = about["primary_column"]
        encoding, crs = about["columns"][name]["encoding"], about["columns"][name].get("crs", "OGC:CRS84")
    except (KeyError, TypeError, ValueError):
        raise InputError("is Parquet, but no GeoParquet: it does not describe its geometry") from None
    if str(encoding).upper() != "WKB":
        raise InputError(f"has its geometry as {encoding}; save it with the encoding WKB")
    return name, known_crs(crs)


def _by_arrow(path: Path, crop: Crop) -> Layer:
    import pyarrow as pa
    import pyarrow.parquet as pq

    geometries, properties = [np.zeros(0, object)], list[dict[str, Any]]()
    try:
        with path.open("rb") as opened, pq.ParquetFile(opened) as file:
            name, crs = _geometry_column(file.metadata.metadata)
            plain = [one.name for one in file.schema_arrow if "tags" in one.name or not pa.types.is_nested(one.type)]
            bounds = crop(crs)
            for batch in file.iter_batches(20_000, columns=plain, use_threads=False):
                shapes = _geometries(batch[name].to_pylist())
                kept = shapely.intersects(shapely.envelope(shapes), shapely.box(*bounds)) if bounds else True
                kept = np.broadcast_to(kept, len(shapes)).copy()
                geometries.append(shapes[kept])
                properties += batch.drop_columns([name]).filter(kept).to_pylist() or [{}] * kept.sum()
                if len(properties) >= MOST_FEATURES:
                    break
    except (pa.ArrowException, OSError, KeyError, TypeError) as error:
        raise InputError(f"is damaged, or no Parquet file: {error}") from None
    return Layer(crs, np.concatenate(geometries), properties)


def read_layer(path: Path, wanted: str | None, crop: Crop, notes: Notes) -> Layer:
    """Only the features that reach into the bounds which `crop` gives for the layer's coordinate system."""
    if path.suffix.lower() in PARQUET:
        notes.name("keys with no effect on this kind of scene", ["scene.layer"] * (wanted is not None))
        return _by_arrow(path, crop)
    with _sources(path) as files, warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        layer = _by_gdal(files, wanted, crop, notes)
    notes.name("remarks of GDAL", (str(one.message) for one in remarks if one.category is RuntimeWarning))
    return layer
