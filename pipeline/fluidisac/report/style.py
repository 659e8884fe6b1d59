"""The look of all figures."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure

from fluidisac.optimize.catalogue import table_of

LABELS = {
    "region_wavelengths": "Side of the region (wavelengths)",
    "sinr_db": "SINR threshold (dB)",
    "antennas": "Antennas",
    "active_users": "Active users",
    "over_static_db": "Gain over static, over the band (dB)",
    "over_fpa_db": "Gain over fpa, over the band (dB)",
    "csi_error_db": "Channel error (dB)",
    "position_error_wavelengths": "Position error (wavelengths)",
    "angle_error_deg": "Target angle error (degrees)",
    "frequency_offset_hz": "Offset from the carrier (MHz)",
    "radar_snr_db": "Radar SNR (dB)",
    "gap_db": "Under the ceiling (dB)",
    "delivered_db": "Delivered over the band (dB)",
    "feasible_share": "Feasible share",
    "gain_over_fpa_db": "Paired gain over fpa (dB)",
    "outage": "Outage",
    "worst_sinr_db": "Worst user's SINR (dB)",
}
RC: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "lines.markersize": 4,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,
}


def styled() -> Any:
    """A context in which to draw and save."""
    return mpl.rc_context(RC)


def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, Any]:
    """A figure of `size` inches, and its axes as a flat array."""
    figure = Figure(size, layout="constrained")
    axes = np.ravel(figure.subplots(rows, columns, squeeze=False, **options))
    for one in axes:
        one.grid(True)
    return figure, axes


def site_labels(names: list[str]) -> dict[str, str]:
    """A name that the figures' font cannot set gives way to the site's number, which the page explains."""
    glyphs = font_manager.get_font(font_manager.findfont(font_manager.FontProperties())).get_charmap()

    def is_legible(name: str) -> bool:
        return all(ord(letter) in glyphs and unicodedata.bidirectional(letter) not in ("R", "AL") for letter in name)

    return {name: name if is_legible(name) else f"site #{number}" for number, name in enumerate(names, 1)}


def lines(schemes: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each scheme's look. A legend would leave out a label that starts with an underscore."""
    return {
        name: {"color": scheme.colour, "marker": scheme.marker, "label": " " * name.startswith("_") + name}
        for name, scheme in table_of(schemes).items()
    }


def legend_above(figure: Figure, axes: Any, columns: int = 9) -> None:
    entries = {label: handle for one in axes for handle, label in zip(*one.get_legend_handles_labels(), strict=True)}
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns, columnspacing=1.2)


def save(figure: Figure, folder: Path, name: str) -> None:
    figure.savefig(folder / f"{name}.png", dpi=170)
    figure.set_layout_engine("none")  # it is laid out already
    figure.savefig(folder / f"{name}.pdf", dpi=200, metadata={"CreationDate": None})
