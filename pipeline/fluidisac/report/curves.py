"""Figures of the tables, as `statistics.shown` gives them. Bands and bars are 95% confidence intervals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fluidisac.report.style import LABELS, legend_above, lines, panels, site_labels
from fluidisac.report.tables import RIVALS


def radar_column(rows: pd.DataFrame) -> str:
    """Where every target is blocked there is no radar SNR to show."""
    return "radar_snr_db" if rows["radar_snr_db"].notna().any() else "gap_db"


def _curve(axes: Any, x: Any, rows: pd.DataFrame, column: str, **style: Any) -> None:
    axes.plot(x, rows[column], **style)
    if f"{column}_low" in rows:
        axes.fill_between(x, rows[f"{column}_low"], rows[f"{column}_high"], color=style["color"], alpha=0.1, lw=0)
    axes.set_ylabel(LABELS[column])


def sweep(rows: pd.DataFrame, name: str) -> Figure:
    figure, axes = panels(2, 2, (7.6, 5.8), sharex=True)
    columns = (radar_column(rows), "feasible_share", "gain_over_fpa_db", "delivered_db")
    for one, column in zip(axes, columns, strict=True):
        for scheme, own in rows.groupby("scheme", sort=False):
            _curve(one, own["value"], own, column, **lines(rows["scheme"])[scheme])
    for one in axes[2:]:
        one.set_xlabel(LABELS[name])
    axes[1].set_ylim(-0.03, 1.03)
    if name == "antennas":
        axes[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_above(figure, axes)
    return figure


def convergence(rows: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, (7.2, 3.0), sharey=True)
    titles = {"printed": "With the printed constants", "backtracking": "With backtracking"}
    for one, (step, title) in zip(axes, titles.items(), strict=True):
        for number, (antennas, own) in enumerate(rows[rows["step"] == step].groupby("antennas")):
            style = {"color": f"C{number}", "label": f"N = {antennas}", "ls": ("-", "--", "-.", ":")[number % 4]}
            _curve(one, own["iteration"], own, radar_column(rows), **style)
        one.set(xlabel="Iteration of Algorithm 1", title=title)
        one.label_outer()
    legend_above(figure, axes)
    return figure


def distribution(rows: pd.DataFrame) -> Figure:
    """The share of all drops that reach each level, so that an infeasible drop counts against its scheme."""
    designs, column = rows.groupby("design"), radar_column(rows)
    figure, axes = panels(1, len(designs), (3.2 + 2.6 * len(designs), 3.2), sharey=True, sharex=True)
    sign = 1 if column == "radar_snr_db" else -1
    floor = np.min(sign * rows[column].fillna(sign * np.inf))
    for one, (design, group) in zip(axes, designs, strict=True):
        for scheme, own in group.groupby("scheme", sort=False):
            levels = np.sort(sign * own[column].dropna())
            shares = np.arange(len(levels), -1, -1) / len(own)
            one.step(
                sign * np.append(floor, levels), shares, where="post", **lines(rows["scheme"])[scheme] | {"marker": ""}
            )
        one.set(
            xlabel=LABELS[column],
            ylabel="Share of drops that reach it",
            title=f"{design.title()} designs",
            ylim=(0, 1.03),
        )
        one.label_outer()
    legend_above(figure, axes)
    return figure


def stress(rows: pd.DataFrame, schemes: list[str]) -> Figure:
    errors, columns = rows.groupby("error", sort=False), ("outage", "worst_sinr_db", radar_column(rows))
    figure, axes = panels(3, len(errors), (max(2.5 * len(errors), 6), 6.2), sharex="col", sharey="row")
    for (error, group), stack in zip(errors, axes.reshape(3, -1).T, strict=True):
        for (scheme, design), own in group[group["scheme"].isin(schemes)].groupby(["scheme", "design"], sort=False):
            own, style = own.sort_values("level"), lines(schemes)[scheme]
            style["label"] += f", {design}"
            style |= {"ls": "--", "mfc": "white"} if design == "robust" else {}
            x = own["level"] / (1e6 if error == "frequency_offset_hz" else 1)
            for one, column in zip(stack, columns, strict=True):
                _curve(one, x, own, column, **style)
        stack[0].set_ylim(-0.03, 1.03)
        stack[-1].set_xlabel(LABELS[str(error)])
        if error == "position_error_wavelengths" and group["level"].min() > 0:
            stack[-1].set_xscale("log")
    for one in axes:
        one.label_outer()
    legend_above(figure, axes, 6 if len(errors) > 3 else 3)
    return figure


def comparison(summary: pd.DataFrame, headline: str) -> Figure:
    """The headline scheme's gains at every site."""
    rows = summary[summary["scheme"] == headline]
    sites, designs = list(dict.fromkeys(rows["site"])), rows.groupby("design")
    figure, axes = panels(1, len(designs), (3.4 + 2.9 * len(designs), 1.4 + 0.5 * len(sites)), sharey=True, sharex=True)
    for one, (design, own) in zip(axes, designs, strict=True):
        for number, rival in enumerate(rival for rival in RIVALS if rival in set(summary["scheme"])):
            column, y = f"gain_over_{rival}_db", own["site"].map(sites.index) + 0.22 * (number - 1)
            style = lines(RIVALS)[rival] | {"label": f"over {rival}", "ls": "", "capsize": 2}
            one.errorbar(own[column], y, xerr=(own[f"{column}_high"] - own[column]).fillna(0), **style)
        one.axvline(0, color="black", lw=0.7)
        one.set(
            xlabel=f"Paired gain of {headline} (dB)", title=f"{design.title()} designs", ylim=(len(sites) - 0.5, -0.5)
        )
        one.set_yticks(range(len(sites)), site_labels(sites).values())
    legend_above(figure, axes)
    return figure
