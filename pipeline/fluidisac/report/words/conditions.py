"""What every verdict rests on: the cases that are served, the users who are covered, and the heights that are known."""

import math

import pandas as pd

from fluidisac.optimize.catalogue import Pace
from fluidisac.optimize.objectives import objective_in
from fluidisac.report.verdict import lead_design, lead_scheme, leader, yardstick
from fluidisac.report.words.text import counted, joined, percent


def _served(verdict: pd.DataFrame) -> str:
    """For the schemes that the verdict compares."""
    rows = verdict[verdict["design"] == lead_design(verdict)]
    movers = [row["scheme"] for pace in (Pace.FAST, Pace.SLOW) if (row := leader(rows, [pace])) is not None]
    named = dict.fromkeys([*(movers or [lead_scheme(verdict)]), yardstick(rows["scheme"])])
    shares = rows.set_index("scheme").loc[list(named), "served_share"]
    each = [f"{'unknown' if math.isnan(share) else percent(share)} with {name}" for name, share in shares.items()]
    return f"The fraction of cases served is {joined(each)}."


def _coverage(site: pd.Series) -> str:
    counts = f"{site['users_covered']:.0f} of {site['users']:.0f}"
    alone = ", and the verdict is about those alone" if site["coverage"] < 1 else ""
    return f"The station covers {percent(site['coverage'])} of the site's users ({counts}){alone}."


def _heights(site: pd.Series, is_statistical: bool) -> str:
    if is_statistical:
        return "The channels are statistical, so no heights are assumed."
    if math.isnan(share := site["assumed_height_share"]):
        return "The file of paths does not say how many of its buildings' heights are assumed."
    return f"Of the buildings' heights, fluidisac had to assume {percent(share) if share else 'none'}."


def conditions(verdict: pd.DataFrame, site: pd.Series, *, is_statistical: bool) -> list[str]:
    """From one site's rows of the verdict, and its row of the table `sites`."""
    said = [_coverage(site), _heights(site, is_statistical)]
    if objective_in(verdict).uses_target and 0 < (blocked := site["targets_blocked"]) < site["targets"]:
        said.append(f"The gains leave out {counted(blocked, 'blocked target')} of {site['targets']:.0f}.")
    return [_served(verdict), " ".join(said)]
