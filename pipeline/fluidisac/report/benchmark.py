"""The benchmark's figure: what each scheme delivers against its CPU time, a panel for each site and design."""

import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fluidisac.report.style import LABELS, legend_above, lines, panels, site_labels

COLUMNS = 2


def _panel(axes: Any, rows: pd.DataFrame, styles: dict[str, dict[str, Any]]) -> None:
    front = rows[rows["unbeaten"]].sort_values("cpu_s")
    axes.step(front["cpu_s"], front["delivered_db"], where="post", color="#bbbbbb", lw=1, label="unbeaten")
    for row in rows.dropna(subset="delivered_db").itertuples():
        style = styles[row.scheme]
        axes.plot([row.cpu_s] * 2, [row.delivered_db_low, row.delivered_db_high], color=style["color"], lw=1)
        axes.plot(row.cpu_s, row.delivered_db, ls="", ms=7, **style)
    if len(nothing := rows.loc[rows["delivered_db"].isna(), "scheme"]):
        axes.text(
            0.98, 0.03, "no score: " + ", ".join(nothing), transform=axes.transAxes, ha="right", size=8, wrap=True
        )
    times = rows["cpu_s"].clip(lower=1e-6)
    axes.set(xlim=(times.min() / 2, times.max() * 2), xscale="log")
    axes.set(xlabel="CPU time for one drop (s)", ylabel=LABELS["delivered_db"])


def benchmark(table: pd.DataFrame, schemes: list[str]) -> Figure:
    """From all sites' rows, as `statistics.shown` gives them."""
    groups, labels = table.groupby(["site", "design"], sort=False), site_labels(list(dict.fromkeys(table["site"])))
    height, width = math.ceil(len(groups) / COLUMNS), min(len(groups), COLUMNS)
    figure, axes = panels(height, width, (2 + 3.2 * width, 0.6 + 3.2 * height))
    for one, ((site, design), rows) in zip(axes, groups, strict=False):
        _panel(one, rows, lines(schemes))
        one.set_title(f"{labels[site]}, {design} designs")
    for spare in axes[len(groups) :]:
        spare.set_visible(False)
    legend_above(figure, axes, 2 + 2 * width)
    return figure
