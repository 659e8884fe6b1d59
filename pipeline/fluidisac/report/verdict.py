"""The verdict's tables: what each scheme delivers, and how many fixed antennas match the moving ones."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from fluidisac.optimize.catalogue import Pace, having, traits
from fluidisac.report import tables
from fluidisac.report.statistics import Sample, plain

MOVING = (Pace.FAST, Pace.SLOW)


def leader(verdict: pd.DataFrame, paces: Iterable[Pace]) -> pd.Series | None:
    """Of one design's rows, that of the scheme which delivers most at one of `paces`; None if none runs."""
    rows = verdict[[traits(name).pace in paces for name in verdict["scheme"]]]
    return rows.sort_values("delivered_db", ascending=False, kind="stable").iloc[0] if len(rows) else None


def yardstick(schemes: Iterable[str]) -> str:
    """The fixed scheme against which a study with these schemes measures movement."""
    return (having("fitted", schemes) or having("always"))[0]


def lead_design(verdict: pd.DataFrame) -> str:
    return "robust" if (verdict["design"] == "robust").any() else "nominal"


def hardware(
    rows: pd.DataFrame, grown: pd.DataFrame, verdict: pd.DataFrame, antennas: int, sample: Sample
) -> pd.DataFrame:
    """The fitted layout with N antennas and more, against the ceiling of N and the best scheme that moves N.

    `rows` are the solutions at the main points, and `grown` those with more antennas.
    """
    if leader(verdict, MOVING) is None:
        return pd.DataFrame()

    def describe(own: pd.DataFrame, drawn: Sample) -> dict[str, Any]:
        design, fit_sd = own["design"].iloc[0], own["fit_sd_db"].max()
        best = leader(verdict[verdict["design"] == design], MOVING)
        assert best is not None
        moving = rows[(rows["design"] == design) & (rows["scheme"] == best["scheme"])].set_index("drop")
        shares = own["delivered_share"] * own["antennas"] / antennas
        scores = drawn.ratio_db("delivered_db", shares, 1, fit_sd) | plain("served_share", own["served_share"])
        lead = drawn.ratio_db("over_moving_db", shares, moving.loc[own["drop"], "delivered_share"], fit_sd)
        return scores | {"moving_scheme": best["scheme"]} | lead

    fixed = [rows[rows["scheme"].isin(having("fitted"))].assign(antennas=antennas)]
    fixed += [grown.assign(antennas=grown["value"].astype(int))] if len(grown) else []
    keys = ["design", "antennas"]
    return tables.grouped(pd.concat(fixed).sort_values(keys, kind="stable"), keys, sample, describe)


def with_fixed_antennas(verdict: pd.DataFrame, fixed: pd.DataFrame) -> pd.DataFrame:
    """Adds, for each moving scheme, the fewest antennas in `fixed` (from `hardware`) that deliver as much."""

    def fewest(row: pd.Series) -> float:
        if not len(fixed) or traits(row["scheme"]).pace is Pace.NEVER:
            return math.nan
        enough = (fixed["design"] == row["design"]) & (fixed["delivered_db"] >= row["delivered_db"])
        return float(fixed.loc[enough, "antennas"].min())

    return verdict.assign(fixed_antennas=verdict.apply(fewest, axis=1))
