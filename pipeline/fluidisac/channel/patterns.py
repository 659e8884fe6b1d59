"""The elements' power patterns, as Sionna defines them, in the panel's frame."""

from collections.abc import Callable

import numpy as np

from fluidisac.errors import InputError
from fluidisac.quoting import quoted
from fluidisac.settings import suggestion


def _tr38901(elevation: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """Table 7.3-1: 8 dBi, 65 degrees wide, and at most 30 dB down."""
    down_db = 12 * (elevation**2 + azimuth**2) / np.radians(65) ** 2
    return 10 ** ((8 - np.minimum(down_db, 30)) / 10)


def _half_wave_dipole(elevation: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    return 1.643 * (np.cos(np.pi / 2 * np.sin(elevation)) / np.maximum(np.cos(elevation), 1e-8)) ** 2


PATTERNS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {  # of radians
    "tr38901": _tr38901,
    "iso": lambda elevation, azimuth: np.ones_like(elevation),
    "dipole": lambda elevation, azimuth: 1.5 * np.cos(elevation) ** 2,
    "hw_dipole": _half_wave_dipole,
}


def check_pattern(pattern: object) -> None:
    """Refuses anything but the name of one of PATTERNS."""
    if not isinstance(pattern, str) or pattern not in PATTERNS:
        raise InputError(f"pattern: unknown value {quoted(pattern)}; {suggestion(pattern, PATTERNS)}")


def power_gain(pattern: str, elevation_deg: np.ndarray, azimuth_deg: np.ndarray) -> np.ndarray:
    """An element's power gain over an isotropic one's, for azimuths from -180 to 180 degrees."""
    return PATTERNS[pattern](np.radians(elevation_deg), np.radians(azimuth_deg))
