"""Intermediate results: arrays in NPZ and rows in Parquet, each with its format version."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fluidisac.files.storage import FORMAT_VERSION, check_version


def write_arrays(path: Path, **arrays: Any) -> None:
    """Writes named arrays to a compressed .npz file, with the version of our format.

    `np.savez_compressed` would take twice as long, for a file that is only a few per cent smaller.
    """
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in ({"format_version": FORMAT_VERSION} | arrays).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.save(file, array)


def read_arrays(path: str | Path, *names: str) -> dict[str, Any]:
    """The arrays that `write_arrays` stored: all, or those named. Refuses another version of the format."""
    with np.load(path) as file:
        arrays = {name: file[name] for name in file if not names or name in (*names, "format_version")}
    check_version(arrays.pop("format_version", None), Path(path))
    return arrays


def write_rows(path: Path, rows: list[dict[str, Any]], schema: pa.Schema | None = None) -> None:
    """Writes rows to a Parquet file, with the version of our format."""
    table = pa.Table.from_pylist(rows, schema)
    pq.write_table(table.replace_schema_metadata({"format_version": str(FORMAT_VERSION)}), path)


def read_rows(paths: Sequence[Path], drops: int) -> pa.Table:
    """The rows of the first `drops` drops; a block that is reused from a larger study holds more."""
    tables = []
    for path in paths:
        with pq.ParquetFile(path) as file:
            table = file.read(use_threads=False)
        check_version(int(table.schema.metadata[b"format_version"]), path)
        tables.append(table.filter(table["drop"].to_numpy() < drops) if table.num_rows else table)
    return pa.concat_tables(tables, promote_options="default")
