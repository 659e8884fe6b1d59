"""The benchmark's table: all schemes by what they deliver, against their CPU time."""

import pandas as pd

from fluidisac.report.statistics import COUNT

SCORES = ["drops", "delivered_db", "delivered_db_low", "delivered_db_high", "served_share", "carrier_delivered_db"]


def _ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """One design's rows, best first. A scheme is `unbeaten` if all that deliver more take longer."""
    rows = rows.sort_values(["delivered_db", "cpu_s"], ascending=[False, True], kind="stable")
    rank = rows["delivered_db"].rank(method="min", ascending=False, na_option="bottom").astype(int)
    return rows.assign(rank=rank, unbeaten=(rows["cpu_s"] == rows["cpu_s"].cummin()) & rows["delivered_db"].notna())


def ranking(verdict: pd.DataFrame, solved: pd.DataFrame) -> pd.DataFrame:
    """`cpu_s` is for one drop. Its median leaves out what a job spends once, on loading and compiling."""
    keys = ["design", "scheme"]
    costs = solved.assign(failed=solved["status"] == "failed").groupby(keys, as_index=False)
    costs = costs.agg(failed=("failed", "sum"), cpu_s=("_cpu_s", "median"), fit_cpu_s=("_fit_cpu_s", "max"))
    scores = [column for column in verdict if column.removesuffix(COUNT) in SCORES]
    rows = pd.concat(_ranked(own) for _, own in verdict[keys + scores].merge(costs).groupby("design"))
    return rows[["design", "rank", *rows.columns.drop(["design", "rank"])]]
