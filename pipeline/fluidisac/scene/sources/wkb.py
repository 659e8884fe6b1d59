"""Geometries from well-known binary (WKB), the form in which GDAL and GeoParquet deliver them.

Shapely knows no TINs or polyhedral surfaces, and GDAL's binding cannot convert them. In WKB they differ from
multipolygons only in their type codes, so those are exchanged here.
"""

import struct
from collections.abc import Sequence

import numpy as np
import shapely

from fluidisac.errors import InputError
from fluidisac.scene.model import Geometries

_POLYGON, _MULTIPOLYGON, _COLLECTION = 3, 6, 7
_AS_GEOS = {15: _MULTIPOLYGON, 16: _MULTIPOLYGON, 17: _POLYGON}  # a polyhedral surface, a TIN and a triangle
_Z_FLAG, _M_FLAG, _SRID_FLAG = 1 << 31, 1 << 30, 1 << 29


def _relabel(blob: bytearray, start: int) -> int:
    """Changes the types of the geometry at `start` and of its members in place. Returns where it ends."""
    integer = struct.Struct("<I" if blob[start] else ">I")
    (code,) = integer.unpack_from(blob, start + 1)
    thousands, kind = divmod(code & 0xFFFF, 1000)
    integer.pack_into(blob, start + 1, code - kind + (kind := _AS_GEOS.get(kind, kind)))
    point_bytes = 8 * (2 + (0, 1, 1, 2)[thousands] + bool(code & _Z_FLAG) + bool(code & _M_FLAG))
    if kind not in (_POLYGON, _MULTIPOLYGON, _COLLECTION):
        raise ValueError("it is no surface")
    (parts,) = integer.unpack_from(blob, position := start + (9 if code & _SRID_FLAG else 5))
    position += 4
    for _ in range(parts):
        if kind == _POLYGON:
            position += 4 + integer.unpack_from(blob, position)[0] * point_bytes
        else:
            position = _relabel(blob, position)
    return position


def _surface(blob: bytes) -> shapely.Geometry | None:
    try:
        _relabel(relabelled := bytearray(blob), 0)
    except (ValueError, IndexError, struct.error, RecursionError):
        return None
    return shapely.from_wkb(bytes(relabelled), on_invalid="ignore")


def from_wkb(blobs: Sequence[bytes | None]) -> Geometries:
    """One geometry for each blob, or None if it cannot be read. Refuses curves."""
    try:
        geometries = shapely.from_wkb(blobs, on_invalid="fix")
    except NotImplementedError:
        raise InputError("has curved outlines; save it with straight segments") from None
    for index in np.flatnonzero(shapely.is_missing(geometries)).tolist():
        if blob := blobs[index]:
            geometries[index] = _surface(blob)
    return geometries
