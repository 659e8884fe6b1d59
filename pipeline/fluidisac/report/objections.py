"""A sentence for each objection that changes a site's conclusion."""

import math

import pandas as pd

from fluidisac.evaluate.radar import KEPT
from fluidisac.optimize.catalogue import Pace, having
from fluidisac.report.statistics import FEWEST, shown
from fluidisac.report.text import amount, counted, number, percent
from fluidisac.report.verdict import MOVING, lead_design, leader, yardstick

AMBIGUOUS_DB = -3.0  # a lobe this high passes for the target's
CLEARLY_DB = 1.0  # the least difference between two lobes that is worth a sentence
NOTICED = 0.05  # the least loss in the probability of detection that is worth a sentence


def _coupling(mover: pd.Series, rows: pd.DataFrame) -> list[str]:
    """If the gain leaves its interval, or is shown only one way. Another fixed layout may then be the best."""
    fixed = rows[rows["scheme"].isin(having("rival"))]
    rival = fixed.sort_values("coupled_delivered_db", ascending=False, kind="stable")["scheme"].iloc[0]
    plain, coupled = f"over_{yardstick(rows['scheme'])}_db", f"coupled_over_{rival}_db"
    if math.isnan(mover[f"{plain}_low"]) or math.isnan(mover[f"{coupled}_low"]):
        return []
    is_shown = mover[f"{coupled}_low"] > 0
    if is_shown == (mover[f"{plain}_low"] > 0) and mover[f"{plain}_low"] <= mover[coupled] <= mover[f"{plain}_high"]:
        return []
    gain, subject = amount(mover, coupled), f"{mover['scheme']} over the best fixed layout ({rival})"
    outcome = f"the gain of {subject} becomes {gain}" if is_shown else f"no gain is shown for {subject}: {gain}"
    return [f"With coupling between the antennas, {outcome}."]


def _clutter(row: pd.Series, suppression_db: float) -> list[str]:
    alone, cluttered = row["detection_probability"], row["clutter_detection_probability"]
    if not cluttered < min(KEPT * alone, alone - NOTICED) or math.isnan(row["needed_suppression_db"]):
        return []
    return [
        f"Clutter lowers the probability of detection with {row['scheme']} from {percent(alone)} to "
        f"{percent(cluttered)}: static echoes need suppressing by {number(row['needed_suppression_db'], 0)} dB, "
        f"not {suppression_db:g}."
    ]


def _ambiguity(row: pd.Series, rival: pd.Series) -> list[str]:
    """If movement brings an ambiguity that the fixed layout does not have."""
    own, theirs = row["two_way_lobe_db"], rival["two_way_lobe_db"]
    if not (own > AMBIGUOUS_DB >= theirs and own > theirs + CLEARLY_DB):
        return []
    other = (
        f"that of {rival['scheme']} is at {number(theirs, 1)} dB"
        if theirs > -math.inf
        else f"{rival['scheme']} has none"
    )
    return [
        f"Moving costs certainty of direction: after the receive beam, {row['scheme']} typically has another lobe "
        f"at {number(own, 1)} dB against the target's, and {other}."
    ]


def objections(verdict: pd.DataFrame, summary: pd.DataFrame, suppression_db: float | None) -> list[str]:
    """From one site's rows of the two tables, about the design and the scheme that its verdict leads with."""
    if verdict["drops"].max() < FEWEST:
        return []
    design, rival = lead_design(verdict), yardstick(verdict["scheme"])
    rows = verdict[verdict["design"] == design]
    at_carrier = shown(summary[summary["design"] == design]).set_index("scheme", drop=False)
    mover, said = leader(rows, MOVING), []
    best = leader(rows, Pace) if mover is None else mover
    assert best is not None
    if mover is not None:
        said += _coupling(mover, rows) + _ambiguity(at_carrier.loc[mover["scheme"]], at_carrier.loc[rival])
    return said + ([] if suppression_db is None else _clutter(at_carrier.loc[best["scheme"]], suppression_db))


def model_doubts(retraced: pd.DataFrame, allowed_db: float) -> list[str]:
    """A sentence, if real antennas show any user a larger error of the model than robust designs allow for."""
    if not len(retraced) or not len(over := retraced[retraced["model_error_db"] > allowed_db]):
        return []
    curved = (over["curvature_error_db"] > over["paths_error_db"]).mean() > 0.5
    cause = "the waves' curvature" if curved else "paths that appear or vanish across the region"
    users = f"{over['user'].nunique()} of {counted(retraced['user'].nunique(), 'user')} traced again with real antennas"
    excess = (
        f"up to {number(over['model_error_db'].max(), 0)} dB, where robust designs allow for {number(allowed_db, 0)}"
    )
    return [f"For {users}, the plane-wave model errs by {excess}, mostly from {cause}."]
