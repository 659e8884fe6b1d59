"""The benchmark's table: all schemes by what they deliver, against their CPU time."""

import pandas as pd

from fluidisac.optimize.objectives import objective_in
from fluidisac.report.statistics import COUNT


def _ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """One design's rows, best first. A scheme is `unbeaten` if all that deliver more take longer."""
    column = objective_in(rows).column()
    rows = rows.sort_values([column, "cpu_s"], ascending=[False, True], kind="stable")
    rank = rows[column].rank(method="min", ascending=False, na_option="bottom").astype(int)
    return rows.assign(rank=rank, unbeaten=(rows["cpu_s"] == rows["cpu_s"].cummin()) & rows[column].notna())


def ranking(verdict: pd.DataFrame, solved: pd.DataFrame) -> pd.DataFrame:
    """The benchmark's table: the schemes of each design by what they deliver, with their CPU time.

    `cpu_s` is for one drop. Its median leaves out what a job spends once, on loading and compiling.
    """
    keys = ["design", "scheme"]
    costs = solved.assign(failed=solved["status"] == "failed").groupby(keys, as_index=False)
    costs = costs.agg(failed=("failed", "sum"), cpu_s=("_cpu_s", "median"), fit_cpu_s=("_fit_cpu_s", "max"))
    mean, at_carrier = (objective_in(verdict).column(prefix) for prefix in ("", "carrier_"))
    kept = ["moves", "rank_in_kind", "drops", mean, f"{mean}_low", f"{mean}_high", "served_share", at_carrier]
    scores = [column for column in verdict if column.removesuffix(COUNT) in kept]
    rows = pd.concat(_ranked(own) for _, own in verdict[keys + scores].merge(costs).groupby("design"))
    return rows[["design", "rank", *rows.columns.drop(["design", "rank"])]]
