"""What every verdict rests on: the cases that are served, the network, the covered users and the known heights."""

import math

import pandas as pd

from fluidisac.report.verdict import MOVING, Verdict
from fluidisac.report.words.text import counted, joined, number, percent


def _served(verdict: Verdict) -> list[str]:
    """For the schemes that the verdict compares. A rate is nearly always above zero, which needs no sentence."""
    named = dict.fromkeys([verdict.lead_scheme, *(row["scheme"] for row in verdict.leaders(*MOVING)), verdict.rival])
    shares = verdict.rows.loc[list(named), "served_share"]
    if verdict.objective.is_rate and (shares == 1).all():
        return []
    each = [f"{'unknown' if math.isnan(share) else percent(share)} with {name}" for name, share in shares.items()]
    return [f"The fraction of cases served is {joined(each)}."]


def is_in_network(site: pd.Series) -> bool:
    """Whether other sectors take or disturb the users of a site, from its row of the table `sites`."""
    return bool(site["ours_share"] < 1 or site["median_sinr_db"] < site["median_snr_db"])


def network_sentence(site: pd.Series, neighbour_load: float) -> list[str]:
    """How many users the other sectors leave to ours, and what their interference costs those who are covered."""
    if not is_in_network(site):
        return []
    sinr, snr = (number(site[column], 0) for column in ("median_sinr_db", "median_snr_db"))
    return [
        f"The station stands in a network at {percent(neighbour_load)} load, and its sector is the strongest for "
        f"{percent(site['ours_share'])} of the site's users. Without beamforming, their median SINR is {sinr} dB, "
        f"and their median SNR {snr} dB."
    ]


def _coverage(site: pd.Series) -> str:
    others = site["users_of_other_sectors"]
    counts = f"{site['users_covered']:.0f} of {site['users'] - others:.0f}"
    alone = ", and the verdict is about those alone" if site["coverage"] < 1 else ""
    whose = "its sector's" if others else "the site's"
    return f"The station covers {percent(site['coverage'])} of {whose} users ({counts}){alone}."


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
