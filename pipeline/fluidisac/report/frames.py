"""Tables on disk. Each has the column `format_version`."""

from pathlib import Path
from typing import Any

import pandas as pd

from fluidisac.files.storage import FORMAT_VERSION

CSV: Any = {"index": False, "float_format": "%.10g", "lineterminator": "\n"}  # how every table is written as text


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    """Stores a table as Parquet, with a column for the format's version."""
    frame.assign(format_version=FORMAT_VERSION).to_parquet(path, index=False)


def read_frame(folder: Path, name: str) -> pd.DataFrame:
    """The table of that name from a site's folder of tables; empty if the study has no such table."""
    path = folder / f"{name}.parquet"
    return pd.read_parquet(path, use_threads=False) if path.exists() else pd.DataFrame()
