"""Ranks the schemes. One beats another only if the interval of their paired difference shows it; else they are tied."""

import itertools
import math

import pandas as pd

from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.report.statistics import COUNT, Sample
from fluidisac.report.tables import cases_of, gain_of, on_shared_cases
from fluidisac.shapes import Matrix

BEATEN_BY = "_beaten_by"  # the verdict's column that lists the schemes which beat a row's


def _lead(both: tuple[Matrix, Matrix], sample: Sample, objective: Objective, fit_sd_db: float) -> tuple[float, float]:
    """The interval of the first scheme's lead over the second."""
    (own, theirs), column = both, objective.difference_column("other")
    lead = gain_of(objective, sample, own, ("other", theirs), fit_sd_db)
    if math.isnan(lead[column]):  # one of them delivers nothing, which has no value in decibels
        lead = sample.mean(column, own - theirs)
    return lead[f"{column}_low"], lead[f"{column}_high"]


def _beaten_by(solved: pd.DataFrame, sample: Sample, objective: Objective) -> dict[str, list[str]]:
    """From one design's solutions: for each scheme, those that beat it."""
    by_scheme = dict(list(solved.sort_values("drop").groupby("scheme")))
    cases = {scheme: cases_of(rows) for scheme, rows in by_scheme.items()}
    winners: dict[str, list[str]] = {scheme: [] for scheme in by_scheme}
    for one, other in itertools.combinations(by_scheme, 2):
        fit_sd_db = math.hypot(by_scheme[one]["fit_sd_db"].max(), by_scheme[other]["fit_sd_db"].max())
        low, high = _lead(on_shared_cases(cases[one], cases[other]), sample, objective, fit_sd_db)
        if low > 0:
            winners[other].append(one)
        elif high < 0:
            winners[one].append(other)
    return winners


def winners_over(row: pd.Series, rows: pd.DataFrame) -> pd.DataFrame:
    """Those of some rows of the verdict whose scheme beats that of `row`, in its design."""
    return rows[(rows["design"] == row["design"]) & rows["scheme"].isin(row[BEATEN_BY])]


def tied_with(row: pd.Series, rows: pd.DataFrame) -> list[str]:
    """The other schemes in one design's rows of the verdict that neither beat that of `row` nor are beaten by it."""
    return [
        other["scheme"]
        for _, other in rows[rows["scheme"] != row["scheme"]].iterrows()
        if other["scheme"] not in row[BEATEN_BY] and row["scheme"] not in other[BEATEN_BY]
    ]


def _rank(row: pd.Series, rows: pd.DataFrame, objective: Objective) -> float:
    """One more than the number of schemes in `rows` that beat it; NaN for a scheme with no score in any drop."""
    return 1 + len(winners_over(row, rows)) if row[objective.column() + COUNT] else math.nan


def with_ranks(verdict: pd.DataFrame, solved: pd.DataFrame, sample: Sample, objective: Objective) -> pd.DataFrame:
    """Adds which schemes beat each one, and its rank among those that move as often."""
    winners = {design: _beaten_by(rows, sample, objective) for design, rows in solved.groupby("design")}
    verdict = verdict.assign(**{BEATEN_BY: [winners[row.design][row.scheme] for row in verdict.itertuples()]})
    ranks = [_rank(row, verdict[verdict["moves"] == row["moves"]], objective) for _, row in verdict.iterrows()]
    return verdict.assign(rank_in_kind=ranks)


def ranking(verdict: pd.DataFrame, solved: pd.DataFrame, objective: Objective) -> pd.DataFrame:
    """The benchmark's table: the schemes of each design, best first, with their CPU time.

    `cpu_s` is for one drop. Its median leaves out what a job spends once, on loading and compiling. A scheme is
    `unbeaten` if all that beat it take longer.
    """
    keys = ["design", "scheme"]
    costs = solved.assign(failed=solved["status"] == "failed").groupby(keys, as_index=False)
    costs = costs.agg(failed=("failed", "sum"), cpu_s=("_cpu_s", "median"), fit_cpu_s=("_fit_cpu_s", "max"))
    mean, at_carrier = objective.column(), objective.column("carrier_")
    rows = verdict.merge(costs)
    is_outrun = rows.apply(lambda row: (winners_over(row, rows)["cpu_s"] <= row["cpu_s"]).any(), axis=1)
    rows["rank"] = rows.apply(_rank, axis=1, rows=rows, objective=objective)
    rows["unbeaten"] = ~is_outrun & rows[mean].notna() & rows["cpu_s"].notna()
    kept = ["moves", "rank_in_kind", "drops", mean, f"{mean}_low", f"{mean}_high", "served_share", at_carrier]
    scores = [column for column in verdict if column.removesuffix(COUNT) in kept]
    rows = rows.sort_values(["design", "rank", mean], ascending=[True, True, False], kind="stable")
    return rows[["design", "rank", "scheme", *scores, "failed", "cpu_s", "fit_cpu_s", "unbeaten"]]
