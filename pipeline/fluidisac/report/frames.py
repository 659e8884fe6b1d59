"""Tables on disk. Each has the column `format_version`."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from fluidisac.files.storage import FORMAT_VERSION

DIGITS = "%.10g"
LONG_ROWS = 500  # from which it pays to look for repeated numbers


def _spelt(numbers: pd.Series) -> pd.Series:
    """Each distinct number is formatted once, as a figure's grid repeats a few of them thousands of times."""
    bits, places = np.unique(numbers.to_numpy().view(np.int64), return_inverse=True)  # which tell -0 from 0
    words = ["" if math.isnan(one) else DIGITS % one for one in bits.view(float).tolist()]
    return pd.Series(np.array(words, object)[places], numbers.index, object)


def write_csv(file: Path | TextIO, frame: pd.DataFrame, *, header: bool = True) -> None:
    """How every table is written as text."""
    if len(frame) > LONG_ROWS:
        frame = frame.reset_index(drop=True)
        frame = frame.assign(**{str(name): _spelt(one) for name, one in frame.items() if one.dtype == np.float64})
    frame.to_csv(file, header=header, index=False, float_format=DIGITS, lineterminator="\n")


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    """Stores a table as Parquet, with a column for the format's version."""
    frame.assign(format_version=FORMAT_VERSION).to_parquet(path, index=False)


def stacked(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Those that have rows, end to end. If none has, the result is empty."""
    return pd.concat([part for part in parts if len(part)] or [pd.DataFrame()], ignore_index=True)


def read_frame(folder: Path, name: str) -> pd.DataFrame:
    """The table of that name from a site's folder of tables; empty if the study has no such table."""
    path = folder / f"{name}.parquet"
    return pd.read_parquet(path, use_threads=False) if path.exists() else pd.DataFrame()
