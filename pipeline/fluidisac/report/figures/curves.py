"""Curves with a line for each scheme, on any axes. The tables are as `statistics.shown` gives them."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator

from fluidisac.report.figures.looks import Looks, dashed
from fluidisac.report.figures.swept_axis import set_swept_axis

MARKERS = 5  # on a curve with too many points to mark them all
CUT_DEPTH_DB = 30
BAR_REACH = 0.4  # of the curves' range: how far the axis goes beyond it, at most, to take in their intervals
KEY = {"color": "#444444", "lw": 1}  # of a legend's entry that explains a kind of line, and not a scheme
NOMINAL = {"ls": (0, (1, 1.2)), "alpha": 0.6, "label": "_nominal"}  # beside the robust design of the same scheme
BOUND = {"lw": 0.5, "alpha": 0.7, "zorder": 1.6}  # beside the error of the same scheme
STEPS = {"printed": "original steps", "backtracking": "backtracking"}
ZERO_TO_ONE = ("_share", "_probability", "outage")  # the ends of such columns' names


def _staggered(points: int, number: int, curves: int) -> slice:
    """The points of a curve that get a marker. Each curve has others, so that one that lies on another still shows."""
    every = math.ceil(points / MARKERS) if points > 2 * MARKERS else 1
    return slice((2 * number + 1) * every // (2 * curves), None, every)


def _curve(axes: Any, x: pd.Series, rows: pd.DataFrame, column: str, looks: Looks, line: dict[str, Any]) -> None:
    """Draws nothing if there is no value. Each marker has its confidence interval as a thin bar, behind all curves."""
    if rows[column].isna().all():
        return
    axes.plot(x.to_numpy(), rows[column].to_numpy(float), **line)
    if looks.intervals and f"{column}_low" in rows:
        marked = np.array([x, rows[f"{column}_low"], rows[f"{column}_high"]], float).T[line.get("markevery", ...)]
        bars = [[(at, low), (at, high)] for at, low, high in marked if low < high]
        axes.add_collection(LineCollection(bars, color=line["color"], alpha=0.45, lw=0.6, zorder=1.5), autolim=False)


def _set_value_axis(axes: Any, rows: pd.DataFrame, column: str, looks: Looks) -> None:
    """The longest bars run off the panel, if they would otherwise squeeze the curves into a strip of it."""
    axes.set_ylabel(looks.axis_label(column))
    if looks.intervals and f"{column}_low" in rows and rows[f"{column}_low"].notna().any():
        low, high = rows[column].min(), rows[column].max()
        reach = BAR_REACH * (high - low) or math.inf
        ends = max(rows[f"{column}_low"].min(), low - reach), min(rows[f"{column}_high"].max(), high + reach)
        axes.update_datalim([(0, end) for end in ends], updatex=False)
    if column.endswith(ZERO_TO_ONE):
        axes.set_ylim(-0.04, 1.04)


def draw_sweep(axes: Any, rows: pd.DataFrame, key: str, column: str, looks: Looks) -> None:
    """From the rows of one sweep at one site."""
    scale = set_swept_axis(axes, key, rows["value"])
    for scheme in dict.fromkeys(rows["scheme"]):
        own = rows[rows["scheme"] == scheme].sort_values("value")
        _curve(axes, own["value"] / scale, own, column, looks, looks.line(scheme))
    _set_value_axis(axes, rows, column, looks)


def draw_convergence(axes: Any, rows: pd.DataFrame, column: str, looks: Looks) -> None:
    """From one site's rows. With several numbers of antennas, the dashes tell those apart, and not the schemes."""
    rows = rows.assign(step=rows["step"].fillna(""))
    rows = rows[rows.groupby(["scheme", "step", "antennas"])[column].transform("count") > 0]
    methods, counts = rows.groupby(["scheme", "step"], sort=False), sorted(set(rows["antennas"]))
    for number, ((scheme, step), method) in enumerate(methods):
        line = looks.line(str(scheme))
        if rows.loc[rows["scheme"] == scheme, "step"].nunique() > 1:
            line["label"] += f", {STEPS[str(step)]}"
            line |= {"marker": "H", "color": np.multiply(to_rgb(line["color"]), 0.5)} if step != "printed" else {}
        if len(counts) > 1:
            axes.plot([], [], **line | {"ls": ""})
        for antennas, own in method.sort_values("iteration").groupby("antennas"):
            line |= {"ls": dashed(counts.index(antennas)), "label": "_curve"} if len(counts) > 1 else {}
            line["markevery"] = _staggered(len(own), number, len(methods))
            _curve(axes, own["iteration"], own, column, looks, line)
    for number, antennas in enumerate(counts if len(counts) > 1 else []):
        axes.plot([], [], ls=dashed(number), label=f"N = {antennas:g}", **KEY)
    axes.set_xlabel("Iteration")
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    _set_value_axis(axes, rows, column, looks)


def draw_cut(axes: Any, rows: pd.DataFrame, looks: Looks) -> None:
    """From one site's rows of the table `beampattern`."""
    schemes = rows.groupby("scheme", sort=False)
    for number, (scheme, own) in enumerate(schemes):
        line = looks.line(str(scheme)) | {"markevery": _staggered(len(own), number, len(schemes)), "lw": 0.9}
        _curve(axes, own["azimuth_deg"], own, "pattern_db", looks, line)
    widest_deg, top_db = rows["azimuth_deg"].max(), rows["pattern_db"].max()
    first_deg, *others_deg = rows["target_azimuth_deg"].unique()
    for target_deg in (first_deg, *others_deg):
        axes.axvline(target_deg, color="black", lw=0.6, zorder=1.8, label="targets" if others_deg else "_target")
    if not others_deg:
        place = (first_deg, 1), (0, 1.5), axes.get_xaxis_transform(), "offset points"
        axes.annotate("Target", *place, ha="center", va="bottom")
    axes.set(xlabel="Azimuth (degrees)", xlim=(-widest_deg, widest_deg), xticks=np.linspace(-1, 1, 7) * widest_deg)
    axes.set_ylim(max(rows["pattern_db"].min() - 1, top_db - CUT_DEPTH_DB), top_db + 1.5)
    _set_value_axis(axes, rows, "pattern_db", looks)


def draw_distribution(axes: Any, rows: pd.DataFrame, column: str, looks: Looks) -> pd.DataFrame:
    """The fraction of all drops that reach each level, so that an infeasible drop counts against its scheme.

    `rows` are the drops of one design. Returns the corners of the curves.
    """
    sign, curves, schemes = -1 if column == "gap_db" else 1, [], rows.groupby("scheme", sort=False)
    floor = (sign * rows[column]).min()
    for number, (scheme, own) in enumerate(schemes):
        if len(levels := np.sort(sign * own[column].dropna())):
            shares = np.arange(len(levels), 0, -1) / len(own)
            corners = np.r_[floor, levels, levels[-1]], np.r_[shares[0], shares, 0]
            marked = list(range(1, len(levels) + 1))[_staggered(len(levels), number, len(schemes))]
            axes.step(sign * corners[0], corners[1], where="pre", markevery=marked, **looks.line(str(scheme)))
            curve = {"design": own["design"].iloc[0], "scheme": scheme, column: sign * levels}
            curves.append(pd.DataFrame(curve | {"fraction_of_drops": shares}))
    axes.set(xlabel=looks.axis_label(column), ylabel="Fraction of drops that reach it", ylim=(0, 1.04))
    return pd.concat(curves or [pd.DataFrame()])


def _draw_designs(axes: Any, x: pd.Series, rows: pd.DataFrame, column: str, looks: Looks) -> None:
    """Where there are robust designs to draw, the nominal ones are pale and dotted."""
    drawn = rows.dropna(subset=column)
    with_robust, with_nominal = (set(drawn.loc[drawn["design"] == one, "scheme"]) for one in ("robust", "nominal"))
    for (scheme, design), own in rows.groupby(["scheme", "design"], sort=False):
        line = looks.line(str(scheme))
        if with_robust and with_nominal:
            named = {} if scheme in with_robust else {"label": line["label"]}
            line |= {"ls": "-"} if design == "robust" else NOMINAL | named
        _curve(axes, x[own.index], own, column, looks, line)
    if with_robust and with_nominal:
        axes.plot([], [], label="robust design", **KEY)
        axes.plot([], [], **KEY | NOMINAL | {"label": "nominal design"})
    _set_value_axis(axes, rows, column, looks)


def draw_stress(axes: Any, rows: pd.DataFrame, error: str, column: str, looks: Looks) -> None:
    """From one site's rows for one kind of error."""
    rows = rows.sort_values("level", kind="stable", ignore_index=True)
    _draw_designs(axes, rows["level"] / set_swept_axis(axes, error, rows["level"]), rows, column, looks)


def draw_ageing(axes: Any, rows: pd.DataFrame, column: str, looks: Looks) -> None:
    """The gain that is left, against the distance that the users have moved."""
    distances_m = rows["distance_m"].unique()
    _draw_designs(axes, rows["distance_m"], rows, column, looks)
    if axes.has_data():
        axes.axhline(0, color="black", lw=0.7)
        axes.set_xscale("symlog", linthresh=1, linscale=0.5)
        axes.set_xlim(0.8 * distances_m.min() - 0.2, 1.25 * distances_m.max() + 0.2)
        axes.minorticks_off()
        axes.set_xticks(distances_m, [f"{distance_m:g}" for distance_m in distances_m])
    axes.set_xlabel("Distance that every user has moved (m)")


def draw_locating(axes: Any, rows: pd.DataFrame, column: str, looks: Looks) -> None:
    """From one site's rows of one design. Angles are on a logarithmic axis, and the error has its bound beside it."""
    rows, has_bounds = rows.replace(math.inf, math.nan), False
    for scheme, own in rows.groupby("scheme", sort=False):
        own, line = own.sort_values("snr_db"), looks.line(str(scheme))
        line["label"] += f" ({own['drops'].max()} drops)" if rows["drops"].nunique() > 1 else ""
        _curve(axes, own["snr_db"], own, column, looks, line)
        if column == "rmse_deg" and own[["crb_deg", column]].notna().any().all():
            has_bounds = bool(axes.plot(own["snr_db"], own["crb_deg"], color=line["color"], **BOUND))
    if has_bounds:
        axes.plot([], [], label="Cramér\u2013Rao bound", **KEY | BOUND)
    if column.endswith("_deg") and axes.has_data():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set_xlabel("SNR before array gain (dB)")
    _set_value_axis(axes, rows.filter([column]), column, looks)
