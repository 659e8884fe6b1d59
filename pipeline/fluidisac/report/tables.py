"""Aggregates one site's rows."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fluidisac.evaluate.radar import needed_suppression_db
from fluidisac.evaluate.settings import Radar
from fluidisac.optimize.catalogue.objectives import ALONG_A_LINE, Objective, Unit
from fluidisac.optimize.catalogue.schemes import RIVALS
from fluidisac.report.statistics import COUNT, DB, Sample, plain
from fluidisac.shapes import Matrix

LAYOUTS = f"layouts{COUNT}"  # the drops in which a scheme had a layout; like all such counts, it is not published
BLOCKED = "_blocked"  # whether the objective aims at a target that no beam reaches
ON_A_LINE = "_on_a_line"  # whether every layout of a scheme is infeasible for lying along one line
FIT_SD_OVER = "_fit_sd_over_"  # and a rival's name: the spread between fits of the gain over it
WHEN_SERVED = "when_served_"  # starts the column of a gain in the mean over the cases that each scheme serves
Describe = Callable[[pd.DataFrame, Sample], dict[str, Any]]


def grouped(rows: pd.DataFrame, keys: list[str], sample: Sample, *describers: Describe) -> pd.DataFrame:
    """A row for each group, from its own rows and the sample of their drops."""
    described = []
    for values, own in rows.groupby(keys, sort=False) if len(rows) else []:
        described.append(row := dict(zip(keys, values, strict=True)))
        for describe in describers:
            row |= describe(own, sample[own["drop"]])
    return pd.DataFrame(described)


def with_unknown_scores(
    rows: pd.DataFrame, plugins: Collection[str], with_own_precoder: Collection[str] = ()
) -> pd.DataFrame:
    """The solutions, with NaN for each score that says nothing about a layout.

    That is so where a solver broke down, and where the target is blocked. But a user's scheme that fails to give a
    layout keeps its 0, and so does a user's precoder, so that neither can gain by failing on the hard drops.
    """
    is_users_fault = np.where(rows["_has_layout"], *(rows["scheme"].isin(one) for one in (with_own_precoder, plugins)))
    broke_down = (rows["status"] == "failed") & ~is_users_fault
    lost = broke_down & ~rows["_has_layout"]
    unknown = {
        "served_share": lost | rows["_all_failed"],
        "delivered": lost | rows["_all_failed"] | rows[BLOCKED],
        "_at_carrier": broke_down | rows[BLOCKED],
    }
    if "coupled" in rows:
        unknown["coupled"] = lost | rows["_coupled_all_failed"].eq(True) | rows[BLOCKED]
    return rows.assign(**{score: rows[score].mask(where) for score, where in unknown.items()})


def cases_of(rows: pd.DataFrame, score: str = "delivered") -> Matrix:
    """Each row's score on each subcarrier, shape (rows, subcarriers); NaN where it is unknown."""
    if not (known := rows[score].notna().to_numpy()).any():
        return np.full((len(rows), 1), np.nan)
    values = np.stack(rows.loc[known, f"_{score}_cases"])
    cases = np.full((len(rows), values.shape[1]), np.nan)
    cases[known] = values
    return cases


def on_shared_cases(own: Matrix, theirs: Matrix) -> tuple[Matrix, Matrix]:
    """From two results of `cases_of`: each drop's two means over the subcarriers that both have; NaN if none."""
    shared = ~np.isnan(own + theirs)
    count = np.where(shared.any(axis=1), shared.sum(axis=1), np.nan)
    return np.where(shared, own, 0).sum(axis=1) / count, np.where(shared, theirs, 0).sum(axis=1) / count


def paired(rows: pd.DataFrame, compare_to: Sequence[str] = ()) -> pd.DataFrame:
    """Adds, for each rival, what it and the row's scheme delivered in the cases of that drop that both have.

    The rivals are our fixed layouts, and `compare_to`. The gain in radar SNR needs both to solve the drop at the
    carrier, with the target in view.
    """
    keys = ["design", "drop"]
    cases = {score: cases_of(rows, score) for score in ("delivered", "coupled") if score in rows}
    for rival in dict.fromkeys([*RIVALS, *compare_to]):
        own = rows["scheme"] == rival
        theirs = rows[keys].merge(rows[own], how="left", on=keys).set_axis(rows.index)
        columns = {FIT_SD_OVER + rival: np.hypot(theirs["fit_sd_db"], rows["fit_sd_db"]).mask(own, 0)}
        columns[f"_served_by_{rival}"] = theirs["served_share"]
        for score, values in cases.items():
            both = on_shared_cases(values, cases_of(theirs, score))
            columns[f"_{score}_against_{rival}"], columns[f"_{score}_of_{rival}"] = both
        if "blocked" in rows and rival in RIVALS:
            columns[f"gain_over_{rival}_db"] = (theirs["gap_db"] - rows["gap_db"]).mask(rows["blocked"])
        rows = rows.assign(**columns)
    return rows


def published_drops(solved: pd.DataFrame, objective: Objective) -> pd.DataFrame:
    """The table of drops: with the objective's own columns, and without those that serve only the report."""
    drops = solved.rename(columns=objective.drop_columns)
    for column in objective.drop_columns.values():
        if column.endswith(Unit.DECIBELS.suffix):  # 0 has none, and becomes an empty entry
            drops[column] = 10 * np.log10(drops[column].where(drops[column] > 0))
    hidden = [column for column in drops if column.startswith("_")]
    drops = drops.drop(columns=[*hidden, "fit_sd_db", *objective.unused_columns])
    return drops[list(dict.fromkeys(["design", "scheme", "drop", "status", *objective.leading_columns, *drops]))]


def at_carrier(rows: pd.DataFrame, sample: Sample, objective: Objective) -> dict[str, Any]:
    """How many of one scheme's drops at one point are solved; and for a radar, means of decibels over those."""
    summary: dict[str, Any] = {"drops": len(rows)}
    summary |= {status: int((rows["status"] == status).sum()) for status in ("solved", "infeasible", "failed")}
    fit_sd = rows["fit_sd_db"].max()
    is_constrained = objective.has_sinr_targets or objective.floor_db is not None
    feasible = sample.share("feasible_share", rows["status"] == "solved", fit_sd) if is_constrained else {}
    if not objective.is_target_power:
        return summary | feasible
    summary |= {"blocked": int(rows["blocked"].sum())} | feasible
    summary |= sample.mean("radar_snr_db", rows["radar_snr_db"], fit_sd) | sample.mean("gap_db", rows["gap_db"], fit_sd)
    for rival in RIVALS:
        gains = rows[name := f"gain_over_{rival}_db"]
        summary |= sample.mean(name, gains, rows[FIT_SD_OVER + rival].max())
        summary[f"pairs_with_{rival}"] = int(gains.count())
    return summary | plain("detection_probability", rows["detection_probability"])


def mean_of(objective: Objective, sample: Sample, values: Any, fit_sd_db: float, prefix: str = "") -> dict[str, float]:
    """The mean of the drops' values in the objective's unit, with its interval."""
    if objective.unit is Unit.DECIBELS:
        return sample.ratio_db(objective.column(prefix), values, 1, fit_sd_db)
    return sample.mean(objective.column(prefix), values, values.mean() * fit_sd_db / DB)


def _mean_within_ceiling(
    objective: Objective, sample: Sample, values: Any, fit_sd_db: float, prefix: str
) -> dict[str, float]:
    """The same, with an interval that ends at any bound N*P."""
    means, high = mean_of(objective, sample, values, fit_sd_db, prefix), f"{objective.column(prefix)}_high"
    return means | {high: np.minimum(means[high], 10 * math.log10(objective.ceiling))}


def gain_of(
    objective: Objective, sample: Sample, values: Any, rival: tuple[str, Any], fit_sd_db: float, prefix: str = ""
) -> dict[str, float]:
    """The mean of the drops' values against that of a rival, which is given by its name and its own values.

    Both come from `on_shared_cases`. A gain in per cent is the difference, with its interval, as a part of the rival's
    mean, so the two intervals never disagree about zero.
    """
    name, others = rival
    difference, gain = objective.difference_column(name, prefix), objective.gain_column(name, prefix)
    if objective.unit is Unit.DECIBELS:
        return sample.ratio_db(gain, values, others, fit_sd_db)
    base = pd.Series(others).mean()
    scores = sample.mean(difference, np.subtract(values, others), base * fit_sd_db / DB)
    per_cent = 100 / base if base > 0 else math.nan
    scores |= {gain + end: per_cent * scores[difference + end] for end in ("", "_low", "_high")}
    return scores | {gain + COUNT: scores[difference + COUNT]}


def _rivals(rows: pd.DataFrame) -> list[str]:
    """Those with which the rows are `paired`."""
    return [column.removeprefix(FIT_SD_OVER) for column in rows if column.startswith(FIT_SD_OVER)]


def _over_rivals(rows: pd.DataFrame, sample: Sample, objective: Objective, score: str, prefix: str) -> dict[str, Any]:
    """The gains in the column `score`, from rows that are `paired`."""
    scores: dict[str, Any] = {}
    for rival in _rivals(rows):
        own, theirs = rows[f"_{score}_against_{rival}"], rows[f"_{score}_of_{rival}"]
        scores |= gain_of(objective, sample, own, (rival, theirs), rows[FIT_SD_OVER + rival].max(), prefix)
    return scores


def delivered(rows: pd.DataFrame, sample: Sample, objective: Objective) -> dict[str, Any]:
    """One scheme's layouts at one point: means over all drops and the whole band."""
    fit_sd = rows["fit_sd_db"].max()
    scores: dict[str, Any] = {"drops": len(rows), "folds": sample.folds}
    scores |= {LAYOUTS: rows["_has_layout"].sum(), BLOCKED: rows[BLOCKED].all()}
    scores[ON_A_LINE] = rows["message"].str.endswith(ALONG_A_LINE).all()
    scores |= _mean_within_ceiling(objective, sample, rows["delivered"], fit_sd, "")
    scores |= plain("served_share", rows["served_share"]) | {"failed_cases": int(rows["failed_cases"].sum())}
    scores |= _mean_within_ceiling(objective, sample, rows["_at_carrier"], fit_sd, "carrier_")
    return scores | _over_rivals(rows, sample, objective, "delivered", "")


def when_served(rows: pd.DataFrame, sample: Sample, objective: Objective) -> dict[str, Any]:
    """The gains without what comes from serving more cases: each mean is over the cases that its scheme serves."""
    scores: dict[str, Any] = {}
    for rival in _rivals(rows):
        means = rows[f"_delivered_against_{rival}"], rows[f"_delivered_of_{rival}"]
        shares, fit_sd = (rows["served_share"], rows[f"_served_by_{rival}"]), rows[FIT_SD_OVER + rival].max()
        scores |= sample.ratio_db(objective.gain_column(rival, WHEN_SERVED), *means, fit_sd, per=shares)
    return scores


def coupled(rows: pd.DataFrame, sample: Sample, objective: Objective) -> dict[str, Any]:
    """What one scheme's layouts deliver with mutual coupling, and how much more than each rival's do."""
    scores = mean_of(objective, sample, rows["coupled"], rows["fit_sd_db"].max(), "coupled_")
    return scores | _over_rivals(rows, sample, objective, "coupled", "coupled_")


def sensed(rows: pd.DataFrame, sample: Sample, radar: Radar) -> dict[str, Any]:
    """Lobes and clutter at the carrier, over the drops that a scheme solves."""
    scores = plain("transmit_lobe_db", rows["transmit_lobe_db"], "median")
    scores |= plain("two_way_lobe_db", rows["two_way_lobe_db"], "median")
    scores |= sample.mean("radar_scnr_db", rows["radar_scnr_db"], rows["fit_sd_db"].max())
    scores |= plain("clutter_detection_probability", rows["clutter_detection_probability"])
    seen = rows.dropna(subset="radar_scnr_db")
    snr, clutter = (10 ** (seen[column].to_numpy() / 10) for column in ("radar_snr_db", "clutter_to_noise_db"))
    needed_db = needed_suppression_db(snr, clutter, radar) if len(seen) else math.nan
    return scores | {"needed_suppression_db": needed_db, f"needed_suppression_db{COUNT}": len(seen)}


def stressed(rows: pd.DataFrame, sample: Sample) -> dict[str, Any]:
    """One scheme's outage, lowest SINR and radar SNR under one level of one error, over its solved drops."""
    outage = sample.mean("outage", rows["outage"])
    outage |= {bound: np.clip(outage[bound], 0, 1) for bound in ("outage_low", "outage_high")}
    worst = plain("worst_sinr_db", rows["worst_sinr_db"], "median")
    snr = sample.mean("radar_snr_db", rows["radar_snr_db"], rows["fit_sd_db"].max())
    failed = {"failed_cases": int(rows["failed_cases"].sum())}
    return {"drops": len(rows)} | outage | worst | snr | plain("gap_db", rows["gap_db"]) | failed


def retraced_designs(users: pd.DataFrame) -> pd.DataFrame:
    """From a row for each user of each design: their mean errors, as powers, and their lowest SINRs."""
    errors = dict.fromkeys(users.filter(like="_error_db"), lambda levels: 10 * np.log10(np.mean(10 ** (levels / 10))))
    summaries = errors | dict.fromkeys(users.filter(like="_sinr_db"), "min")
    return users.groupby(["drop", "design", "scheme"], sort=False, as_index=False).agg(summaries)


def convergence(rows: pd.DataFrame, iterations: int | None, sample: Sample, objective: Objective) -> pd.DataFrame:
    """One mean curve, from each drop's `history`, and its `bound_db` on the radar SNR if there is a radar.

    A scheme that has stopped keeps its last value, and one that has no layout gets 0.
    """
    length = rows["history"].map(len).max() if iterations is None else iterations + 1
    values = np.array([np.pad(own[:length], (0, max(length - len(own), 0)), "edge") for own in rows["history"]])
    drawn, curve = sample[rows["drop"]], []
    for iteration, own in enumerate(values.T):
        means = _mean_within_ceiling(objective, drawn, pd.Series(own).mask(rows[BLOCKED].to_numpy()), 0.0, "carrier_")
        if objective.is_target_power:
            gaps_db = -10 * np.log10(np.where(own > 0, own, np.nan))
            means |= drawn.mean("radar_snr_db", rows["bound_db"] - gaps_db) | plain("gap_db", pd.Series(gaps_db))
        curve.append({"iteration": iteration, "drops": np.count_nonzero(own > 0)} | means)
    return pd.DataFrame(curve)
