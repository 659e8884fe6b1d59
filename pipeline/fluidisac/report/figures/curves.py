"""Figures of the tables, as `statistics.shown` gives them. Bands and bars are 95% confidence intervals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.catalogue.schemes import RIVALS
from fluidisac.report.figures.style import (
    COLUMN_INCHES,
    LABELS,
    PAGE_INCHES,
    Chart,
    axis_label,
    empty_figure,
    folded,
    lines,
    panels,
    scheme_label,
    site_labels,
)
from fluidisac.report.verdict import Verdict

SOLVED_ONLY = dict.fromkeys(("radar_snr_db", "gap_db"), "In the solved drops only")  # titles of a sweep's panels
SOLVED_ONLY["gain_over_fpa_db"] = "In the drops that both solve"


def _radar_column(rows: pd.DataFrame) -> str:
    """The radar SNR; or, where every target is blocked and there is none, the distance below the bound N·P."""
    return "radar_snr_db" if rows["radar_snr_db"].notna().any() else "gap_db"


def _curve(axes: Any, x: pd.Series, rows: pd.DataFrame, column: str, **style: Any) -> None:
    """Draws nothing if there is no value. A value without neighbours gets a bar, as its band would have no width."""
    if not (known := rows[column].notna()).any():
        return
    axes.plot(x, rows[column], **style)
    if f"{column}_low" in rows:
        low, high = rows[f"{column}_low"], rows[f"{column}_high"]
        axes.fill_between(x, low, high, color=style["color"], alpha=0.1, lw=0)
        alone = known & low.notna() & ~known.shift(1, fill_value=False) & ~known.shift(-1, fill_value=False)
        axes.vlines(x[alone], low[alone], high[alone], color=style["color"], alpha=0.5, lw=1)


def _tick_a_lone_value(axes: Any, x: pd.Series) -> None:
    """Ticks on either side of the only value would suggest a range that was never tried."""
    if x.nunique() == 1:
        axes.set_xticks(x.unique())


def _swept_columns(rows: pd.DataFrame, name: str, verdict: Verdict) -> list[str]:
    """The mean over all drops leads. A mean over the solved drops can rise only because the hard ones are lost."""
    objective = verdict.objective
    columns = [objective.column(), *(["feasible_share"] if objective.has_sinr_targets else [])]
    if not objective.is_target_power:
        return [*columns, verdict.gain_column]
    # With many users or little power, both schemes solve few of the same drops. So there the gain is over all drops.
    gain = verdict.gain_column if name in ("active_users", "users", "power_dbm") else "gain_over_fpa_db"
    return [*columns, _radar_column(rows), gain]


def sweep(rows: pd.DataFrame, name: str, verdict: Verdict) -> Chart:
    """Every scheme against the swept key `name`."""
    columns = _swept_columns(rows, name, verdict)
    figure, axes = panels(len(columns), 1, (COLUMN_INCHES, 1.3 + 1.45 * len(columns)), sharex=True)
    figure.keep_numbers(rows.rename(columns={"value": name}), "scheme", name, *columns)
    for scheme, own in rows.groupby("scheme", sort=False):  # schemes first, to keep their order in the legend
        for one, column in zip(axes, columns, strict=True):
            _curve(one, own["value"], own, column, **lines(rows["scheme"])[scheme])
    for one, column in zip(axes, columns, strict=True):
        one.set(title=SOLVED_ONLY.get(column, ""), ylabel=folded(axis_label(column, verdict.objective)))
    axes[-1].set_xlabel(LABELS[name])
    figure.align_ylabels()
    if "feasible_share" in columns:
        axes[1].set_ylim(-0.03, 1.03)
    if name in ("antennas", "active_users", "users"):
        axes[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    _tick_a_lone_value(axes[0], rows["value"])
    figure.legend_above()
    return figure


def convergence(rows: pd.DataFrame) -> Chart:
    """The radar SNR over the iterations of Algorithm 1, for each kind of step."""
    figure, axes = panels(2, 1, (COLUMN_INCHES, 4.2), sharex=True, sharey=True)
    titles = {"printed": "With the paper's step sizes", "backtracking": "With backtracking"}
    column = _radar_column(rows)
    figure.keep_numbers(rows, "step", "antennas", "iteration", column)
    for one, (step, title) in zip(axes, titles.items(), strict=True):
        for number, (antennas, own) in enumerate(rows[rows["step"] == step].groupby("antennas")):
            style = {"color": f"C{number}", "label": f"N = {antennas}", "ls": ("-", "--", "-.", ":")[number % 4]}
            _curve(one, own["iteration"], own, column, **style)
        one.set(xlabel="Iteration of Algorithm 1", ylabel=folded(LABELS[column]), title=title)
        one.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 2.5, 5, 10], integer=True))
        one.label_outer()
    figure.legend_above()
    return figure


def ageing(rows: pd.DataFrame, verdict: Verdict) -> Chart:
    """The gain that is left, against the distance that the users have moved."""
    figure, (axes,) = panels(1, 1, (COLUMN_INCHES, 2.6))
    column, distances_m = verdict.gain_column, rows["distance_m"].unique()
    figure.keep_numbers(rows, "design", "scheme", "distance_m", column)
    for number, ((design, scheme), own) in enumerate(rows.groupby(["design", "scheme"])):
        if own[column].notna().any():
            errors = (own[f"{column}_high"] - own[column]).fillna(0)
            style = {"marker": "os"[number], "ls": ("--", "-")[number], "label": f"{design} {scheme_label(scheme)}"}
            axes.errorbar(own["distance_m"], own[column], errors, capsize=2, **style)
    if axes.has_data():
        axes.axhline(0, color="black", lw=0.7)
        axes.set_xscale("symlog", linthresh=1, linscale=0.5)
        axes.set_xlim(0.8 * distances_m.min() - 0.2, 1.25 * distances_m.max() + 0.2)
        axes.minorticks_off()
        axes.set_xticks(distances_m, [f"{distance_m:g}" for distance_m in distances_m])
    axes.set(xlabel="Distance that every user has moved (m)", ylabel=axis_label(column, verdict.objective))
    figure.legend_above()
    return figure


def distribution(rows: pd.DataFrame, objective: Objective) -> Chart:
    """The fraction of all drops that reach each level, so that an infeasible drop counts against its scheme."""
    designs = rows.groupby("design")
    column = _radar_column(rows) if objective.is_target_power else objective.column("carrier_")
    figure, axes = panels(len(designs), 1, (COLUMN_INCHES, 0.9 + 1.8 * len(designs)), sharey=True, sharex=True)
    sign, curves = -1 if column == "gap_db" else 1, []
    floor = (sign * rows[column]).min()
    for one, (design, group) in zip(axes, designs, strict=True):
        for scheme, own in group.groupby("scheme", sort=False):
            if len(levels := np.sort(sign * own[column].dropna())):
                shares, style = np.arange(len(levels), -1, -1) / len(own), lines(rows["scheme"])[scheme]
                one.step(sign * np.append(floor, levels), shares, where="post", **style | {"marker": ""})
                curve = {"design": design, "scheme": scheme, column: sign * levels, "fraction_of_drops": shares[:-1]}
                curves.append(pd.DataFrame(curve))
                if len(levels) == 1:  # its step is too low to be seen among many drops
                    one.plot(sign * levels, shares[:1], marker=style["marker"], color=style["color"], clip_on=False)
        one.set(
            xlabel=axis_label(column, objective),
            ylabel="Fraction of drops that reach it",
            title=f"{design.title()} designs",
            ylim=(0, 1.03),
        )
        one.label_outer()
    figure.numbers = pd.concat(curves or [pd.DataFrame()])
    figure.legend_above()
    return figure


def stress(rows: pd.DataFrame, schemes: list[str]) -> Chart:
    """The outage, the worst SINR and the radar SNR of some schemes, with a column of panels for each kind of error."""
    rows = rows[rows["scheme"].isin(schemes)]
    if not len(rows):
        return empty_figure()
    errors, columns = rows.groupby("error", sort=False), ("outage", "worst_sinr_db", _radar_column(rows))
    width = PAGE_INCHES if len(errors) > 1 else COLUMN_INCHES
    figure, axes = panels(3, len(errors), (width, 5.6), sharex="col", sharey="row")
    figure.keep_numbers(rows, "design", "scheme", "error", "level", *columns)
    for (error, group), stack in zip(errors, axes.reshape(3, -1).T, strict=True):
        group = group.assign(level=group["level"] / (1e6 if error == "frequency_offset_hz" else 1))
        for (scheme, design), own in group.groupby(["scheme", "design"], sort=False):
            own, style = own.sort_values("level"), lines(schemes)[scheme]
            style["label"] += f", {design}"
            style |= {"ls": "--", "mfc": "white"} if design == "robust" else {"ls": "-"}
            for one, column in zip(stack, columns, strict=True):
                _curve(one, own["level"], own, column, **style)
        for one, column in zip(stack, columns, strict=True):
            one.set_ylabel(folded(LABELS[column]))
        stack[0].set_ylim(-0.03, 1.03)
        stack[-1].set_xlabel(LABELS[str(error)].replace(" (", "\n("))
        levels = group.loc[group["outage"].notna(), "level"]
        if error == "position_error_wavelengths" and levels.nunique() > 1 and levels.min() > 0:
            stack[-1].set_xscale("log")
        _tick_a_lone_value(stack[-1], levels)
    for one in axes:
        one.label_outer()
    figure.legend_above(6 if len(errors) > 3 else 3)
    return figure


def comparison(summary: pd.DataFrame, headline: str) -> Chart:
    """The headline scheme's gains at every site."""
    rows = summary[summary["scheme"] == headline]
    if not (rivals := [rival for rival in RIVALS if rival in set(summary["scheme"]) and rival != headline]):
        return empty_figure()
    labels, designs = site_labels(list(dict.fromkeys(rows["site"]))), rows.groupby("design")
    sites = list(labels)
    height = 0.7 + len(designs) * (0.5 + 0.3 * len(sites))
    figure, axes = panels(len(designs), 1, (COLUMN_INCHES, height), sharey=True, sharex=True)
    figure.keep_numbers(rows, "site", "design", "scheme", *(f"gain_over_{one}_db" for one in rivals))
    for one, (design, own) in zip(axes, designs, strict=True):
        for number, rival in enumerate(rivals):
            column, y = f"gain_over_{rival}_db", own["site"].map(sites.index) + 0.22 * (number - 1)
            style = lines(RIVALS)[rival] | {"label": f"over {scheme_label(rival)}", "ls": "", "capsize": 2}
            if own[column].notna().any():
                one.errorbar(own[column], y, xerr=(own[f"{column}_high"] - own[column]).fillna(0), **style)
        if one.has_data():
            one.axvline(0, color="black", lw=0.7)
        one.set(title=f"{design.title()} designs", ylim=(len(sites) - 0.5, -0.5))
        one.set_yticks(range(len(sites)), map(folded, labels.values()))
    axes[-1].set_xlabel(f"Gain of {folded(scheme_label(headline))} (dB)")
    figure.legend_above()
    return figure
