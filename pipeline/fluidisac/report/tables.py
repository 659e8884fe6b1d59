"""Aggregates one site's rows."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fluidisac.evaluate.radar import needed_suppression_db
from fluidisac.evaluate.settings import Radar
from fluidisac.optimize.catalogue import having
from fluidisac.report.statistics import COUNT, Sample, plain

RIVALS = having("rival")
SETTING = ["design", "sweep", "value"]  # the columns that name a point
Describe = Callable[[pd.DataFrame, Sample], dict[str, Any]]


def grouped(rows: pd.DataFrame, keys: list[str], sample: Sample, *describers: Describe) -> pd.DataFrame:
    """A row for each group, from its own rows and the sample of their drops."""
    described = []
    for values, own in rows.groupby(keys, sort=False) if len(rows) else []:
        described.append(row := dict(zip(keys, values, strict=True)))
        for describe in describers:
            row |= describe(own, sample[own["drop"]])
    return pd.DataFrame(described)


def paired(rows: pd.DataFrame) -> pd.DataFrame:
    """Adds what each rival did in the same drop. A gain exists where both solved it and its target is not blocked."""
    keys = [*SETTING, "drop"]
    for rival in RIVALS:
        own = rows["scheme"] == rival
        theirs = rows[keys].merge(rows[own], how="left", on=keys).set_axis(rows.index)
        columns = {
            f"gain_over_{rival}_db": (theirs["gap_db"] - rows["gap_db"]).mask(rows["blocked"]),
            f"_share_of_{rival}": theirs["delivered_share"],
            f"_coupled_share_of_{rival}": theirs.get("coupled_share"),
            f"_fit_sd_over_{rival}": np.hypot(theirs["fit_sd_db"], rows["fit_sd_db"]).mask(own, 0),
        }
        rows = rows.assign(**columns)
    return rows


def unpaired(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that serve only the intervals and the benchmark."""
    return rows[[column for column in rows if not column.startswith("_") and column != "fit_sd_db"]]


def at_carrier(rows: pd.DataFrame, sample: Sample) -> dict[str, Any]:
    """One scheme's solutions at one point: means of decibels, over the drops that it solves."""
    summary: dict[str, float] = {"drops": len(rows)}
    summary |= {status: int((rows["status"] == status).sum()) for status in ("solved", "infeasible", "failed")}
    summary |= {"blocked": int(rows["blocked"].sum())}
    summary |= sample.share("feasible_share", rows["status"] == "solved", fit_sd := rows["fit_sd_db"].max())
    summary |= sample.mean("radar_snr_db", rows["radar_snr_db"], fit_sd) | sample.mean("gap_db", rows["gap_db"], fit_sd)
    for rival in RIVALS:
        gains = rows[name := f"gain_over_{rival}_db"]
        summary |= sample.mean(name, gains, rows[f"_fit_sd_over_{rival}"].max())
        summary[f"pairs_with_{rival}"] = int(gains.count())
    return summary | plain("detection_probability", rows["detection_probability"])


def delivered(rows: pd.DataFrame, sample: Sample) -> dict[str, Any]:
    """One scheme's layouts at one point: decibels of means, over all drops and the whole band."""
    shares, fit_sd = rows["delivered_share"], rows["fit_sd_db"].max()
    scores = {"drops": len(rows)} | sample.ratio_db("delivered_db", shares, 1, fit_sd)
    scores |= plain("served_share", rows["served_share"])
    scores |= sample.ratio_db(
        "carrier_delivered_db", (10 ** (-rows["gap_db"] / 10)).fillna(rows.get("_share_of_served_slots", 0)), 1, fit_sd
    )
    scores |= {bound: np.minimum(scores[bound], 0) for bound in ("delivered_db_high", "carrier_delivered_db_high")}
    for rival in RIVALS:
        theirs, both_sd = rows[f"_share_of_{rival}"], rows[f"_fit_sd_over_{rival}"].max()
        scores |= sample.ratio_db(f"over_{rival}_db", shares, theirs, both_sd)
    return scores


def coupled(rows: pd.DataFrame, sample: Sample) -> dict[str, Any]:
    """Likewise, with coupling."""
    shares = rows["coupled_share"]
    scores = sample.ratio_db("coupled_delivered_db", shares, 1, rows["fit_sd_db"].max())
    for rival in RIVALS:
        theirs, both_sd = rows[f"_coupled_share_of_{rival}"], rows[f"_fit_sd_over_{rival}"].max()
        scores |= sample.ratio_db(f"coupled_over_{rival}_db", shares, theirs, both_sd)
    return scores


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
    outage = sample.mean("outage", rows["outage"])
    outage |= {bound: np.clip(outage[bound], 0, 1) for bound in ("outage_low", "outage_high")}
    worst = plain("worst_sinr_db", rows["worst_sinr_db"], "median")
    snr = sample.mean("radar_snr_db", rows["radar_snr_db"], rows["fit_sd_db"].max())
    return {"drops": len(rows)} | outage | worst | snr | plain("gap_db", rows["gap_db"])


def failures(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """For each scheme that failed at any point: on how many drops, and its first failure."""
    columns = [*SETTING, "scheme", "drop", "message"]
    failed = pd.DataFrame(
        [row for rows in parts for row in rows.loc[rows["status"] == "failed", columns].to_numpy()], columns=columns
    )
    by_scheme = failed.groupby("scheme", sort=False)
    return by_scheme.head(1).assign(failed_drops=by_scheme["drop"].nunique().to_numpy())


def retraced_designs(users: pd.DataFrame) -> pd.DataFrame:
    """From a row for each user of each design: their mean errors, as powers, and their lowest SINRs."""
    errors = dict.fromkeys(users.filter(like="_error_db"), lambda levels: 10 * np.log10(np.mean(10 ** (levels / 10))))
    summaries = errors | dict.fromkeys(users.filter(like="_sinr_db"), "min")
    return users.groupby(["drop", "design", "scheme"], sort=False, as_index=False).agg(summaries)


def convergence(rows: pd.DataFrame, sample: Sample) -> pd.DataFrame:
    """`gap_db` and `radar_snr_db` hold an array over the iterations in each row."""
    curves = []
    for (antennas, step), own in rows.groupby(["antennas", "step"], sort=False):
        gaps, snr, drawn = np.stack(own["gap_db"]), np.stack(own["radar_snr_db"]), sample[own["drop"]]
        for iteration in range(gaps.shape[1]):
            where = {"antennas": antennas, "step": step, "iteration": iteration, "drops": len(own)}
            means = drawn.mean("radar_snr_db", snr[:, iteration]) | plain("gap_db", pd.Series(gaps[:, iteration]))
            curves.append(where | means)
    return pd.DataFrame(curves)
