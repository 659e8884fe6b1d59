"""GeoParquet by Arrow, as the GDAL that comes with pyogrio has no driver for it."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fluidisac.errors import InputError
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.features import Feature
from fluidisac.scene.sources.layers import MOST_FEATURES, crop_bounds, layer_crs, layer_features
from fluidisac.scene.sources.wkb import from_wkb

BATCH_ROWS = 20_000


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


def read(path: Path, settings: SceneSettings) -> list[Feature]:
    """The features that reach into the crop. The file is read in batches, as it may hold a whole country."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    geometries, rows = list[shapely.Geometry | None](), list[dict[str, Any]]()
    try:
        with path.open("rb") as opened, pq.ParquetFile(opened) as file:
            column, declared = _geometry_column(file.metadata.metadata)
            bounds = crop_bounds(crs := layer_crs(declared, settings), settings)
            plain = [one.name for one in file.schema_arrow if "tags" in one.name or not pa.types.is_nested(one.type)]
            for batch in file.iter_batches(BATCH_ROWS, columns=plain, use_threads=False):
                shapes = from_wkb(batch[column].to_pylist())
                if bounds:
                    is_kept = shapely.intersects(shapely.envelope(shapes), shapely.box(*bounds))
                    shapes, batch = shapes[is_kept], batch.filter(is_kept)
                geometries.extend(shapes)
                rows += batch.drop_columns([column]).to_pylist() or [{}] * len(shapes)  # if no column is left
                if len(rows) >= MOST_FEATURES:
                    break
    except (pa.ArrowException, OSError, KeyError, TypeError) as error:
        raise InputError(f"is damaged, or no Parquet file: {error}") from None
    return layer_features(np.array(geometries, object), rows, crs, settings)
