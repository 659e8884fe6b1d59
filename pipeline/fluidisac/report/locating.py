"""The table `locating`: the estimator's error against the bound, pooled over the drops."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fluidisac.optimize.catalogue.schemes import RIVALS
from fluidisac.report import tables
from fluidisac.report.statistics import COUNT, Sample, plain

SCORES = ["crb_deg", "rmse_deg", "wrong_lobe_share"]
KEYS = ["design", "scheme", "snr_db"]
MORE_WRONG = "_more_wrong_than_"  # and a rival's name: the paired difference in the share of wrong lobes


def paired_column(score: str, rival: str, *, of_rival: bool = False) -> str:
    """That of a scheme's score, or of the rival's, over the drops that both solve. It serves only the sentences."""
    return f"_{score}_{'of' if of_rival else 'against'}_{rival}"


def _pooled(rows: pd.DataFrame) -> dict[str, float]:
    """Over the solved drops, each of which has as many trials."""
    angles = {name: math.sqrt((rows[name] ** 2).mean()) for name in ("crb_deg", "rmse_deg")}
    return angles | {"wrong_lobe_share": rows["wrong_lobe_share"].mean()}


def _own(rows: pd.DataFrame, sample: Sample) -> dict[str, Any]:
    solved = int(rows["rmse_deg"].count())
    level = sample.ratio_db("level", rows["rmse_deg"] ** 2, 1, rows["fit_sd_db"].max())
    ends = {f"rmse_deg{end}": 10 ** (level[f"level{end}"] / 20) for end in ("_low", "_high")}
    counts = {"drops": solved, "trials": solved * rows["trials"].iloc[0]} | {name + COUNT: solved for name in SCORES}
    return _pooled(rows) | counts | ends | plain("median_rmse_deg", rows["rmse_deg"], "median")


def _against(own: pd.DataFrame, theirs: pd.DataFrame, rival: str, sample: Sample) -> dict[str, Any]:
    """From two schemes' rows for the same drops. Only those count that both solve, so neither gains by easy drops."""
    fit_sd = 0 if own["scheme"].iloc[0] == rival else math.hypot(own["fit_sd_db"].max(), theirs["fit_sd_db"].max())
    both = own["rmse_deg"].notna().to_numpy() & theirs["rmse_deg"].notna().to_numpy()
    ours, others, sample = own[both], theirs[both], sample[both]
    variances = np.array([others["crb_deg"], ours["crb_deg"]]) ** 2
    their_bounds, our_bounds = np.where(np.isfinite(variances).all(), variances, np.nan)
    more_wrong = ours["wrong_lobe_share"].to_numpy() - others["wrong_lobe_share"].to_numpy()
    return (
        sample.ratio_db(f"over_{rival}_db", others["rmse_deg"] ** 2, ours["rmse_deg"] ** 2, fit_sd)
        | sample.ratio_db(f"crb_over_{rival}_db", their_bounds, our_bounds, fit_sd)
        | {f"pairs_with_{rival}": len(ours)}
        | sample.mean(MORE_WRONG + rival, more_wrong)
        | {paired_column(score, rival): value for score, value in _pooled(ours).items()}
        | {paired_column(score, rival, of_rival=True): value for score, value in _pooled(others).items()}
    )


def locating_table(rows: pd.DataFrame, sample: Sample, compare_to: Sequence[str] = ()) -> pd.DataFrame:
    """From the rows of `stages.locate`, with their schemes. The rivals are our fixed layouts, and `compare_to`."""
    rivals = [name for name in dict.fromkeys([*RIVALS, *compare_to]) if (rows["scheme"] == name).any()]
    groups = {keys: own.set_index("drop") for keys, own in rows.groupby(KEYS)}

    def compared(own: pd.DataFrame, drawn: Sample) -> dict[str, Any]:
        (design, _, snr_db), scores = own[KEYS].iloc[0], dict[str, Any]()
        for rival in rivals:
            scores |= _against(own, groups[design, rival, snr_db].loc[own["drop"]], rival, drawn)
        return scores

    return tables.grouped(rows.sort_values("design", kind="stable"), KEYS, sample, _own, compared)
