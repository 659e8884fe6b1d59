"""A study's sweeps, convergence, locating and beampattern cut, on the caller's Matplotlib axes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from fluidisac import arguments
from fluidisac.errors import InputError
from fluidisac.interactive.plots import LEGEND, given_or_new
from fluidisac.interactive.study import Results
from fluidisac.quoting import quoted
from fluidisac.report.figures import curves
from fluidisac.report.figures.looks import Looks
from fluidisac.report.figures.questions import leading_column
from fluidisac.report.statistics import COUNT, shown

NO_ROWS = {
    "sweeps": "the study has no sweep; list some values under the key sweeps",
    "convergence": "the study has no convergence curves; the key convergence asks for them",
    "locating": "the study has no rows of locating; the key locating asks for them, for an objective with one target",
    "beampattern": "the study has no beampattern, which needs a built-in objective with a target, and a solved drop",
}
SOLVED_ONLY = ("radar_snr_db", "gap_db", "detection_probability", "clutter_detection_probability")
NOT_RESULTS = ("format_version", "value", "antennas", "iteration", "snr_db")
Names = Sequence[str] | None


def _chosen(argument: str, value: Any, choices: Iterable[str]) -> str:
    known = list(dict.fromkeys(choices))
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{argument}: must be one of {', '.join(map(repr, known))}, not {quoted(value)}")
    return value


def _table(results: Results, name: str) -> pd.DataFrame:
    arguments.instance("results", results, Results, "run_study returns them")
    if not len(table := results.tables[name]):
        raise InputError(f"results: {NO_ROWS[name]}")
    return table


def _rows(table: pd.DataFrame, site: str | None, schemes: Names) -> pd.DataFrame:
    """Those of one site, which need not be named if it is the only one, and of some schemes."""
    sites = table["site"].unique()
    rows = table[table["site"] == _chosen("site", sites[0] if site is None and len(sites) == 1 else site, sites)]
    if schemes is None:
        return rows
    names = [_chosen("schemes", one, rows["scheme"]) for one in arguments.listed("schemes", schemes, "schemes' names")]
    if not names:
        raise InputError("schemes: is empty; leave it out to draw them all")
    return pd.concat(rows[rows["scheme"] == name] for name in dict.fromkeys(names))


def _column(table: pd.DataFrame, column: str | None, usual: str) -> str:
    if column is None:
        return usual
    numbers = table.select_dtypes("number").dropna(axis="columns", how="all").columns
    results = (name for name in numbers if name not in NOT_RESULTS and not name.endswith(("_low", "_high")))
    return _chosen("column", column, results)


def _shown(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Without the means of too few values, as in the study's figures. The published tables count drops, not values."""
    pairs = "pairs_with_" + column.removeprefix("gain_over_").removesuffix("_db")
    counted = pairs if pairs in rows else "solved" if column in SOLVED_ONLY and "solved" in rows else "drops"
    return shown(rows.assign(**{column + COUNT: rows[counted]}))


def _looks(results: Results, intervals: bool | None) -> Looks:
    if intervals is None:
        return results.looks
    return replace(results.looks, intervals=arguments.instance("intervals", intervals, bool))


def _with_legend(axes: Axes, given: Axes | None) -> Axes:
    """A caller's figure may have no room above the axes, so there the legend goes inside."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(**LEGEND | {"borderaxespad": 1.5} if given is None else {"fontsize": "small"})
    return axes


def plot_sweep(
    results: Results,
    key: str,
    ax: Axes | None = None,
    *,
    site: str | None = None,
    column: str | None = None,
    schemes: Names = None,
    intervals: bool | None = None,
) -> Axes:
    """Draws each scheme against a swept key, with the study's labels and lines. Returns the axes.

    `column` is one of the table `sweeps`, by default the mean over all drops. `site` is needed if several have this
    sweep. `schemes` are names, by default all. `intervals` is by default the study's `figures.intervals`.
    """
    table = _table(results, "sweeps")
    table = table[table["sweep"] == _chosen("key", key, table["sweep"])]
    rows, looks = _rows(table, site, schemes), _looks(results, intervals)
    column = _column(table, column, leading_column(key, looks.objective))
    curves.draw_sweep(axes := given_or_new(ax), _shown(rows, column), key, column, looks)
    return _with_legend(axes, ax)


def plot_convergence(
    results: Results,
    ax: Axes | None = None,
    *,
    site: str | None = None,
    column: str | None = None,
    schemes: Names = None,
    intervals: bool | None = None,
) -> Axes:
    """Draws each scheme against its iterations. The arguments are as in `plot_sweep`. Returns the axes.

    `column` is one of the table `convergence`, by default the mean over all drops at the carrier.
    """
    table = _table(results, "convergence")
    rows, looks = _rows(table, site, schemes), _looks(results, intervals)
    column = _column(table, column, looks.objective.column("carrier_"))
    curves.draw_convergence(axes := given_or_new(ax), _shown(rows, column), column, looks)
    return _with_legend(axes, ax)


def plot_locating(
    results: Results,
    ax: Axes | None = None,
    *,
    site: str | None = None,
    design: str | None = None,
    column: str | None = None,
    schemes: Names = None,
    intervals: bool | None = None,
) -> Axes:
    """Draws each scheme against the SNR of the target's echo. The arguments are as in `plot_sweep`. Returns the axes.

    `column` is one of the table `locating`, by default the estimator's error, which has its bound beside it. `design`
    is nominal or robust, by default that of the verdict.
    """
    table = _table(results, "locating")
    design = _chosen("design", max(table["design"]) if design is None else design, table["design"])
    table = table[table["design"] == design]
    rows, looks, column = _rows(table, site, schemes), _looks(results, intervals), _column(table, column, "rmse_deg")
    curves.draw_locating(axes := given_or_new(ax), _shown(rows, column), column, looks)
    return _with_legend(axes, ax)


def plot_beampattern_cut(
    results: Results, ax: Axes | None = None, *, site: str | None = None, schemes: Names = None
) -> Axes:
    """Draws each scheme's power against the azimuth, through the targets, in a typical drop. Returns the axes.

    The arguments are as in `plot_sweep`. The table `beampattern` has the numbers, and names the drop.
    """
    rows = _rows(_table(results, "beampattern"), site, schemes)
    curves.draw_cut(axes := given_or_new(ax), rows, results.looks)
    return _with_legend(axes, ax)
