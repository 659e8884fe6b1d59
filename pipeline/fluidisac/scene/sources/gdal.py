"""The buildings' layer of a GeoPackage, a Shapefile or a FlatGeobuf file, or of a zip archive of them, by GDAL."""

import re
import struct
import tempfile
import warnings
from pathlib import Path

from fluidisac import limits
from fluidisac.errors import InputError, needing_extra
from fluidisac.files.notes import Notes
from fluidisac.files.packed import names_in, unpack
from fluidisac.files.text import refuse_pointer
from fluidisac.scene.buildings.footprints import check_count
from fluidisac.scene.kinds import ARCHIVES, BY_OGR2OGR, SHAPEFILE_PARTS, sidecars
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.features import Feature
from fluidisac.scene.sources.layers import MOST_FEATURES, choose_layers, crop_bounds, layer_crs, layer_features
from fluidisac.scene.sources.wkb import from_wkb

# GDAL picks its driver by content, and some drivers open other files. So the content must match the name. Each of
# these starts holds a zero byte, past which GDAL does not look for the text of another format.
_FORMATS = {
    ".gpkg": ("GeoPackage", rb"SQLite format 3\0"),
    ".shp": ("Shapefile", rb"\0\0\x27\n"),
    ".fgb": ("FlatGeobuf", rb"fgb.fgb.{4}\0"),
}
_AREAS = re.compile("POLYGON|SURFACE|UNKNOWN|GEOMETRY|TIN|TRIANGLE")
# pyogrio refuses a GeoPackage's layer that is declared as one of these types, but reads such features in a layer of
# no declared type. So GDAL is shown a temporary view in place of the table of types. The file is not changed.
_SURFACES = ("TIN", "POLYHEDRALSURFACE", "TRIANGLE")
_HIDE_TYPES = (
    "CREATE TEMP VIEW gpkg_geometry_columns AS SELECT table_name, column_name, srs_id, "
    "'GEOMETRY' AS geometry_type_name, 2 AS z, 2 AS m FROM main.gpkg_geometry_columns"
)
_REMARK_ON_HIDDEN_TYPE = r"geometry column type .* gpkg_geometry_columns \(GEOMETRY\)"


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


def _checked_files(path: Path, scratch: Path) -> list[Path]:
    files = _unpack(path, scratch) if path.suffix.lower() in ARCHIVES else [path]
    for file in files:
        _check(file)
    return [_plainly_named(file, scratch) for file in files]


def _plainly_named(path: Path, folder: Path) -> Path:
    """A link to it, if the binding would take a part of its path for a URL's or an archive's."""
    if not re.search(r"[!?#;]", str(path.absolute())):
        return path.absolute()
    links, stem = Path(tempfile.mkdtemp(dir=folder)), re.sub(r"[!?#;]", "_", path.stem)
    for part in (path, *sidecars(path)):
        (links / (stem + part.name.removeprefix(path.stem))).symlink_to(part.absolute())
    return links / (stem + path.suffix)


def _layer_types(file: Path) -> dict[str, str]:
    """The geometry type of each layer, in upper case."""
    import pyogrio

    try:
        return {name: (kind or "").upper() for name, kind in pyogrio.list_layers(file)}
    except pyogrio.errors.GeometryError:
        if file.suffix.lower() != ".gpkg":
            raise InputError(f"holds TINs; {BY_OGR2OGR}") from None
    query = "SELECT table_name, upper(geometry_type_name) FROM gpkg_geometry_columns"
    *_, (names, kinds) = pyogrio.raw.read(file, sql=query)
    return dict(zip(names, kinds, strict=True))


def _chosen_layers(files: list[Path], wanted: str | None, notes: Notes) -> list[tuple[Path, str, str]]:
    """The file, name and type of the buildings' layer, for each file that has one, as the tiles of a city do."""
    found = [(file, name, kind) for file in files for name, kind in _layer_types(file).items()]
    areas = [(file, name, kind) for file, name, kind in found if _AREAS.search(kind)]
    names = list(dict.fromkeys(name for _, name, _ in areas))
    chosen_names = choose_layers(names, [name for _, name, _ in found], wanted, notes)
    chosen = [(file, name, kind) for file, name, kind in areas if name in chosen_names]
    suffix = chosen[0][0].suffix  # another format would hold the same buildings again
    notes.name("files in the archive passed over", (file.name for file, _, _ in chosen if file.suffix != suffix))
    return [(file, name, kind) for file, name, kind in chosen if file.suffix == suffix]


def _features(file: Path, name: str, kind: str, settings: SceneSettings) -> list[Feature]:
    import pyogrio

    opening = {"PRELUDE_STATEMENTS": _HIDE_TYPES} if kind in _SURFACES else {}
    crs = layer_crs(pyogrio.read_info(file, name, **opening)["crs"], settings)
    about, _, blobs, columns = pyogrio.raw.read(
        file, name, bbox=crop_bounds(crs, settings), max_features=MOST_FEATURES, datetime_as_string=True, **opening
    )
    values = zip(*(column.tolist() for column in columns), strict=True) if len(columns) else [()] * len(blobs)
    rows = (dict(zip(about["fields"], row, strict=True)) for row in values)
    return layer_features(from_wkb(blobs), rows, crs, settings)


def read(path: Path, settings: SceneSettings, notes: Notes) -> list[list[Feature]]:
    """For each chosen layer, the features that reach into the crop."""
    with needing_extra("gis"):
        import pyogrio
    tiles = []
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", _REMARK_ON_HIDDEN_TYPE)
        try:
            for file, name, kind in _chosen_layers(_checked_files(path, Path(scratch)), settings.layer, notes):
                tiles.append(_features(file, name, kind, settings))
                check_count(sum(map(len, tiles)), settings)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
            raise InputError(f"is damaged, or cannot be read: {error}") from None
    notes.name("remarks of GDAL", (str(one.message) for one in remarks if one.category is RuntimeWarning))
    return tiles
