"""Tables on disk. Each has the column `format_version`."""

from pathlib import Path

import pandas as pd

from fluidisac.files.storage import FORMAT_VERSION, check_version


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    frame.assign(format_version=FORMAT_VERSION).to_parquet(path, index=False)


def read_frame(folder: Path, name: str) -> pd.DataFrame:
    """Empty if the study has no such table."""
    if not (path := folder / f"{name}.parquet").exists():
        return pd.DataFrame()
    frame = pd.read_parquet(path, use_threads=False)
    check_version(frame["format_version"].iloc[0], path)
    return frame
