"""What fluid (movable) antennas gain at a real site. The names below and `fluidisac.tf` are the public API."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fluidisac.api import (
        Dataset,
        InputError,
        Paths,
        Problem,
        Solution,
        beams_for,
        channels,
        load_dataset,
        pattern_overlap,
        radar_snr,
        shares,
        solve,
    )

__all__ = [
    "Dataset",
    "InputError",
    "Paths",
    "Problem",
    "Solution",
    "beams_for",
    "channels",
    "load_dataset",
    "pattern_overlap",
    "radar_snr",
    "shares",
    "solve",
]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the command line and the workflow's jobs start quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'fluidisac' has no attribute '{name}'")
    return getattr(importlib.import_module("fluidisac.api"), name)


def __dir__() -> list[str]:
    return __all__
