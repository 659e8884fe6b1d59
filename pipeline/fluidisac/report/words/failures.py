"""What went wrong: the drops on which a scheme failed, and the cases in which the scoring broke down."""

from collections.abc import Collection

import pandas as pd

from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.report.words.text import counted


def failures(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """For each scheme that failed at any point: on how many drops, and its first failure."""
    rows = pd.concat(part.reindex(columns=["sweep", "value", "scheme", "drop", "status", "message"]) for part in parts)
    by_scheme = rows[rows["status"] == "failed"].groupby("scheme", sort=False)
    return by_scheme.head(1).assign(failed_drops=by_scheme["drop"].nunique().to_numpy())


def _where(row: pd.Series) -> str:
    return f"drop {row['drop']}" + (f", at {row['sweep']} = {row['value']:g}" if pd.notna(row["sweep"]) else "")


def failure(row: pd.Series, drops: int) -> str:
    """From a row of `failures`."""
    first = f"The first was {_where(row)}: {row['message']}"
    return f"{row['scheme']} failed on {row['failed_drops']} of {counted(drops, 'drop')}. {first}"


def _by_scheme(counts: pd.Series, noun: str) -> str:
    each = ", ".join(f"{count:.0f} of {scheme}" for scheme, count in counts.items())
    return f"{counted(counts.sum(), noun)} ({each})"


def breakdowns(parts: list[pd.DataFrame], objective: Objective) -> list[str]:
    """Warnings, if the solver or a user's objective broke down while layouts were scored.

    The rows of each part have `scheme` and `failed_cases`. Those that score one drop also have `_all_failed` and
    `_fault`, from `Score.as_row`.
    """
    columns = ["scheme", "drop", "failed_cases", "_all_failed", "_fault"]
    broken = (part[part["failed_cases"] > 0].reindex(columns=columns) for part in parts if len(part))
    rows = pd.DataFrame([row for part in broken for row in part.to_numpy()], columns=columns)
    if not len(rows):
        return []
    what = "your objective failed" if objective.function else "the beamforming solver broke down"
    cases = _by_scheme(rows.groupby("scheme", sort=False)["failed_cases"].sum(), "case")
    cause = next((f". The first cause was: {fault}" for fault in rows["_fault"].dropna() if fault), "")
    said = [f"{what} in {cases}; such a case is no outage, and is left out of each comparison with that scheme{cause}"]
    if len(lost := rows[rows["_all_failed"].eq(True)]):
        drops = _by_scheme(lost.groupby("scheme", sort=False)["drop"].nunique(), "drop")
        said.append(f"{what} in every case of {drops}, for at least one design or setting; such a drop has no score")
    return said


def invalid_beams(parts: list[pd.DataFrame], schemes: Collection[str]) -> list[str]:
    """A warning for each of these schemes, which have a user's precoder, if that ever fails or breaks a constraint."""
    columns = ["sweep", "value", "scheme", "drop", "status", "message", "_fault"]
    rows = pd.concat(part[part["_has_layout"]].reindex(columns=columns) for part in parts)
    rows["cause"] = rows["_fault"].where((rows["_fault"] != "") | (rows["status"] == "solved"), rows["message"])
    return [
        f"the precoder of {scheme} has cases with no valid beams, which count as 0, in "
        f"{counted(own['drop'].nunique(), 'drop')}. The first was {_where(own.iloc[0])}: {own['cause'].iloc[0]}"
        for scheme, own in rows[rows["scheme"].isin(schemes) & (rows["cause"] != "")].groupby("scheme", sort=False)
    ]
