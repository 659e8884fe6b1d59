"""The verdict's figure: what the schemes deliver, from antennas that never move to the paper's assumption."""

import math
from typing import Any

import pandas as pd

from fluidisac.optimize.catalogue.schemes import table_of
from fluidisac.report.figures.looks import Looks
from fluidisac.report.figures.style import DENSE_PT, Chart, chart, name_rows, with_intervals
from fluidisac.report.statistics import shown
from fluidisac.report.verdict import Verdict, described
from fluidisac.report.words.text import cell, number

AT_CARRIER = "Each scheme at the carrier alone. This can flatter a layout that is optimised for that one frequency."
DEPTH_DB = 12  # of the axis, at most: a scheme that seldom serves its users lies far below the rest
MOST_NUMBERED = 10  # rungs that have room for the numbers of both designs
MARGIN = 0.05  # of an axis that has no ceiling, on each side of the values


def _mark(axes: Any, row: pd.Series, column: str, height: float, looks: Looks, *, lead: bool) -> None:
    value, colour, left = row[column], looks.line(row["scheme"])["color"], axes.get_xlim()[0]
    style = {"color": colour, "mfc": colour if lead else "white", "ms": 5 if lead else 4, "clip_on": False}
    if looks.intervals:
        axes.plot([row[f"{column}_low"], row[f"{column}_high"]], [height] * 2, color=colour, lw=1.6 if lead else 0.8)
    if not math.isnan(value):
        axes.plot(max(value, left), height, marker="o" if value >= left else "<", **style)


def _number(axes: Any, value: float, column: str, height: float, *, lead: bool) -> None:
    label = "none" if math.isnan(value) else number(value, 1) if column.endswith("_db") else cell(value, column)
    font = {} if lead else {"color": "#6c6c6c", "size": DENSE_PT}
    axes.annotate(label, (1, height), (4, 0), axes.get_yaxis_transform(), "offset points", va="center", **font)


def ladder(verdict: Verdict, looks: Looks, prefix: str = "") -> Chart:
    """The study's main means, or with the prefix carrier_ those at the carrier."""
    objective, table, lead = verdict.objective, shown(verdict.table), verdict.design
    entries = table_of(table["scheme"])
    shows_all = verdict.compared or table["is_yours"].any()  # as the study is then about more than when antennas move
    with_a_rung = [name for name, scheme in entries.items() if scheme.rung or scheme.is_plugin or shows_all]
    rungs, column = list(dict.fromkeys([*with_a_rung, verdict.lead_scheme])), objective.column(prefix)
    rows = table[table["scheme"].isin(rungs)]
    caption = AT_CARRIER if prefix else f"What the schemes deliver, averaged {looks.averaged}. Further right is better."
    figure, axes = chart(caption, with_intervals(rows, "design", "scheme", column), 0.6 + 0.33 * len(rungs))
    if not len(levels := with_intervals(rows, column).stack().dropna()):
        return figure
    margin = MARGIN * (levels.max() - levels.min() or levels.max() or 1)
    left, right = levels.min() - margin, levels.max() + margin
    if objective.has_ceiling:
        left, right = max(levels.min() - 0.5, min(levels.max(), 0) - DEPTH_DB), 0.3
    axes.set(xlim=(left, right), xlabel=looks.axis_label(column))
    both = rows["design"].nunique() > 1
    for _, row in rows.iterrows():
        is_lead = row["design"] == lead
        height = rungs.index(row["scheme"]) + (-0.2 if is_lead else 0.22) * both
        _mark(axes, row, column, height, looks, lead=is_lead)
        if is_lead or len(rungs) <= MOST_NUMBERED:
            _number(axes, row[column], column, height, lead=is_lead)
    for height in range(0, len(rungs), 2):
        axes.axhspan(height - 0.5, height + 0.5, color="#f4f4f4", lw=0, zorder=0)
    if objective.has_ceiling:
        axes.axvline(0, color="black", lw=0.7)
    words = {row["scheme"]: described(row, table).rung for _, row in rows[rows["design"] == lead].iterrows()}
    name_rows(axes, [(looks.name(name), words[name]) for name in rungs])
    axes.locator_params(axis="x", nbins=4)
    axes.tick_params(axis="y", length=0, pad=5)
    axes.grid(False, axis="y")
    if both:
        for design, fill in ((lead, "#333333"), ("nominal", "white")):
            axes.plot([], [], "o", color="#333333", mfc=fill, ms=5, label=f"{design} design")
    return figure
