"""What every verdict rests on: the cases that are served, the users who are covered, and the heights that are known."""

import math

import pandas as pd

from fluidisac.report.verdict import MOVING, Verdict
from fluidisac.report.words.text import counted, joined, percent


def _served(verdict: Verdict) -> list[str]:
    """For the schemes that the verdict compares. A rate is nearly always above zero, which needs no sentence."""
    named = dict.fromkeys([verdict.lead_scheme, *(row["scheme"] for row in verdict.leaders(*MOVING)), verdict.rival])
    shares = verdict.rows.loc[list(named), "served_share"]
    if verdict.objective.is_rate and (shares == 1).all():
        return []
    each = [f"{'unknown' if math.isnan(share) else percent(share)} with {name}" for name, share in shares.items()]
    return [f"The fraction of cases served is {joined(each)}."]


def _coverage(site: pd.Series) -> str:
    others = site.get("users_of_other_sectors", 0)
    counts = f"{site['users_covered']:.0f} of {site['users'] - others:.0f}"
    alone = ", and the verdict is about those alone" if site["coverage"] < 1 else ""
    whose, elsewhere = (
        ("its sector's", f" Other sectors take {counted(others, 'more user')}.") if others else ("the site's", "")
    )
    return f"The station covers {percent(site['coverage'])} of {whose} users ({counts}){alone}.{elsewhere}"


def _heights(site: pd.Series, is_statistical: bool) -> str:
    if is_statistical:
        return "The channels are statistical, so no heights are assumed."
    if math.isnan(share := site["assumed_height_share"]):
        return "The file of paths does not say how many of its buildings' heights are assumed."
    return f"Of the buildings' heights, fluidisac had to assume {percent(share) if share else 'none'}."


def conditions(verdict: Verdict, site: pd.Series, *, is_statistical: bool) -> list[str]:
    """`site` is the site's row of the table `sites`."""
    said = [_coverage(site), _heights(site, is_statistical)]
    if verdict.objective.uses_target and 0 < (blocked := site["targets_blocked"]) < site["targets"]:
        said.append(f"The gains leave out {counted(blocked, 'blocked target')} of {site['targets']:.0f}.")
    return [*_served(verdict), " ".join(said)]
