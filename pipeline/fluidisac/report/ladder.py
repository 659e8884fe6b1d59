"""The verdict's figure: what the schemes deliver, from antennas that never move to the paper's assumption."""

import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fluidisac.optimize.catalogue import having, table_of, traits
from fluidisac.report.empty_causes import why_empty
from fluidisac.report.empty_panels import empty_figure, explained
from fluidisac.report.style import legend_above, panels
from fluidisac.report.text import number
from fluidisac.report.verdict import lead_design

DEPTH_DB = 12  # of the axis, at most: a scheme that seldom serves its users lies far below the rest


def _column(scheme: str) -> str:
    return "carrier_delivered_db" if traits(scheme).rung_at_carrier else "delivered_db"


def _level(row: pd.Series) -> tuple[float, float, float]:
    column = _column(row["scheme"])
    return row[column], row[f"{column}_low"], row[f"{column}_high"]


def _rung(axes: Any, row: pd.Series, height: float, left: float, *, lead: bool) -> None:
    value, low, high = _level(row)
    colour = row["colour"]
    style = {"color": colour, "mfc": colour if lead else "white", "ms": 6 if lead else 5, "clip_on": False}
    axes.plot([low, high], [height, height], color=colour, lw=2.2 if lead else 1)
    if not math.isnan(value):
        axes.plot(max(value, left), height, marker="o" if value >= left else "<", **style)
    label = "none" if math.isnan(value) else number(value, 1)
    font = {} if lead else {"color": "#6c6c6c", "size": 8}
    axes.annotate(
        label, (1, height), (32, 0), axes.get_yaxis_transform(), "offset points", ha="right", va="center", **font
    )


def ladder(verdict: pd.DataFrame, headline: str) -> Figure:
    """From one site's rows of the summary joined with the verdict, as `statistics.shown` gives them."""
    rungs = list(dict.fromkeys([*having("rung", verdict["scheme"]), headline]))
    rows, lead = verdict[verdict["scheme"].isin(rungs)], lead_design(verdict)
    rows = rows.assign(colour=rows["scheme"].map({name: scheme.colour for name, scheme in table_of(rungs).items()}))
    levels = pd.DataFrame([_level(row) for _, row in rows.iterrows()]).stack().dropna()
    if not len(levels):
        return empty_figure(why_empty(rows[rows["delivered_db"].isna()], "delivered_db"))
    left = max(levels.min() - 0.5, min(levels.max(), 0) - DEPTH_DB)
    figure, (axes,) = panels(1, 1, (4.7, 0.9 + 0.44 * len(rungs)))
    both = rows["design"].nunique() > 1
    for _, row in rows.iterrows():
        shift = (-0.17 if row["design"] == lead else 0.19) * both
        _rung(axes, row, rungs.index(row["scheme"]) + shift, left, lead=row["design"] == lead)
    for height in range(0, len(rungs), 2):
        axes.axhspan(height - 0.5, height + 0.5, color="#f4f4f4", lw=0, zorder=0)
    axes.axvline(0, color="black", lw=0.7)
    axes.set(xlim=(left, 0.3), ylim=(len(rungs) - 0.5, -0.5), xlabel="Delivered, against the ceiling (dB)")
    axes.set_yticks(range(len(rungs)), [f"{name}\n{traits(name).rung}".strip() for name in rungs])
    axes.tick_params(axis="y", length=0, pad=7)
    axes.grid(False, axis="y")
    if both:
        for design, fill in ((lead, "#333333"), ("nominal", "white")):
            axes.plot([], [], "o", color="#333333", mfc=fill, ms=5, label=f"{design} design")
        legend_above(figure, [axes])
    missing = {
        f"{design} {scheme}": why_empty(own, _column(scheme))
        for (design, scheme), own in rows.groupby(["design", "scheme"], sort=False)
        if own[_column(scheme)].isna().all()
    }
    return explained(figure, {}, missing)
