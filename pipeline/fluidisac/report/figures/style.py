"""The frame of all figures: one panel, at the size at which an IEEE paper prints it, and the files that it goes to."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.backends.backend_pdf  # here, so that a run imports it once, and not in each job
import numpy as np
import pandas as pd
from fontTools import subset
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from fluidisac.files.storage import FORMAT_VERSION
from fluidisac.report.figures.font import FAMILIES, is_legible
from fluidisac.report.figures.looks import as_text
from fluidisac.report.frames import write_csv

COLUMN_INCHES, MOST_INCHES = 3.5, 3.0  # the width of a column in IEEE journals, and the greatest height of a figure
PANEL_INCHES = 2.3  # the usual height, without the legend
PNG_DPI, POINTS = 220, 72  # in an inch
TEXT_PT, DENSE_PT = 8, 7
LEGEND_WIDTH = 0.96  # of the figure's, at most; the width of text varies a little with the resolution
LEGEND_ENTRY, LEGEND_GAP, LEGEND_ROW = 2.8, 1.0, 1.25  # in font sizes: a handle, between columns, and a row's height
USUAL_LEGEND_ROWS = 4  # a legend with more gets the dense font
ROW_LETTERS = 22  # on a line of a row's name, if the row has room for two
UNUSED_TABLES = {"GSUB", "GPOS", "GDEF", "MATH", "kern", "post"}  # of a font: its shaping, and its glyphs' names
EMPTY = "No values. The site's note\nin report.html says why."
RC: Any = {
    "figure.autolayout": False,  # whatever the user's matplotlibrc says, as `save` lays the figures out itself
    "figure.constrained_layout.use": False,
    "font.family": FAMILIES,
    "font.size": TEXT_PT,
    "mathtext.fontset": "stix",
    "axes.labelsize": 9,
    "axes.labelpad": 2.5,
    "axes.titlesize": TEXT_PT,
    "axes.titley": 1.0,  # which Matplotlib would work out anew for each file
    "axes.linewidth": 0.6,
    "legend.handlelength": LEGEND_ENTRY - 0.4,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": LEGEND_GAP,
    "legend.labelspacing": 0.2,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "lines.markersize": 4,
    "lines.linewidth": 1,
    "pdf.fonttype": 42,  # embedded TrueType; publishers refuse Matplotlib's default, Type 3
}


def _width_pt(text: str, size: float) -> float:
    lines = text.replace(r"\$", "$").splitlines() or [""]
    return max(text_to_path.get_text_width_height_descent(one, FontProperties(size=size), False)[0] for one in lines)


def _folded(text: str, room_pt: float, size: float) -> str:
    """On as few lines as fit that width, which are then about equally long."""
    lines = math.ceil(_width_pt(text, size) / room_pt)
    if lines <= 1:
        return text
    tried = (textwrap.wrap(text, letters) for letters in range(len(text) // lines, len(text) + 1))
    return "\n".join(next(folded for folded in tried if len(folded) <= lines))


def _legend_columns(widths: list[float], room: float) -> int:
    """The fewest columns that give the fewest rows. The widths of the labels, and the room, are in font sizes."""
    for rows in range(1, len(widths)):
        columns = np.array_split(widths, math.ceil(len(widths) / rows))
        if sum(column.max() + LEGEND_ENTRY + LEGEND_GAP for column in columns) - LEGEND_GAP <= room:
            return len(columns)
    return 1


class Chart(Figure):
    """A figure with its caption, and with the numbers that it shows, which are saved beside it."""

    caption = ""
    numbers = pd.DataFrame()
    sharpness = 1  # of its PNG, in multiples of PNG_DPI

    def legend_above(self) -> None:
        """It never covers the panel. The figure grows by its height, as far as `MOST_INCHES` allows."""
        entries = {label: handle for handle, label in zip(*self.axes[0].get_legend_handles_labels(), strict=True)}
        if not entries:
            return
        room_pt, widths = LEGEND_WIDTH * POINTS * self.get_figwidth(), [_width_pt(label, 1) for label in entries]
        size, columns = TEXT_PT, _legend_columns(widths, room_pt / TEXT_PT)
        if len(entries) > USUAL_LEGEND_ROWS * columns or (max(widths) + LEGEND_ENTRY) * size > room_pt:
            size, columns = DENSE_PT, _legend_columns(widths, room_pt / DENSE_PT)
        labels = [_folded(label, room_pt - LEGEND_ENTRY * size, size) for label in entries]
        self.legend(entries.values(), labels, loc="outside upper center", ncols=columns, fontsize=size)
        added = math.ceil(len(entries) / columns) * LEGEND_ROW * size / POINTS
        self.set_figheight(max(self.get_figheight(), min(round(self.get_figheight() + added, 2), MOST_INCHES)))

    def fold_axis_labels(self) -> None:
        """Each is centred on the panel, beside which the legend or the names of rows may have taken the room."""
        axes: Any = self.axes[0]
        to_points = POINTS / self.dpi
        legend_pt = sum(legend.get_window_extent().height for legend in self.legends) * to_points
        names = axes.get_yticklabels() if axes.yaxis_inverted() else []
        names_pt = max((_width_pt(name.get_text(), name.get_fontsize()) for name in names), default=0)
        width_pt, height_pt = self.get_size_inches() * POINTS
        for label, room_pt in ((axes.xaxis.label, width_pt - names_pt), (axes.yaxis.label, height_pt - legend_pt)):
            size = label.get_fontsize()
            label.set(text=_folded(label.get_text(), room_pt - 4 * size, size), linespacing=1)


Figures = Iterator[tuple[str, Chart]]  # each after the name of its files


def styled() -> AbstractContextManager[None]:
    """A context in which to draw and save."""
    return mpl.rc_context(RC)


def chart(caption: str = "", numbers: pd.DataFrame = Chart.numbers, inches: float = PANEL_INCHES) -> tuple[Chart, Any]:
    """A figure that is one column wide and `inches` high without its legend, and its axes."""
    figure = Chart((COLUMN_INCHES, min(inches, MOST_INCHES)), PNG_DPI, layout="constrained")
    figure.caption, figure.numbers = caption, numbers
    axes = figure.subplots()
    axes.grid(True)
    return figure, axes


def with_intervals(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Those columns of a table, each with the ends of its confidence interval if it has one."""
    return rows.filter([column + end for column in columns for end in ("", "_low", "_high")])


def by_design(table: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The end of a figure's name, the design and its rows. The design of the verdict comes first, and has no end."""
    for number, design in enumerate(sorted(set(table["design"]), reverse=True)):
        yield f"-{design}" if number else "", design, table[table["design"] == design]


def name_rows(axes: Any, names: Sequence[tuple[str, str]]) -> None:
    """Rows from the top down, each with a user's name for it, and with a remark if a line is left for that."""
    row_pt = (axes.figure.get_figheight() - 0.6) * POINTS / len(names)
    size = TEXT_PT if row_pt >= 2.2 * TEXT_PT else DENSE_PT
    labels = []
    for name, remark in names:
        has_two_lines, is_long = row_pt >= 2 * size, len(name) > ROW_LETTERS
        if has_two_lines and is_long:
            labels.append(as_text(_folded(name, 0.51 * _width_pt(name, size), size)))
        else:
            labels.append(as_text(name) + (f"\n{remark}" if remark and has_two_lines else ""))
    axes.set_yticks(range(len(names)), labels, size=size, linespacing=1)
    axes.set_ylim(len(names) - 0.5, -0.5)


def site_labels(names: list[str]) -> dict[str, str]:
    """A name that the figures' font cannot set gives way to the site's number, which the page explains."""
    return {name: name if is_legible(name) else f"site #{number}" for number, name in enumerate(names, 1)}


def _mark_as_empty(axes: Any) -> None:
    """Refers to the report's note."""
    axes.tick_params(which="both", bottom=False, left=False, labelbottom=False, labelleft=False)
    axes.spines[:].set_visible(False)
    axes.grid(False)
    look = {"color": "#5c5c5c", "ha": "center", "va": "center"}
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
    """Adds the legend, and saves as PNG and as PDF, with the plotted numbers in a CSV file of the same name."""
    if not figure.axes[0].has_data():
        _mark_as_empty(figure.axes[0])
    figure.legend_above()
    figure.fold_axis_labels()
    write_csv(folder / f"{name}.csv", figure.numbers.assign(format_version=FORMAT_VERSION))
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)  # with any engine, even "none", each file would be drawn twice
    figure.savefig(folder / f"{name}.png", dpi=PNG_DPI * figure.sharpness, pil_kwargs={"compress_level": 3})
    with _embedding_only_outlines():
        figure.savefig(folder / f"{name}.pdf", dpi=300 * figure.sharpness, metadata={"CreationDate": None})
