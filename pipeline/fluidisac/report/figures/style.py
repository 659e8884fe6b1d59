"""The look of all figures. They have the size at which an IEEE paper prints them, and can be read in grey."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.backends.backend_pdf  # here, so that a run imports it once, and not in each job
import numpy as np
import pandas as pd
from fontTools import subset
from matplotlib.figure import Figure

from fluidisac.files.storage import FORMAT_VERSION
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.catalogue.schemes import PORTS, RIVALS, table_of
from fluidisac.report.figures.font import is_legible
from fluidisac.report.frames import write_csv

COLUMN_INCHES, PAGE_INCHES = 3.5, 7.16  # the widths of one column and of both, in IEEE journals
FOLDED_LETTERS, PNG_DPI = 20, 220
LEGEND_WIDTH = 0.96  # of the figure's, at most; the width of text varies a little with the resolution
DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2.2, 2.2), (7, 1.5), (3, 1, 1, 1, 1, 1))  # in line widths
UNUSED_TABLES = {"GSUB", "GPOS", "GDEF", "MATH", "kern", "post"}  # of a font: its shaping, and its glyphs' names
EMPTY = "No values. The site's note\nin report.html says why."
LABELS = {
    "region_wavelengths": "Side of the region (wavelengths)",
    "sinr_db": "SINR threshold (dB)",
    "antennas": "Antennas",
    "active_users": "Active users",
    "users": "Users served at once",
    "power_dbm": "Transmit power (dBm)",
    "csi_error_db": "Channel error (dB)",
    "position_error_wavelengths": "Position error (wavelengths)",
    "angle_error_deg": "Target angle error (degrees)",
    "frequency_offset_hz": "Offset from the carrier (MHz)",
    "radar_snr_db": "Radar SNR (dB)",
    "gap_db": "Below the bound N·P (dB)",
    "feasible_share": "Feasible fraction",
    "outage": "Outage probability",
    "worst_sinr_db": "Worst user's SINR (dB)",
}
RC: Any = {
    "figure.autolayout": False,  # whatever the user's matplotlibrc says, as `save` lays the figures out itself
    "figure.constrained_layout.use": False,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titley": 1.0,  # which Matplotlib would work out anew for each file
    "axes.linewidth": 0.6,
    "legend.fontsize": 7.5,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "lines.markersize": 4,
    "lines.linewidth": 1.1,
    "pdf.fonttype": 42,  # embedded TrueType; publishers refuse Matplotlib's default, Type 3
}
_renamed: ContextVar[Mapping[str, str]] = ContextVar("renamed")


class Chart(Figure):
    """A figure that keeps the numbers that it shows, which are saved beside it."""

    numbers = pd.DataFrame()

    def keep_numbers(self, rows: pd.DataFrame, *columns: str) -> None:
        """Those columns of a table, each with the ends of its confidence interval if it has one."""
        self.numbers = rows.filter([column + end for column in columns for end in ("", "_low", "_high")])

    def legend_above(self, columns: int = 9) -> None:
        """One legend for all the axes, in fewer than `columns` columns if it would be wider than the figure."""
        each = (zip(*one.get_legend_handles_labels(), strict=True) for one in self.axes)
        entries = {label: handle for pairs in each for handle, label in pairs}
        for count in range(min(columns, len(entries)), 0, -1):
            legend = self.legend(entries.values(), entries, loc="outside upper center", ncols=count, columnspacing=1.2)
            if count == 1 or legend.get_window_extent().width <= LEGEND_WIDTH * self.bbox.width:
                break
            legend.remove()


def scheme_label(scheme: str) -> str:
    """What the figures call a scheme: the study's label for it, or else its name."""
    return _renamed.get({}).get(scheme, scheme)


def axis_label(column: str, objective: Objective) -> str:
    """The words and the unit of a column in that objective's tables."""
    unit = objective.unit
    scale = " / N·P (dB)" if objective.has_ceiling else unit.in_brackets
    labels = LABELS | {
        "gain_over_fpa_db": f"Radar SNR over {scheme_label('fpa')} (dB)",
        objective.column(): f"{objective.title}{scale}",
        objective.column("carrier_"): f"{objective.title} at the carrier{scale}",
    }
    labels |= {objective.gain_column(one): f"Gain over {scheme_label(one)} ({unit.gain_symbol})" for one in RIVALS}
    return labels[column]


@contextmanager
def styled(labels: Mapping[str, str] | None = None) -> Iterator[None]:
    """A context in which to draw and save. `labels` rename schemes in the figures."""
    previous = _renamed.set({scheme: label.replace("$", r"\$") for scheme, label in (labels or {}).items()})
    try:
        with mpl.rc_context(RC):
            yield
    finally:
        _renamed.reset(previous)


def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Chart, Any]:
    """A figure of `size` inches, and its axes as a flat array."""
    figure = Chart(size, layout="constrained")
    axes = np.ravel(figure.subplots(rows, columns, squeeze=False, **options))
    for one in axes:
        one.grid(True)
    return figure, axes


def empty_figure() -> Chart:
    """A small figure in place of one that has nothing to draw."""
    return panels(1, 1, (COLUMN_INCHES, 0.8))[0]


def folded(name: str) -> str:
    """A user's name for something, on lines that leave room for the plot beside them."""
    return textwrap.fill(name, FOLDED_LETTERS)


def site_labels(names: list[str]) -> dict[str, str]:
    """A name that the figures' font cannot set gives way to the site's number, which the page explains."""
    return {name: name if is_legible(name) else f"site #{number}" for number, name in enumerate(names, 1)}


def lines(schemes: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each scheme's look. Markers and dashes tell the schemes apart without their colours."""
    table = table_of(schemes)
    looks = {}
    for number, (name, scheme) in enumerate(table.items(), 1):
        dashes, label = DASHES[(len(table) - number) % len(DASHES)], scheme_label(name)  # the last scheme's is solid
        looks[name] = {
            "color": scheme.colour,
            "marker": scheme.marker,
            "fillstyle": "left" if scheme.is_plugin or name == PORTS else "full",  # their markers are nearly round
            "ls": (0, dashes) if dashes else "-",
            "label": f" {label}" if label.startswith("_") else label,  # which a legend would leave out
        }
    return looks


def _mark_as_empty(axes: Any) -> None:
    """Refers to the report's note. Ticks stay only on an axis that is shared with a panel that has values."""
    for name, shared, spine in (("x", axes.get_shared_x_axes(), "bottom"), ("y", axes.get_shared_y_axes(), "left")):
        if not any(other.has_data() for other in shared.get_siblings(axes)):
            getattr(axes, f"{name}axis").set_tick_params(which="both", tick1On=False, label1On=False)
            axes.spines[spine].set_visible(False)
    axes.grid(False)
    look = {"size": 7, "color": "#5c5c5c", "ha": "center", "va": "center"}
    axes.text(0.5, 0.5, EMPTY, transform=axes.transAxes, in_layout=False, **look)


@contextmanager
def _embedding_only_outlines() -> Iterator[None]:
    """A PDF places each letter itself, by its number. To cut down a font's other tables took longer than to draw."""
    load_font = subset.load_font

    def load_outlines(*arguments: Any, **options: Any) -> Any:
        font = load_font(*arguments, **options)
        if "glyf" in font:  # so it is a TrueType font
            font.setGlyphOrder(list(map(str, range(font["maxp"].numGlyphs))))
            for table in UNUSED_TABLES.intersection(font.keys()):
                del font[table]
        return font

    subset.load_font = load_outlines
    try:
        yield
    finally:
        subset.load_font = load_font


def save(figure: Chart, folder: Path, name: str) -> None:
    """As PNG and as PDF, with the plotted numbers in a CSV file of the same name."""
    for axes in figure.axes:
        if not axes.has_data():
            _mark_as_empty(axes)
    write_csv(folder / f"{name}.csv", figure.numbers.assign(format_version=FORMAT_VERSION))
    figure.set_dpi(PNG_DPI)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)  # with any engine, even "none", each file would be drawn twice
    figure.savefig(folder / f"{name}.png", dpi=PNG_DPI, pil_kwargs={"compress_level": 3})
    with _embedding_only_outlines():
        figure.savefig(folder / f"{name}.pdf", dpi=300, metadata={"CreationDate": None})
