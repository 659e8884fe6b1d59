"""The horizontal axis for any numeric key of the config: its words, its unit, its scale and its ticks."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from fluidisac.report.figures.looks import as_text
from fluidisac.report.words.text import MINUS

DIGITS_ACROSS = 48  # that fit side by side along the axis of a figure
UNITS = {  # by the end of a key
    "_bps_hz": "bit/s/Hz",
    "_hz": "Hz",
    "_db": "dB",
    "_dbm": "dBm",
    "_dbsm": "dBsm",
    "_m": "m",
    "_s": "s",
    "_w": "W",
    "_deg": "degrees",
    "_wavelengths": "wavelengths",
}
MULTIPLES = {"Hz": {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3}, "s": {"s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}}
WORDS = {  # by the last two parts of a key, or else by the last
    "region_wavelengths": "Side of the region",
    "min_spacing_wavelengths": "Minimum spacing",
    "pitch_wavelengths": "Spacing of the ports",
    "sinr_db": "SINR threshold",
    "min_target_gain_db": "Least sensing beampattern gain / N·P",
    "targets.per_drop": "Number of targets",
    "antennas": "Number of antennas",
    "active_users": "Number of active users",
    "users": "Users served at once",
    "statistical.users": "Users of the site",
    "users.count": "Users of the site",
    "targets.count": "Targets of the site",
    "paths": "Paths per user",
    "path_loss_exponent": "Path-loss exponent",
    "gain_at_1m_db": "Path gain at 1 m",
    "power_dbm": "Transmit power",
    "frequency_hz": "Carrier frequency",
    "statistical_noise_dbm": "Noise power",
    "min_snr_db": "Least SNR of a covered user",
    "max_rate_bps_hz": "Cap on a user's rate",
    "neighbour_load": "Load of the other sectors",
    "station.height_m": "Height of the station",
    "users.height_m": "Height of the users",
    "targets.height_m": "Height of the targets",
    "rcs_dbsm": "Radar cross-section",
    "radar.elevation_deg": "Elevation of the target",
    "radar.azimuth_deg": "Azimuth of the target",
    "reflection_db": "Round-trip gain of the target",
    "false_alarm": "False-alarm probability",
    "radar.samples": "Radar samples",
    "suppression_db": "Clutter suppression",
    "efficiency": "Radiation efficiency",
    "effort": "Search effort",
    "csi_error_db": "Channel estimation error",
    "angle_error_deg": "Error in the target's angle",
    "frequency_offset_hz": "Offset from the carrier",
}


def _quantity(key: str) -> tuple[str, str]:
    """The words and the unit of a key. A parameter of a user's scheme means nothing to us, whatever its name."""
    parts = key.split(".")
    end = next((end for end in UNITS if parts[-1].endswith(end)), "")
    plain = parts[-1].removesuffix(end).replace("_", " ").strip()
    known = None if parts[0] == "schemes" else WORDS.get(".".join(parts[-2:])) or WORDS.get(parts[-1])
    return known or plain[:1].upper() + plain[1:], UNITS.get(end, "")


def _spans_decades(values: np.ndarray) -> bool:
    """True of 1, 3, 10, 30, but not of 1, 10, 20, 30, whose steps are even."""
    low, high = values[0], values[-1]
    return bool(low > 0 and (high >= 100 * low or (high >= 20 * low and np.median(values) < high / 4)))


def _spelt(value: float, _: Any = None) -> str:
    return f"{value:.8g}".replace("-", MINUS)


def set_swept_axis(axes: Any, key: str, points: ArrayLike) -> float:
    """Lays out the axis for those values of a key. Returns its unit in that of the key, such as 1e6 for MHz.

    The ticks are the values themselves if there is room, as others would suggest points that were never tried.
    """
    (words, unit), values = _quantity(key), np.unique(np.asarray(points, float))
    multiples = MULTIPLES.get(unit, {}).items()
    unit, scale = next((pair for pair in multiples if abs(values).max() >= pair[1]), (unit, 1))
    axes.set_xlabel(as_text(f"{words} ({unit})" if unit else words))
    places = values = values / scale
    if _spans_decades(values) and not unit.startswith("dB"):
        axes.set_xscale("log")
        axes.xaxis.set(major_formatter=_spelt, minor_formatter=NullFormatter())
        places = np.log(values)
    digits = max(len(_spelt(value)) for value in values) + 1
    if (np.diff(places) >= np.ptp(places) * digits / DIGITS_ACROSS).all():
        axes.set_xticks(values, map(_spelt, values))
        axes.set_xticks([], minor=True)
    elif axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=not (values % 1).any()))
    return scale
