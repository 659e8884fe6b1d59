"""The verdict's figure: what the schemes deliver, from antennas that never move to the paper's assumption."""

import math
from typing import Any

import pandas as pd

from fluidisac.optimize.catalogue.schemes import table_of
from fluidisac.report.figures.style import COLUMN_INCHES, Chart, axis_label, empty_figure, folded, panels, scheme_label
from fluidisac.report.statistics import shown
from fluidisac.report.verdict import Verdict, described
from fluidisac.report.words.text import cell, number

DEPTH_DB = 12  # of the axis, at most: a scheme that seldom serves its users lies far below the rest
MARGIN = 0.05  # of an axis that has no ceiling, on each side of the values


def _rung(axes: Any, row: pd.Series, column: str, height: float, left: float, *, lead: bool) -> None:
    value, low, high = row[column], row[f"{column}_low"], row[f"{column}_high"]
    colour = row["colour"]
    style = {"color": colour, "mfc": colour if lead else "white", "ms": 6 if lead else 5, "clip_on": False}
    axes.plot([low, high], [height, height], color=colour, lw=2.2 if lead else 1)
    if not math.isnan(value):
        axes.plot(max(value, left), height, marker="o" if value >= left else "<", **style)
    label = "none" if math.isnan(value) else number(value, 1) if column.endswith("_db") else cell(value, column)
    font = {} if lead else {"color": "#6c6c6c", "size": 7}
    axes.annotate(
        label, (1, height), (26, 0), axes.get_yaxis_transform(), "offset points", ha="right", va="center", **font
    )


def ladder(verdict: Verdict, prefix: str = "") -> Chart:
    """The means over the band, or with the prefix carrier_ those at the carrier."""
    objective, table, lead = verdict.objective, shown(verdict.table), verdict.design
    with_a_rung = [name for name, scheme in table_of(table["scheme"]).items() if scheme.rung or scheme.is_plugin]
    rungs, column = list(dict.fromkeys([*with_a_rung, verdict.lead_scheme])), objective.column(prefix)
    rows = table[table["scheme"].isin(rungs)]
    rows = rows.assign(colour=rows["scheme"].map({name: scheme.colour for name, scheme in table_of(rungs).items()}))
    levels = rows[[column, f"{column}_low", f"{column}_high"]].stack().dropna()
    if not len(levels):
        return empty_figure()
    margin = MARGIN * (levels.max() - levels.min() or levels.max() or 1)
    left, right = levels.min() - margin, levels.max() + margin
    if objective.has_ceiling:
        left, right = max(levels.min() - 0.5, min(levels.max(), 0) - DEPTH_DB), 0.3
    figure, (axes,) = panels(1, 1, (COLUMN_INCHES, 0.75 + 0.36 * len(rungs)))
    figure.keep_numbers(rows, "design", "scheme", column)
    both = rows["design"].nunique() > 1
    for _, row in rows.iterrows():
        shift = (-0.17 if row["design"] == lead else 0.19) * both
        _rung(axes, row, column, rungs.index(row["scheme"]) + shift, left, lead=row["design"] == lead)
    for height in range(0, len(rungs), 2):
        axes.axhspan(height - 0.5, height + 0.5, color="#f4f4f4", lw=0, zorder=0)
    if objective.has_ceiling:
        axes.axvline(0, color="black", lw=0.7)
    axes.set(xlim=(left, right), ylim=(len(rungs) - 0.5, -0.5))
    axes.set_xlabel(axis_label(column, objective).replace(" at the", "\nat the"))
    words = {row["scheme"]: described(row, table).rung for _, row in rows[rows["design"] == lead].iterrows()}
    axes.set_yticks(
        range(len(rungs)), [f"{folded(scheme_label(name))}\n{words[name]}".strip() for name in rungs], size=7
    )
    axes.locator_params(axis="x", nbins=5)
    axes.tick_params(axis="y", length=0, pad=7)
    axes.grid(False, axis="y")
    if both:
        for design, fill in ((lead, "#333333"), ("nominal", "white")):
            axes.plot([], [], "o", color="#333333", mfc=fill, ms=5, label=f"{design} design")
        figure.legend_above()
    return figure
