"""The verdict's tables: what each scheme delivers, and how many fixed antennas match the moving ones."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from fluidisac.optimize.catalogue import FPA, STATIC, Pace, Scheme, contenders, declared_traits, traits
from fluidisac.optimize.objectives import Objective, objective_in
from fluidisac.optimize.plugins.function import Declared
from fluidisac.report import tables
from fluidisac.report.ranking import winners_over
from fluidisac.report.statistics import Sample, plain
from fluidisac.report.tables import BLOCKED, LAYOUTS

MOVING = (Pace.FAST, Pace.SLOW)
RUNGS = {Pace.NEVER: "never moves", Pace.SLOW: "moves with users", Pace.FAST: "moves with fading"}
FITTED = "one layout for the site, fitted on other users; if too few are covered for that, the grid of sparse"


def described(row: pd.Series, verdict: pd.DataFrame) -> Scheme:
    """The scheme of one of a site's rows, with the words that are true of it there.

    A function or a file is told by its row and not by its name, which may also be that of a scheme of ours.
    """
    if row.get("is_yours", False):
        entry = declared_traits(Declared(row["moves"]))
        return replace(entry, rung=RUNGS[entry.pace])
    entry = traits(row["scheme"])
    if row["scheme"] != STATIC:
        return entry
    if row.get("folds") == 1:
        return replace(entry, rung="unfitted grid", meaning=FITTED)
    is_beaten = (winners_over(row, verdict)["moves"] == row["moves"]).any()
    return replace(entry, rung="fitted layout" if is_beaten else entry.rung, meaning=FITTED)


def is_blocked(verdict: pd.DataFrame) -> bool:
    """Whether every target of the site is blocked, so that there is no gain to give."""
    return BLOCKED in verdict and bool(verdict[BLOCKED].all())


def paces_in(verdict: pd.DataFrame) -> dict[str, Pace]:
    """When the antennas move, by scheme."""
    return {name: Pace.of(moves) for name, moves in zip(verdict["scheme"], verdict["moves"], strict=True)}


def leader(verdict: pd.DataFrame, paces: Iterable[Pace]) -> pd.Series | None:
    """Of one design's rows at one of `paces`, that with the highest mean among the least beaten; None if none runs.

    Others may be tied with it.
    """
    rows = verdict[verdict["moves"].isin([pace.key for pace in paces])]
    rows = rows.sort_values(objective_in(rows).column(), ascending=False, kind="stable")
    scored = rows.dropna(subset=objective_in(rows).column())
    candidates = (row for _, row in (scored if len(scored) else rows).iterrows())
    return min(candidates, key=lambda row: len(winners_over(row, rows)), default=None)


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
    return STATIC if STATIC in set(schemes) else FPA


def gain_column(verdict: pd.DataFrame) -> str:
    """The column that says how much each scheme gains over the study's `yardstick`."""
    return objective_in(verdict).gain_column(yardstick(verdict["scheme"]))


def lead_design(verdict: pd.DataFrame) -> str:
    """The design that the verdict is about: the robust one if the study has it, and else the nominal one."""
    return "robust" if (verdict["design"] == "robust").any() else "nominal"


def fixed_against_moving(
    rows: pd.DataFrame, grown: pd.DataFrame, objective: Objective, antennas: int, sample: Sample
) -> pd.DataFrame:
    """The fitted layout with N antennas and more, against any ceiling of N and each scheme that moves N.

    `rows` are the solutions at the main points, with their `moves`, and `grown` those with more antennas. There is no
    table if too few users are covered to fit the layout.
    """
    moving = dict(list(rows[rows["moves"] != Pace.NEVER.key].groupby(["design", "scheme"])))
    fixed = [rows[rows["scheme"] == STATIC].assign(antennas=antennas)]
    fixed += [grown.assign(antennas=grown["value"].astype(int))] if len(grown) else []
    keys = ["design", "antennas"]
    built = pd.concat(fixed).query("_has_layout").dropna(subset="delivered").sort_values(keys, kind="stable")

    def describe(own: pd.DataFrame, drawn: Sample, scheme: str) -> dict[str, Any]:
        theirs = moving[own["design"].iloc[0], scheme].set_index("drop").loc[own["drop"]]
        scale, fit_sd = own["antennas"].iloc[0] / antennas if objective.has_ceiling else 1, own["fit_sd_db"].max()
        scores = tables.mean_of(objective, drawn, scale * own["delivered"], fit_sd)
        values, others = tables.on_shared_cases(scale * tables.cases_of(own), tables.cases_of(theirs))
        both_sd = math.hypot(fit_sd, theirs["fit_sd_db"].max())
        lead = tables.gain_of(objective, drawn, values, ("moving", others), both_sd)
        return scores | plain("served_share", own["served_share"]) | {"moving_scheme": scheme} | lead

    schemes = dict.fromkeys(scheme for _, scheme in moving) if sample.folds > 1 else {}
    parts = [tables.grouped(built, keys, sample, partial(describe, scheme=scheme)) for scheme in schemes]
    return pd.concat(parts or [pd.DataFrame()], ignore_index=True)


def _against(row: pd.Series, fixed: pd.DataFrame) -> pd.DataFrame:
    """The rows of `fixed_against_moving` that are about one row of the verdict."""
    return fixed[(fixed["design"] == row["design"]) & (fixed["moving_scheme"] == row["scheme"])]


def hardware(verdict: pd.DataFrame, fixed: pd.DataFrame) -> pd.DataFrame:
    """The rows of `fixed_against_moving` that are about each design's leading moving scheme."""
    if not len(fixed):
        return fixed
    return pd.concat(_against(leader(rows, MOVING), fixed) for _, rows in verdict.groupby("design"))


def antennas_needed(fixed: pd.DataFrame) -> dict[str, float]:
    """The fewest fixed antennas that deliver as much as one moving scheme, from its rows of `fixed_against_moving`.

    The count goes by the means. Its `_low` end is the fewest that are not shown to deliver less, and its `_high` end
    the fewest that are shown to deliver as much. Each is NaN if no count that was tried is such.
    """
    lead, ends = objective_in(fixed).difference_column("moving"), {"": "", "_low": "_high", "_high": "_low"}
    return {f"fixed_antennas{end}": fixed["antennas"].where(fixed[lead + of] >= 0).min() for end, of in ends.items()}


def with_fixed_antennas(verdict: pd.DataFrame, fixed: pd.DataFrame) -> pd.DataFrame:
    """Adds the `antennas_needed` for each scheme that moves."""
    counts = [antennas_needed(_against(row, fixed)) if len(fixed) else {} for _, row in verdict.iterrows()]
    columns = ["fixed_antennas", "fixed_antennas_low", "fixed_antennas_high"]
    return verdict.join(pd.DataFrame(counts, verdict.index, columns, dtype=float))
