"""The users' throughputs in Mbit/s, for a rate objective: the table and its sentence."""

from typing import Any

import numpy as np
import pandas as pd

from fluidisac.optimize.catalogue.schemes import FPA
from fluidisac.report.statistics import COUNT, shown
from fluidisac.report.tables import cases_of
from fluidisac.report.verdict import Verdict, was_built
from fluidisac.report.words.text import joined, significant

PERCENTILES = {"median_mbps": 50, "p5_mbps": 5}
STARVED = "The sum rate can give a user nothing, so plan with the objective fair_rate."


def throughput(rows: pd.DataFrame) -> dict[str, Any]:
    """Over all users of one scheme's drops. A user counts once for each drop that it is in.

    A drop is left out if breakdowns leave it no subcarrier with a score, as some of its users' rates are then unknown.
    """
    drops = rows.loc[~np.isnan(cases_of(rows)).all(axis=1), "throughputs_mbps"]
    mbps = np.concatenate(drops.tolist() or [[np.nan]])
    scores = {"mean_mbps": mbps.mean()} | {name: np.percentile(mbps, rank) for name, rank in PERCENTILES.items()}
    return scores | {name + COUNT: len(drops) for name in scores}


def throughput_sentence(table: pd.DataFrame, verdict: Verdict) -> list[str]:
    """For the plain array, the fixed rival and the leading scheme. `table` is the site's table `throughput`."""
    if not len(table):
        return []
    rows = shown(table[table["design"] == verdict.design]).dropna().set_index("scheme")
    compared = dict.fromkeys([FPA, verdict.rival, verdict.lead_scheme])
    if not (names := [name for name in compared if name in rows.index and was_built(verdict.rows.loc[name])]):
        return []
    means, edges = rows.loc[names, "mean_mbps"], rows.loc[names, "p5_mbps"]
    each = joined([f"{significant(mean)} Mbit/s with {name}" for name, mean in means.items()])
    said = f"A user gets a mean of {each}; the 5th percentile is {joined(list(map(significant, edges)))} Mbit/s."
    is_starving = verdict.objective.name == "sum_rate" and means.any() and not edges.all()
    return [f"{said} {STARVED}" if is_starving else said]
