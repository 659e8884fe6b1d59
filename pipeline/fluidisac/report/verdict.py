"""A site's verdict: which scheme leads, against which rival, and how many fixed antennas match the moving ones."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.catalogue.schemes import FPA, STATIC, Scheme, declared_traits, traits
from fluidisac.optimize.plugins.declaration import Pace
from fluidisac.optimize.plugins.function import Declared
from fluidisac.report import tables
from fluidisac.report.ranking import winners_over
from fluidisac.report.statistics import Sample, plain
from fluidisac.report.tables import BLOCKED, LAYOUTS

BUILT_IN = "_built_in"  # the column that `built_in` reads
COMPARED = "_compared"  # the column with a scheme's place in `compare_to`, if it has one
MOVING = (Pace.FAST, Pace.SLOW)
RUNGS = {Pace.NEVER: "never moves", Pace.SLOW: "moves with users", Pace.FAST: "moves with fading"}
FITTED = "one layout for the site, fitted on other users; if too few are covered for that, the grid of sparse"


def built_in(row: pd.Series) -> str:
    """Which of our schemes a row of the verdict has, under whatever name; none for a user's."""
    return "" if row["is_yours"] else row.get(BUILT_IN, row["scheme"])


def described(row: pd.Series, verdict: pd.DataFrame) -> Scheme:
    """The scheme of one of a site's rows, with the words that are true of it there.

    A function or a file is told by its row and not by its name, which may also be that of a scheme of ours.
    """
    if row["is_yours"]:
        entry = declared_traits(Declared(row["moves"]))
        return replace(entry, rung=RUNGS[entry.pace])
    entry = traits(built_in(row))
    if built_in(row) != STATIC:
        return entry
    if row["folds"] == 1:
        return replace(entry, rung="unfitted grid", meaning=FITTED)
    is_beaten = (winners_over(row, verdict)["moves"] == row["moves"]).any()
    return replace(entry, rung="fitted layout" if is_beaten else entry.rung, meaning=FITTED)


def was_built(row: pd.Series) -> bool:
    """Whether the scheme of a row of the verdict had a layout in any drop. If not, nothing can be said to beat it."""
    return row[LAYOUTS] > 0


def yardstick(schemes: Iterable[str]) -> str:
    """The fixed scheme against which a study with these schemes measures movement."""
    return STATIC if STATIC in set(schemes) else FPA


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the sentences and figures of one site are about."""

    objective: Objective
    table: pd.DataFrame  # a row for each design and scheme

    @property
    def design(self) -> str:
        """The design that the sentences are about: the robust one if the study has it, and else the nominal one."""
        return "robust" if (self.table["design"] == "robust").any() else "nominal"

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The rows of that design, by scheme."""
        rows = self.table[self.table["design"] == self.design]
        return rows.set_axis(list(rows["scheme"]))

    @property
    def drops(self) -> int:
        return self.table["drops"].max()

    @property
    def is_blocked(self) -> bool:
        """Whether every target of the site is blocked, so that there is no gain to give."""
        return bool(self.table[BLOCKED].all())

    @property
    def is_at_carrier(self) -> bool:
        """Whether the study judges the layouts at the carrier alone, and not over the band."""
        return "carrier" in set(self.table.get("judged_on", ()))

    @property
    def rival(self) -> str:
        """The fixed scheme against which movement is measured."""
        return yardstick(self.table["scheme"])

    @property
    def compared(self) -> list[str]:
        """The further schemes over which the study asks for gains, in its own order."""
        return list(self.rows[COMPARED].dropna().sort_values().index) if COMPARED in self.table else []

    @property
    def gain_column(self) -> str:
        """The column that says how much each scheme gains over the rival."""
        return self.objective.gain_column(self.rival)

    def leader(self, *paces: Pace) -> pd.Series | None:
        """Of the `rows` at one of `paces`, that with the highest mean among the least beaten; None if none runs.

        Others may be tied with it.
        """
        mean, rows = self.objective.column(), self.rows
        rows = rows[rows["moves"].isin([pace.key for pace in paces])].sort_values(mean, ascending=False, kind="stable")
        scored = rows.dropna(subset=mean)
        candidates = (row for _, row in (scored if len(scored) else rows).iterrows())
        return min(candidates, key=lambda row: len(winners_over(row, rows)), default=None)

    def leaders(self, *paces: Pace) -> list[pd.Series]:
        """The `leader` at each of `paces` at which any scheme moves."""
        return [row for pace in paces if (row := self.leader(pace)) is not None]

    @cached_property
    def lead_scheme(self) -> str:
        """The leader of the schemes that move fastest. The verdict opens with it, and the details are about it."""
        return self.leaders(*MOVING, Pace.NEVER)[0]["scheme"]


def fixed_against_moving(
    rows: pd.DataFrame, grown: pd.DataFrame, objective: Objective, antennas: int, sample: Sample
) -> pd.DataFrame:
    """The fitted layout with N antennas and more, against any ceiling of N and each scheme that moves N.

    `rows` are the solutions at the main points, with their `moves`, and `grown` those with more antennas. There is no
    table if too few users are covered to fit the layout.
    """
    moving = dict(list(rows[rows["moves"] != Pace.NEVER.key].groupby(["design", "scheme"])))
    fixed = [rows[rows["scheme"] == STATIC].assign(antennas=antennas)]
    fixed += [grown.assign(antennas=grown["_antennas"])] if len(grown) else []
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


def hardware(verdict: Verdict, fixed: pd.DataFrame) -> pd.DataFrame:
    """The rows of `fixed_against_moving` that are about each design's leading moving scheme."""
    if not len(fixed):
        return fixed
    designs = (replace(verdict, table=rows) for _, rows in verdict.table.groupby("design"))
    return pd.concat(_against(design.leader(*MOVING), fixed) for design in designs)


def antennas_needed(fixed: pd.DataFrame, objective: Objective) -> dict[str, float]:
    """The fewest fixed antennas that deliver as much as one moving scheme, from its rows of `fixed_against_moving`.

    The count goes by the means. Its `_low` end is the fewest that are not shown to deliver less, and its `_high` end
    the fewest that are shown to deliver as much. Each is NaN if no count that was tried is such.
    """
    lead, ends = objective.difference_column("moving"), {"": "", "_low": "_high", "_high": "_low"}
    return {f"fixed_antennas{end}": fixed["antennas"].where(fixed[lead + of] >= 0).min() for end, of in ends.items()}


def with_fixed_antennas(verdict: Verdict, fixed: pd.DataFrame) -> pd.DataFrame:
    """Its table, with the `antennas_needed` for each scheme that moves."""
    table, objective = verdict.table, verdict.objective
    counts = [antennas_needed(_against(row, fixed), objective) if len(fixed) else {} for _, row in table.iterrows()]
    columns = ["fixed_antennas", "fixed_antennas_low", "fixed_antennas_high"]
    return table.join(pd.DataFrame(counts, table.index, columns, dtype=float))
