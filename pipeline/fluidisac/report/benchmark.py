"""The benchmark's figure: what each scheme delivers against its CPU time, a panel for each site and design."""

import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fluidisac.report.empty_causes import why_empty
from fluidisac.report.empty_panels import explained
from fluidisac.report.style import LABELS, legend_above, lines, panels, site_labels

COLUMNS = 2


def _panel(axes: Any, rows: pd.DataFrame, styles: dict[str, dict[str, Any]]) -> None:
    axes.set(xlabel="CPU time for one drop (s)", ylabel=LABELS["delivered_db"])
    if rows["delivered_db"].isna().all():
        return
    front = rows[rows["unbeaten"]].sort_values("cpu_s")
    if len(front) > 1:
        axes.step(front["cpu_s"], front["delivered_db"], where="post", color="#bbbbbb", lw=1, label="unbeaten")
    for row in rows.dropna(subset="delivered_db").itertuples():
        style = styles[row.scheme]
        axes.plot([row.cpu_s] * 2, [row.delivered_db_low, row.delivered_db_high], color=style["color"], lw=1)
        axes.plot(row.cpu_s, row.delivered_db, ls="", ms=7, **style)
    times = rows["cpu_s"].clip(lower=1e-6)
    axes.set(xlim=(times.min() / 2, times.max() * 2), xscale="log")


def benchmark(table: pd.DataFrame, outcomes: pd.DataFrame) -> Figure:
    """From all sites' rows, as `statistics.shown` gives them. `outcomes` is the summary joined with the verdict."""
    styles, causes, missing = lines(outcomes["scheme"]), {}, {}
    groups, labels = table.groupby(["site", "design"], sort=False), site_labels(list(dict.fromkeys(table["site"])))
    height, width = math.ceil(len(groups) / COLUMNS), min(len(groups), COLUMNS)
    figure, axes = panels(height, width, (2 + 3.2 * width, 0.6 + 3.2 * height))
    for one, ((site, design), rows) in zip(axes, groups, strict=False):
        _panel(one, rows, styles)
        one.set_title(f"{labels[site]}, {design} designs")
        own = outcomes[(outcomes["site"] == site) & (outcomes["design"] == design)]
        causes[one] = why_empty(own, "delivered_db")
        if one.has_data():
            for scheme, row in own[own["delivered_db"].isna()].groupby("scheme", sort=False):
                missing[f"{design} {scheme} at {labels[site]}"] = why_empty(row, "delivered_db")
    for spare in axes[len(groups) :]:
        spare.set_visible(False)
    legend_above(figure, axes, 2 + 2 * width)
    return explained(figure, causes, missing)
