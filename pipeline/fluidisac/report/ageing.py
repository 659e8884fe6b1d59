"""How the gain of a slowly moving layout ages as its users move on: the table and its sentence."""

import math
from typing import Any

import pandas as pd

from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.report import tables
from fluidisac.report.statistics import FEWEST, Sample, plain
from fluidisac.report.verdict import Verdict, yardstick
from fluidisac.report.words.text import gain_or_loss, is_gain

WALKING_M_S, DRIVING_M_S = 5 / 3.6, 50 / 3.6  # 5 and 50 km/h
NO_SCENE = "This site cannot say how far users may move before the antennas must: that needs a scene to trace them in."


def ageing_table(rows: pd.DataFrame, sample: Sample, objective: Objective) -> pd.DataFrame:
    """From the rows of `stages.ageing`, which hold the moving scheme and its fixed rival."""
    rival, keys = yardstick(rows["scheme"]), ["design", "distance_m", "drop"]
    unknown = rows["_all_failed"]
    rows = rows.assign(delivered=rows["delivered"].mask(unknown), served_share=rows["served_share"].mask(unknown))
    is_rival = rows["scheme"] == rival
    of_rival = rows[is_rival].set_index(keys)

    def describe(own: pd.DataFrame, drawn: Sample) -> dict[str, Any]:
        distance_m, theirs = own["distance_m"].iloc[0], of_rival.loc[pd.MultiIndex.from_frame(own[keys])]
        scores = {"walking_s": distance_m / WALKING_M_S, "driving_s": distance_m / DRIVING_M_S, "drops": len(own)}
        values, others = tables.on_shared_cases(tables.cases_of(own), tables.cases_of(theirs))
        scores |= tables.gain_of(objective, drawn, values, (rival, others), theirs["fit_sd_db"].max())
        scores |= tables.mean_of(objective, drawn, own["delivered"], 0.0) | plain("served_share", own["served_share"])
        return scores | {column: own[column].mean() for column in ("coverage", "stopped_share")}

    return tables.grouped(rows[~is_rival].sort_values(keys), ["design", "scheme", "distance_m"], sample, describe)


def _seconds(time_s: float) -> str:
    return f"{float(f'{time_s:.2g}'):g} s"


def _how_far(row: pd.Series) -> str:
    return f"{row['distance_m']:g} m ({_seconds(row['walking_s'])} on foot, {_seconds(row['driving_s'])} by car)"


def ageing_sentence(ageing: pd.DataFrame, verdict: Verdict) -> list[str]:
    """Up to which of the distances the layout keeps half of the gain that it has in the verdict."""
    if not len(ageing) or verdict.drops < FEWEST:
        return []
    design, scheme, column = verdict.design, ageing["scheme"].iloc[0], verdict.gain_column
    fresh = verdict.rows.loc[scheme]
    rows = ageing[(ageing["design"] == design) & (ageing["distance_m"] > 0)]
    if not len(rows):
        return []
    if not is_gain(fresh, column):
        return [f"No gain is shown for {scheme} even before its users move, so there is none that could age."]
    keeps_half = (rows[column] >= fresh[column] / 2).cummin()
    half_kept, half_lost = rows[keeps_half], rows[~keeps_half]
    subject = f"With {'the same users and target' if verdict.objective.uses_target else 'the same users'}"
    subject += f", the layout of {scheme}"
    if not len(half_lost):
        return [f"{subject} keeps half of its gain as users move {_how_far(half_kept.iloc[-1])}, the most tried."]
    first = half_lost.iloc[0]
    then = "nothing is left to compare" if math.isnan(first[column]) else f"it shows {gain_or_loss(first, column)}"
    if not len(half_kept):
        return [f"{subject} loses half of its gain before users have moved {_how_far(first)}, where {then}."]
    kept = f"{subject} keeps half of its gain as users move {_how_far(half_kept.iloc[-1])}"
    return [f"{kept}; after {first['distance_m']:g} m, {then}."]
