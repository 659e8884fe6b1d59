"""An estimator's error in degrees with the leading scheme, and whether the bound's gain is real."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from fluidisac.optimize.catalogue.schemes import FPA, RIVALS
from fluidisac.report.locating import MORE_WRONG, SCORES, paired_column
from fluidisac.report.statistics import FEWEST
from fluidisac.report.verdict import Verdict
from fluidisac.report.words.text import MINUS, gain_or_loss, is_gain, is_loss, percent, significant

NEAR_BOUND = 1.15  # an error that is at most so many times the bound reaches it
FEW_TRIALS = 20  # with fewer wrong lobes, the error that they cause is a matter of luck
INFINITE = (
    "The bound is infinite in some drops: their target lies in the plane of the panel, or their antennas cannot tell "
    "some directions apart."
)


def _decibels(snr_db: float) -> str:
    return f"{snr_db:g} dB".replace("-", MINUS)


def _degrees(angle_deg: float) -> str:
    return "infinite" if math.isinf(angle_deg) else f"{significant(angle_deg)}°"


def _scores(row: pd.Series, rival: str, *, of_rival: bool = False) -> dict[str, float]:
    """Those of the row's scheme, or of the rival, in the drops that both solve."""
    scores = {score: row[paired_column(score, rival, of_rival=of_rival)] for score in SCORES}
    return scores | {"trials": row["trials"] / max(row["drops"], 1) * row[f"pairs_with_{rival}"]}


def _reaches_bound(scores: Mapping[Any, float]) -> bool:
    return scores["rmse_deg"] <= NEAR_BOUND * scores["crb_deg"]


def _how_often(scores: Mapping[Any, float]) -> str:
    """Of wrong lobes. A few are counted, so that the reader sees how little a result rests on."""
    share, trials = scores["wrong_lobe_share"], scores["trials"]
    if (count := round(share * trials)) < FEW_TRIALS:
        return f"just {count} of {trials:,.0f} trials" if count else "no trial"
    return f"{percent(share) if share >= 0.01 else f'{100 * share:.2g}%'} of the trials"


def _shortfall(scheme: str, scores: Mapping[Any, float]) -> str:
    """A clause on why a scheme does not reach its bound."""
    excess = f"{significant(scores['rmse_deg'] / scores['crb_deg'])} times its bound"
    if not scores["wrong_lobe_share"]:
        return f"the error of {scheme} is {excess}"
    return f"{scheme} picks a wrong lobe in {_how_often(scores)}, and its error is {excess}"


def _short_of_bound(row: pd.Series, rival: str) -> list[Mapping[Any, float]]:
    """The scores by which the row's scheme misses its bound: in all the drops that it serves, or in the shared ones."""
    return [scores for scores in (row.to_dict(), _scores(row, rival)) if not _reaches_bound(scores)]


def _is_real(row: pd.Series, rival: str) -> bool:
    """Whether bound and estimator both show a gain, and the estimator reaches the bound.

    So neither a rival's rare outlier nor a lead among mere guesses at a low SNR makes a gain real.
    """
    gains = is_gain(row, f"crb_over_{rival}_db") and is_gain(row, f"over_{rival}_db")
    return gains and not _short_of_bound(row, rival)


def _obstacle(row: pd.Series, rival: str) -> str:
    """A clause on why the bound's gain is not real at the row's SNR."""
    if short := _short_of_bound(row, rival):
        return _shortfall(row["scheme"], short[0])
    return f"the estimator shows {gain_or_loss(row, f'over_{rival}_db')}"


def _among(row: pd.Series, rival: str, drops: int) -> str:
    """A clause on the drops that a comparison is about, unless those are all."""
    pairs, who = row[f"pairs_with_{rival}"], "it serves" if row["scheme"] == rival else "both serve"
    return f", in the {pairs} of {drops} drops that {who}" if pairs < drops else ""


def _errors(row: pd.Series, rival: str, drops: int) -> str:
    own, theirs, among = _scores(row, rival), _scores(row, rival, of_rival=True), _among(row, rival, drops)
    said = f"At the carrier and an SNR of {_decibels(row['snr_db'])}, a maximum-likelihood estimator misses the target"
    said += f" by {_degrees(own['rmse_deg'])} (RMS) with {row['scheme']}"
    if row["scheme"] == rival:
        return f"{said}{among}; the Cramér\u2013Rao bound is {_degrees(own['crb_deg'])}."
    bounds = f"the Cramér\u2013Rao bounds are {_degrees(own['crb_deg'])} and {_degrees(theirs['crb_deg'])}"
    return f"{said} and by {_degrees(theirs['rmse_deg'])} with {rival}{among}; {bounds}."


def _reality(row: pd.Series, below: pd.DataFrame, rival: str) -> list[str]:
    """`row` has the lowest SNR from which the gain is real, or else the highest tried. `below` has the lower ones."""
    scheme, own, theirs = row["scheme"], _scores(row, rival), _scores(row, rival, of_rival=True)
    if math.isinf(own["crb_deg"] + theirs["crb_deg"]):
        return [INFINITE]
    sides, snr = {scheme: own, rival: theirs}, _decibels(row["snr_db"])
    if scheme == rival:
        said = []
    elif _is_real(row, rival) and len(below):
        before = below.iloc[-1]
        there = f"at {_decibels(before['snr_db'])}, {_obstacle(before, rival)}"
        said = [f"The bound's gain is real from {snr} on; {there}."]
    elif _is_real(row, rival):
        said = [f"The bound's gain is real from {snr} on, the lowest SNR tried."]
    elif is_gain(row, f"crb_over_{rival}_db"):
        said = [f"The bound's gain is not real even at {snr}, the highest SNR tried: {_obstacle(row, rival)}."]
        del sides[scheme]
    else:
        said = [f"At the carrier, the bound shows {gain_or_loss(row, f'crb_over_{rival}_db')}."]
    return said + [f"At {snr}, {_shortfall(name, one)}." for name, one in sides.items() if not _reaches_bound(one)]


def _last_run(holds: pd.Series) -> pd.Series:
    """Of some truth values, the last unbroken run of true ones."""
    return holds & ((runs := (~holds).cumsum()) == runs[holds].max())


def _simpler_layout(rows: pd.DataFrame, drops: int) -> list[str]:
    """The fixed layout that locates better up to the highest SNR, if clearly fewer wrong lobes are the cause."""
    wins = []
    for rival in (name for name in RIVALS if f"over_{name}_db" in rows):
        has_pairs, more_wrong = rows[f"pairs_with_{rival}"] >= FEWEST, rows[f"{MORE_WRONG}{rival}_low"] > 0
        loses = rows.apply(is_loss, axis=1, args=(f"over_{rival}_db",))
        if len(run := rows[_last_run(has_pairs & more_wrong & loses)]):
            wins.append((run["snr_db"].iloc[-1], -run[f"over_{rival}_db"].iloc[-1], rival, run))
    if not wins:
        return []
    *_, rival, run = max(wins, key=lambda win: win[:2])
    row, lowest = run.iloc[-1], _decibels(run["snr_db"].iloc[0])
    own, theirs, snr = _scores(row, rival), _scores(row, rival, of_rival=True), _decibels(row["snr_db"])
    span, there = (f"From {lowest} to {snr}", f"at {snr} ") if len(run) > 1 else (f"At {snr}", "")
    layout = f"the compact array ({FPA})" if rival == FPA else f"the fixed layout {rival}"
    return [
        f"{span}, {layout} locates better than {row['scheme']}{_among(row, rival, drops)}. The cause is wrong lobes: "
        f"{there}{row['scheme']} picks one in {_how_often(own)}, and misses by {_degrees(own['rmse_deg'])} against "
        f"{_degrees(theirs['rmse_deg'])}."
    ]


def locating_sentences(table: pd.DataFrame, verdict: Verdict) -> list[str]:
    """About the leading scheme and its fixed rival, in the drops that both serve."""
    if not len(table) or verdict.drops < FEWEST or not verdict.rows["served_share"].any():
        return []
    scheme = verdict.lead_scheme
    rival = FPA if scheme == verdict.rival else verdict.rival
    rows = table[(table["design"] == verdict.design) & (table["scheme"] == scheme)].sort_values("snr_db")
    if rows[f"pairs_with_{rival}"].max() < FEWEST:
        who = scheme if scheme == rival else f"both {scheme} and {rival}"
        return [f"No error in degrees is given, as fewer than {FEWEST} drops are served by {who} at the carrier."]
    is_real = [_is_real(row, rival) for _, row in rows.iterrows()]
    first = next((number for number in range(len(rows)) if all(is_real[number:])), len(rows) - 1)
    row, drops = rows.iloc[first], verdict.drops
    return [_errors(row, rival, drops), *_reality(row, rows.iloc[:first], rival), *_simpler_layout(rows, drops)]
