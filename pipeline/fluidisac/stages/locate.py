"""Simulates the radar's estimator with a block of one scheme's designs."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fluidisac.evaluate.designs import design_of, rows_by_drop
from fluidisac.evaluate.drops import ECHO_STREAM, Drop, drops
from fluidisac.evaluate.locating import Sighting, angles_deg, crb_deg, is_wrong_lobe, simulated_estimates
from fluidisac.files.records import write_rows
from fluidisac.model.design import Design
from fluidisac.progress import progress
from fluidisac.stages.jobs.drops import LocateJob

SCHEMA = pa.schema(
    {"design": pa.string(), "drop": pa.int64(), "trials": pa.int64()}
    | dict.fromkeys(("snr_db", "fit_sd_db", "crb_deg", "rmse_deg", "wrong_lobe_share"), pa.float64())
)
Row = dict[str, Any]


def _located(drop: Drop, design: Design, job: LocateJob) -> list[Row]:
    """For each SNR. The slots of a cell share the samples as they share the time, so their mean covariance counts."""
    demand, (layout, beams), settings = drop.task(job.system).demand, design.radiated, job.locating
    (target,) = demand.target_cosines
    sighting = Sighting(layout, demand.receive_places(layout), beams / math.sqrt(demand.power_w), target)
    rng, bound_deg = job.source.rng(ECHO_STREAM, drop.index), crb_deg(sighting)
    by_snr = simulated_estimates(sighting, settings.snr_db, settings.trials, rng)
    return [
        {
            "crb_deg": bound_deg * 10 ** (-snr_db / 20),
            "rmse_deg": math.sqrt(np.mean(angles_deg(estimates, target) ** 2)),
            "wrong_lobe_share": is_wrong_lobe(estimates, target, job.system.region_wavelengths).mean(),
        }
        for snr_db, estimates in zip(settings.snr_db, by_snr, strict=True)
    ]


def run(out: Path, job: LocateJob) -> None:
    """Writes each design's bound, error and share of wrong lobes at each SNR. They are empty for an unsolved drop."""
    indices, snrs_db = range(*job.block), job.locating.snr_db
    stored, rows = rows_by_drop([job.solutions], indices.stop), []
    for drop in progress(drops(job.source, indices), len(indices), "drops"):
        for solution in stored[drop.index]:
            about = {key: solution[key] for key in ("design", "drop", "fit_sd_db")} | {"trials": job.locating.trials}
            is_solved = solution["status"] == "solved"
            found = _located(drop, design_of(solution), job) if is_solved else [Row()] * len(snrs_db)
            rows += [about | {"snr_db": snr_db} | own for snr_db, own in zip(snrs_db, found, strict=True)]
    write_rows(out, rows, SCHEMA)
