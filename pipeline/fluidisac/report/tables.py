"""Aggregates one site's rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fluidisac.report.statistics import mean_interval, share_interval

RIVALS = ("fpa", "sparse", "static")


def _grouped(rows: pd.DataFrame, keys: list[str], describe: Callable[[pd.DataFrame], dict[str, Any]]) -> pd.DataFrame:
    groups = rows.groupby(keys, sort=False) if len(rows) else []
    return pd.DataFrame([dict(zip(keys, values, strict=True)) | describe(group) for values, group in groups])


def _scheme(rows: pd.DataFrame) -> dict[str, Any]:
    counts = {status: int((rows["status"] == status).sum()) for status in ("solved", "infeasible", "failed")}
    summary: dict[str, float] = {"drops": len(rows), **counts, "blocked": int(rows["blocked"].sum())}
    summary |= share_interval("feasible_share", counts["solved"], len(rows))
    summary |= mean_interval("radar_snr_db", rows["radar_snr_db"]) | mean_interval("gap_db", rows["gap_db"])
    for rival in RIVALS:
        gains = rows[f"gain_over_{rival}_db"]
        summary |= mean_interval(f"gain_over_{rival}_db", gains) | {f"pairs_with_{rival}": int(gains.count())}
    return summary | {"detection_probability": rows["detection_probability"].mean()}


def with_gains(rows: pd.DataFrame) -> pd.DataFrame:
    """Adds each drop's gains, which exist where both schemes solved it and its target is not blocked."""
    keys = ["design", "sweep", "value", "drop"]
    for rival in RIVALS:
        theirs = rows.loc[rows["scheme"] == rival, [*keys, "gap_db"]]
        paired = rows[keys].merge(theirs, how="left", on=keys)["gap_db"].to_numpy()
        rows = rows.assign(**{f"gain_over_{rival}_db": (paired - rows["gap_db"]).mask(rows["blocked"])})
    return rows


def summarise(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return _grouped(rows, [*keys, "scheme"], _scheme)


def summarise_stress(rows: pd.DataFrame) -> pd.DataFrame:
    def describe(group: pd.DataFrame) -> dict[str, Any]:
        outage = {key: np.clip(value, 0, 1) for key, value in mean_interval("outage", group["outage"]).items()}
        worst = group["worst_sinr_db"].dropna()
        means = mean_interval("radar_snr_db", group["radar_snr_db"]) | {"gap_db": group["gap_db"].mean()}
        return {"drops": len(group), **outage, "worst_sinr_db": worst.median(), **means}

    return _grouped(rows, ["design", "scheme", "error", "level"], describe)


def summarise_convergence(rows: pd.DataFrame) -> pd.DataFrame:
    """`gap_db` and `radar_snr_db` hold an array over the iterations in each row."""
    curves = []
    for (antennas, step), group in rows.groupby(["antennas", "step"], sort=False):
        gaps, snr = np.stack(group["gap_db"]), np.stack(group["radar_snr_db"])
        for iteration in range(gaps.shape[1]):
            where = {"antennas": antennas, "step": step, "iteration": iteration, "drops": len(group)}
            curves.append(
                where | mean_interval("radar_snr_db", snr[:, iteration]) | {"gap_db": gaps[:, iteration].mean()}
            )
    return pd.DataFrame(curves)
