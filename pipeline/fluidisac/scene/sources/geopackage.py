"""A GeoPackage's layers of TINs or polyhedral surfaces, by SQLite. GDAL's binding refuses to list or read those."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from fluidisac.errors import InputError

SURFACE_TYPES = ("TIN", "POLYHEDRALSURFACE", "TRIANGLE")
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)  # by three bits of the flags in a geometry's header


@contextmanager
def _database(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            yield database
    except (sqlite3.Error, TypeError, IndexError, KeyError) as error:
        raise InputError(f"is damaged, or cannot be read: {error}") from None


def layer_types(path: Path) -> dict[str, str]:
    """The geometry type of each layer, in upper case."""
    with _database(path) as database:
        return dict(database.execute("SELECT table_name, upper(geometry_type_name) FROM gpkg_geometry_columns"))


def _declared(database: sqlite3.Connection, layer: str) -> tuple[str, str]:
    """The layer's geometry column, and its coordinate system."""
    column, authority, code, text = database.execute(
        "SELECT column_name, organization, organization_coordsys_id, definition "
        "FROM gpkg_geometry_columns JOIN gpkg_spatial_ref_sys USING (srs_id) WHERE table_name = ?",
        [layer],
    ).fetchone()
    return column, f"EPSG:{code}" if str(authority).upper() == "EPSG" else text


def declared_crs(path: Path, layer: str) -> str:
    """The coordinate system of a GeoPackage's layer, as an EPSG code or as the text that defines it."""
    with _database(path) as database:
        return _declared(database, layer)[1]


def features(path: Path, layer: str) -> Iterator[tuple[bytes | None, dict[str, Any]]]:
    """Each one's geometry as WKB, and its fields without the row number."""
    with _database(path) as database:
        geometry, table = _declared(database, layer)[0].lower(), '"' + layer.replace('"', '""') + '"'
        keys = {name for (name,) in database.execute("SELECT name FROM pragma_table_info(?) WHERE pk", [layer])}
        rows = database.execute(f"SELECT * FROM {table}")
        names = [column[0] for column in rows.description]
        for row in rows:
            blob = row[[name.lower() for name in names].index(geometry)]
            fields = {
                name: value
                for name, value in zip(names, row, strict=True)
                if name not in keys and name.lower() != geometry
            }
            yield (blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :] if blob else None), fields
