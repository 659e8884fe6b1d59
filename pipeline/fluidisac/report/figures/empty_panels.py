"""Writes into a figure why a panel is empty, and under it why a curve is missing."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from fluidisac.report.figures.style import COLUMN_INCHES, Chart, panels
from fluidisac.report.words.empty_causes import by_cause

NOTE: Any = {"size": 7, "color": "#5c5c5c"}
LETTERS_PER_INCH = 17  # at that size, with some room to spare
LINE_INCHES = 0.125
LABEL_INCHES = 0.7  # of a panel's width and height, for its ticks and labels
LEGEND_INCHES = 0.4


def _wrapped(lines: Iterable[str], inches: float) -> str:
    return "\n".join(textwrap.fill(line, int(inches * LETTERS_PER_INCH)) for line in lines)


def _write_in(axes: Any, text: str) -> None:
    """Centres `text` in an empty panel. Ticks stay only on an axis that is shared with a panel that has values."""
    for name, shared, spine in (("x", axes.get_shared_x_axes(), "bottom"), ("y", axes.get_shared_y_axes(), "left")):
        if not any(other.has_data() for other in shared.get_siblings(axes)):
            getattr(axes, f"{name}axis").set_tick_params(which="both", tick1On=False, label1On=False)
            axes.spines[spine].set_visible(False)
    axes.grid(False)
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", in_layout=False, **NOTE)


def empty_figure(cause: str) -> Chart:
    """A small figure that says only why there is nothing to draw."""
    text = _wrapped(["There is nothing to draw.", *cause.splitlines()], COLUMN_INCHES - LABEL_INCHES)
    figure, (axes,) = panels(1, 1, (COLUMN_INCHES, 0.4 + LINE_INCHES * len(text.splitlines())))
    _write_in(axes, text)
    return figure


def explained(figure: Chart, causes: Mapping[Any, str], missing: Mapping[str, str] | None = None) -> Chart:
    """The figure with its cause in each panel that nothing was drawn in, or `empty_figure` if one cause empties all.

    `causes` says for each panel why it would be empty. `missing` says why a curve or a mark is left out of the
    other panels, by its name.
    """
    empty = {axes: cause for axes, cause in causes.items() if not axes.has_data()}
    if len(empty) == len(causes) and len(distinct := set(empty.values())) == 1:
        return empty_figure(distinct.pop())
    width, height = figure.get_size_inches()
    for axes, cause in empty.items():
        rows, columns = axes.get_gridspec().get_geometry()
        _write_in(axes, text := _wrapped(cause.splitlines(), width / columns - LABEL_INCHES))
        height = max(height, rows * (LABEL_INCHES + LINE_INCHES * len(text.splitlines())) + LEGEND_INCHES)
    if missing and any(axes.has_data() for axes in figure.axes):
        text = _wrapped(by_cause(missing), width)
        figure.supxlabel(text, x=0.01, ha="left", **NOTE)
        height += LINE_INCHES * len(text.splitlines())
    figure.set_size_inches(width, height)
    return figure
