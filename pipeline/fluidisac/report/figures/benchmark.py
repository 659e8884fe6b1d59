"""The benchmark's figure: what each scheme delivers against its CPU time, a panel for each site and design."""

from typing import Any

import numpy as np
import pandas as pd

from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.report.figures.style import COLUMN_INCHES, Chart, axis_label, folded, lines, panels, site_labels


def _panel(axes: Any, rows: pd.DataFrame, column: str, styles: dict[str, dict[str, Any]]) -> None:
    if rows[column].isna().all():
        return
    front = rows[rows["unbeaten"]].sort_values("cpu_s")
    if len(front) > 1:
        axes.step(front["cpu_s"], front[column].cummax(), where="post", color="#bbbbbb", lw=1, label="Pareto front")
    for _, row in rows.dropna(subset=[column, "cpu_s"]).iterrows():
        style = styles[row["scheme"]]
        axes.plot([row["cpu_s"]] * 2, [row[f"{column}_low"], row[f"{column}_high"]], color=style["color"], lw=1)
        axes.plot(row["cpu_s"], row[column], ms=6, **style | {"ls": ""})
    decades = np.log10(rows["cpu_s"].clip(lower=1e-6))
    axes.set(xscale="log", xlim=10.0 ** np.array([np.floor(decades.min() - 0.1), np.ceil(decades.max() + 0.1)]))
    axes.tick_params(axis="x", which="minor", labelbottom=False)  # they would overlap, and two decades are named


def benchmark(table: pd.DataFrame, verdict: pd.DataFrame, objective: Objective) -> Chart:
    """From all sites' rows, as `statistics.shown` gives them. `verdict` gives the schemes' order."""
    styles, column = lines(verdict["scheme"]), objective.column()
    groups, labels = table.groupby(["site", "design"], sort=False), site_labels(list(dict.fromkeys(table["site"])))
    figure, axes = panels(len(groups), 1, (COLUMN_INCHES, 0.8 + 2.3 * len(groups)))
    figure.keep_numbers(table, "site", "design", "scheme", "cpu_s", column, "unbeaten")
    for one, ((site, design), rows) in zip(axes, groups, strict=True):
        _panel(one, rows, column, styles)
        one.set(xlabel="CPU time for one drop (s)", ylabel=axis_label(column, objective))
        one.set_title(f"{folded(labels[site])}, {design} designs")
    figure.legend_above()
    return figure
