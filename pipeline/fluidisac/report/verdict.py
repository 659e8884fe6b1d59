"""The verdict's tables: what each scheme delivers, and how many fixed antennas match the moving ones."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from fluidisac.optimize.catalogue import Pace, contenders, having
from fluidisac.optimize.objectives import objective_in
from fluidisac.report import tables
from fluidisac.report.statistics import Sample, plain
from fluidisac.report.tables import LAYOUTS

MOVING = (Pace.FAST, Pace.SLOW)


def with_kinds(verdict: pd.DataFrame, moves: Mapping[str, str], plugins: Collection[str]) -> pd.DataFrame:
    """Adds when each scheme moves, its rank among those that move as often, and whether it is a user's."""
    verdict = verdict.assign(moves=verdict["scheme"].map(moves))
    means = verdict.groupby(["design", "moves"])[objective_in(verdict).column()]
    ranks = means.rank(method="min", ascending=False, na_option="bottom").astype(int)
    return verdict.assign(rank_in_kind=ranks, is_yours=verdict["scheme"].isin(plugins))


def paces_in(verdict: pd.DataFrame) -> dict[str, Pace]:
    """When the antennas move, by scheme."""
    return {name: Pace.of(moves) for name, moves in zip(verdict["scheme"], verdict["moves"], strict=True)}


def leader(verdict: pd.DataFrame, paces: Iterable[Pace]) -> pd.Series | None:
    """Of one design's rows, that of the scheme which delivers most at one of `paces`; None if none runs."""
    rows = verdict[verdict["moves"].isin([pace.key for pace in paces])]
    return rows.sort_values(objective_in(rows).column(), ascending=False, kind="stable").iloc[0] if len(rows) else None


def lead_scheme(verdict: pd.DataFrame) -> str:
    """The scheme with which one site's verdict opens, and which the details of its report are about."""
    rows = verdict[verdict["design"] == lead_design(verdict)]
    best = leader(rows[rows["scheme"].isin(contenders(paces_in(rows)))], Pace)
    assert best is not None
    return best["scheme"]


def was_built(row: pd.Series) -> bool:
    """Whether the scheme of a row of the verdict had a layout in any drop. If not, nothing can be said to beat it."""
    return row.get(LAYOUTS, 1) > 0


def yardstick(schemes: Iterable[str]) -> str:
    """The fixed scheme against which a study with these schemes measures movement."""
    return (having("fitted", schemes) or having("always"))[0]


def gain_column(verdict: pd.DataFrame) -> str:
    """The column that says how much each scheme gains over the study's `yardstick`."""
    return objective_in(verdict).gain_column(yardstick(verdict["scheme"]))


def lead_design(verdict: pd.DataFrame) -> str:
    """The design that the verdict is about: the robust one if the study has it, and else the nominal one."""
    return "robust" if (verdict["design"] == "robust").any() else "nominal"


def hardware(
    rows: pd.DataFrame, grown: pd.DataFrame, verdict: pd.DataFrame, antennas: int, sample: Sample
) -> pd.DataFrame:
    """The fitted layout with N antennas and more, against any ceiling of N and the best scheme that moves N.

    `rows` are the solutions at the main points, and `grown` those with more antennas.
    """
    if leader(verdict, MOVING) is None:
        return pd.DataFrame()
    objective = objective_in(verdict)

    def describe(own: pd.DataFrame, drawn: Sample) -> dict[str, Any]:
        design, fit_sd = own["design"].iloc[0], own["fit_sd_db"].max()
        best = leader(verdict[verdict["design"] == design], MOVING)
        assert best is not None
        moving = rows[(rows["design"] == design) & (rows["scheme"] == best["scheme"])].set_index("drop")
        values = own["delivered"] * own["antennas"] / antennas if objective.has_ceiling else own["delivered"]
        scores = tables.mean_of(objective, drawn, values, fit_sd) | plain("served_share", own["served_share"])
        lead = tables.gain_of(objective, drawn, values, ("moving", moving.loc[own["drop"], "delivered"]), fit_sd)
        return scores | {"moving_scheme": best["scheme"]} | lead

    fixed = [rows[rows["scheme"].isin(having("fitted"))].assign(antennas=antennas)]
    fixed += [grown.assign(antennas=grown["value"].astype(int))] if len(grown) else []
    keys = ["design", "antennas"]
    built = pd.concat(fixed).query("_has_layout").sort_values(keys, kind="stable")
    return tables.grouped(built, keys, sample, describe)


def with_fixed_antennas(verdict: pd.DataFrame, fixed: pd.DataFrame) -> pd.DataFrame:
    """Adds, for each moving scheme, the fewest antennas in `fixed` (from `hardware`) that deliver as much."""

    def fewest(row: pd.Series) -> float:
        if not len(fixed) or Pace.of(row["moves"]) is Pace.NEVER:
            return math.nan
        column = objective_in(row).column()
        enough = (fixed["design"] == row["design"]) & (fixed[column] >= row[column])
        return float(fixed.loc[enough, "antennas"].min())

    return verdict.assign(fixed_antennas=verdict.apply(fewest, axis=1))
