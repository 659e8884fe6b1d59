"""A sentence for each impairment that changes a site's conclusion, such as mutual coupling or clutter."""

import math

import pandas as pd

from fluidisac.evaluate.radar import KEPT
from fluidisac.optimize.catalogue.schemes import RIVALS
from fluidisac.report.statistics import FEWEST, shown
from fluidisac.report.verdict import MOVING, Verdict
from fluidisac.report.words.text import amount, counted, is_gain, is_loss, loss, number, percent

AMBIGUOUS_DB = -3.0  # a lobe this high passes for the target's
CLEARLY_DB = 1.0  # the least difference between two lobes that is worth a sentence
NOTICED = 0.05  # the least loss in the probability of detection that is worth a sentence
SELDOM_DETECTED = 0.5  # the probability of detection under which most targets are missed


def _coupling(verdict: Verdict) -> list[str]:
    """If the gain leaves its interval, or is shown only one way. Another fixed layout may then be the best."""
    objective, rows = verdict.objective, verdict.rows
    mover, fixed = rows.loc[verdict.lead_scheme], rows[rows["scheme"].isin(RIVALS)]
    rival = fixed.sort_values(objective.column("coupled_"), ascending=False, kind="stable")["scheme"].iloc[0]
    plain, coupled = verdict.gain_column, objective.gain_column(rival, "coupled_")
    if math.isnan(mover[f"{plain}_low"]) or math.isnan(mover[f"{coupled}_low"]):
        return []
    is_shown = is_gain(mover, coupled)
    if is_shown == is_gain(mover, plain) and mover[f"{plain}_low"] <= mover[coupled] <= mover[f"{plain}_high"]:
        return []
    is_same_rival = rival == verdict.rival
    best = f"the fixed layout ({rival})" if is_same_rival else f"the fixed layout that then delivers most ({rival})"
    gain, subject = amount(mover, coupled), f"{mover['scheme']} over {best}"
    outcome = f"the gain of {subject} becomes {gain}" if is_shown else f"no gain is shown for {subject}: {gain}"
    if is_loss(mover, coupled):
        outcome = f"{mover['scheme']} loses {loss(mover, coupled)} against {best}"
    return [f"With mutual coupling between the antennas, {outcome}."]


def _missed_targets(row: pd.Series, at_carrier: pd.DataFrame) -> list[str]:
    """If more power on the target is worth little, because the radar mostly misses it even without clutter."""
    detected, best = row["detection_probability"], at_carrier["detection_probability"].max()
    if not detected < SELDOM_DETECTED:
        return []
    if best < NOTICED:
        said = f"No scheme detects the target often: even in noise alone, the best probability is {percent(best)}"
    else:
        said = f"Even in noise alone, {row['scheme']} detects the target with a probability of only {percent(detected)}"
    return [f"{said}."]


def _clutter(row: pd.Series, suppression_db: float) -> list[str]:
    alone, cluttered = row["detection_probability"], row["clutter_detection_probability"]
    if not cluttered < min(KEPT * alone, alone - NOTICED) or math.isnan(row["needed_suppression_db"]):
        return []
    return [
        f"Clutter lowers the probability of detection with {row['scheme']} from {percent(alone)} to "
        f"{percent(cluttered)}: to keep {percent(KEPT)} of the detections, the scene's echo needs suppressing by "
        f"{number(row['needed_suppression_db'], 0)} dB, where the study assumes {suppression_db:g}."
    ]


def _ambiguity(row: pd.Series, rival: pd.Series) -> list[str]:
    """If the moving scheme has a lobe that could pass for the target's, and the fixed layout does not."""
    own, theirs = row["two_way_lobe_db"], rival["two_way_lobe_db"]
    if not (own > AMBIGUOUS_DB >= theirs and own > theirs + CLEARLY_DB):
        return []
    other = (
        f"that of {rival['scheme']} is at {number(theirs, 1)} dB"
        if theirs > -math.inf
        else f"{rival['scheme']} typically has none"
    )
    return [
        f"In the transmit and receive patterns together, {row['scheme']} typically has another lobe at "
        f"{number(own, 1)} dB relative to the target's, and {other}. An echo from there could pass for the target's."
    ]


def impairment_sentences(verdict: Verdict, summary: pd.DataFrame, suppression_db: float | None) -> list[str]:
    """About the design and the scheme that the verdict leads with. `summary` is the site's table of that name."""
    if verdict.drops < FEWEST:
        return []
    moves = bool(verdict.leaders(*MOVING))
    said = _coupling(verdict) if moves else []
    if not verdict.objective.is_target_power:
        return said
    at_carrier = shown(summary[summary["design"] == verdict.design]).set_index("scheme", drop=False)
    leading, rival = at_carrier.loc[verdict.lead_scheme], at_carrier.loc[verdict.rival]
    said += (_ambiguity(leading, rival) if moves else []) + _missed_targets(leading, at_carrier)
    return said + ([] if suppression_db is None else _clutter(leading, suppression_db))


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
