"""The figures that no single site has: the gains at all sites, and the benchmark."""

from typing import Any

import numpy as np
import pandas as pd

from fluidisac.optimize.catalogue.schemes import RIVALS
from fluidisac.report.figures.looks import Looks, as_text
from fluidisac.report.figures.style import Figures, by_design, chart, name_rows, site_labels, with_intervals

MOST_SITES = 8  # in one figure


def _draw_gains(axes: Any, rows: pd.DataFrame, rivals: list[str], looks: Looks) -> None:
    """From a row for each site."""
    for number, rival in enumerate(rivals):
        column, y = f"gain_over_{rival}_db", np.arange(len(rows)) + 0.25 * (number - (len(rivals) - 1) / 2)
        line = looks.line(rival) | {"ls": "", "label": f"over {as_text(looks.name(rival))}"}
        if rows[column].notna().any():
            axes.plot(rows[column], y, **line)
            if looks.intervals:
                axes.hlines(y, rows[f"{column}_low"], rows[f"{column}_high"], color=line["color"], lw=0.7)
    if axes.has_data():
        axes.axvline(0, color="black", lw=0.7)


def comparisons(summary: pd.DataFrame, headline: str, looks: Looks) -> Figures:
    """The headline scheme's gains at every site: for each design, a figure for every `MOST_SITES` sites."""
    rivals = [rival for rival in RIVALS if rival in looks.schemes and rival != headline]
    labels, columns = site_labels(list(dict.fromkeys(summary["site"]))), [f"gain_over_{one}_db" for one in rivals]
    for end, design, own in by_design(summary[summary["scheme"] == headline]):
        for number, start in enumerate(range(0, len(own), MOST_SITES), 1):
            rows = own[start : start + MOST_SITES]
            caption = f"The gains of {looks.name(headline)} in radar SNR at the carrier, with {design} designs, "
            caption += "over the drops that both schemes solve."
            numbers = with_intervals(rows, "site", "design", "scheme", *columns)
            figure, axes = chart(caption, numbers, 0.65 + 0.3 * len(rows))
            _draw_gains(axes, rows, rivals, looks)
            axes.set_xlabel(f"Gain of {as_text(looks.name(headline))} (dB)")
            name_rows(axes, [(labels[site], "") for site in rows["site"]])
            yield f"comparison{end}" + (f"-{number}" if start else ""), figure


def _draw_benchmark(axes: Any, rows: pd.DataFrame, column: str, looks: Looks) -> None:
    front = rows[rows["unbeaten"]].sort_values("cpu_s")
    if len(front) > 1:
        axes.step(front["cpu_s"], front[column].cummax(), where="post", color="#bbbbbb", lw=1, label="Pareto front")
    for _, row in rows.iterrows():
        line = looks.line(row["scheme"])
        if looks.intervals:
            axes.vlines(row["cpu_s"], row[f"{column}_low"], row[f"{column}_high"], line["color"], alpha=0.45, lw=0.6)
        axes.plot(row["cpu_s"], row[column], **line | {"ls": "", "ms": 1.2 * line["ms"]})
    decades = np.log10(rows["cpu_s"].clip(lower=1e-6))
    axes.set(xscale="log", xlim=10.0 ** np.array([np.floor(decades.min() - 0.1), np.ceil(decades.max() + 0.1)]))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)  # they would overlap, and two decades are named


def benchmarks(table: pd.DataFrame, looks: Looks) -> Figures:
    """What each scheme delivers against its CPU time, for each site and design. The first site's is `benchmark`."""
    column = looks.objective.column()
    for number, (site, own) in enumerate(table.groupby("site", sort=False)):
        for end, design, rows in by_design(own):
            numbers = with_intervals(rows, "site", "design", "scheme", "cpu_s", column, "unbeaten")
            figure, axes = chart(f"The site {site}, with {design} designs. Up and to the left is better.", numbers)
            if len(known := rows.dropna(subset=[column, "cpu_s"])):
                _draw_benchmark(axes, known, column, looks)
            axes.set(xlabel="CPU time for one drop (s)", ylabel=looks.axis_label(column))
            yield (f"benchmark-{site}" if number else "benchmark") + end, figure
