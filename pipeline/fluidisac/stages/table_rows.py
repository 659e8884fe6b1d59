"""Reads the solutions at one setting as rows, from which the stage `tables` takes its means."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from fluidisac.evaluate.designs import ARRAYS
from fluidisac.evaluate.drops import folds
from fluidisac.evaluate.radar import detection_probability, over_clutter, radar_gain
from fluidisac.files.records import read_arrays, read_rows
from fluidisac.report import tables
from fluidisac.report.frames import stacked
from fluidisac.report.statistics import Sample
from fluidisac.shapes import Vector
from fluidisac.stages.jobs.results import Files, Solved, Swept, TablesJob


def read(files: Sequence[Path], at: Solved) -> pd.DataFrame:
    """The rows of the setting's drops."""
    return read_rows(files, at.drops).to_pandas() if files else pd.DataFrame()


def read_by_scheme(files: Files, at: Solved, omit: Sequence[str] = ()) -> pd.DataFrame:
    """The same, for rows that do not name their scheme themselves."""
    return stacked(
        read_rows(paths, at.drops).drop_columns(omit).to_pandas().assign(scheme=scheme)
        for scheme, paths in files.items()
        if paths
    )


def echoes(at: Solved) -> Vector:
    """Each target's round-trip gain; 0 if it is blocked."""
    if isinstance(targets := at.source.targets, Path):
        return read_arrays(targets)["gains"]
    return np.full(len(targets), 10 ** (at.radar.reflection_db / 10))


def bound_db(rows: pd.DataFrame, at: Solved, antennas: int) -> Vector:
    """Each row's radar SNR at the bound N*P: that with all power from one antenna, times the antennas."""
    gains = echoes(at)
    per_watt = np.where(gains > 0, radar_gain(gains, at.radar, antennas, at.radar_noise_w), np.nan)
    return 10 * np.log10(per_watt * at.source.power_w * antennas)[rows["target"]]


def with_snr(rows: pd.DataFrame, at: Solved) -> pd.DataFrame:
    """Adds the radar SNR, from the gap to the bound."""
    return rows.assign(radar_snr_db=bound_db(rows, at, at.antennas) - rows["gap_db"])


def with_blocked(rows: pd.DataFrame, at: Solved) -> pd.DataFrame:
    """Adds whether the objective aims at a target that no beam reaches."""
    return rows.assign(**{tables.BLOCKED: (echoes(at)[rows["target"]] == 0) & at.source.goal.uses_target})


def known(rows: pd.DataFrame, at: Solved, job: TablesJob) -> pd.DataFrame:
    """The solutions, without the scores that are unknown."""
    plugins = [name for name, about in job.schemes.items() if not about.built_in]
    return tables.with_unknown_scores(with_blocked(rows, at), plugins, job.with_own_precoder)


def _detected(rows: pd.DataFrame, at: Solved) -> pd.DataFrame:
    rows = with_snr(rows, at)
    detection = detection_probability(np.nan_to_num(10 ** (rows["radar_snr_db"].to_numpy() / 10)), at.radar)
    is_solved = rows["status"] == "solved"
    return rows.assign(blocked=rows[tables.BLOCKED], detection_probability=np.where(is_solved, detection, np.nan))


def _against_clutter(rows: pd.DataFrame, at: Solved) -> pd.DataFrame:
    """The new columns are empty where there is no clutter to meet, or no design."""
    clutter = rows["clutter_w"].to_numpy(float) / at.radar_noise_w
    snr = 10 ** (rows["radar_snr_db"].to_numpy() / 10)
    scnr = over_clutter(snr, clutter, at.radar, at.clutter.suppression_db if at.clutter else 0)
    detection = detection_probability(np.nan_to_num(scnr), at.radar)  # a blocked target's is the false alarms'
    return rows.drop(columns="clutter_w").assign(
        clutter_to_noise_db=10 * np.log10(np.maximum(clutter, 1e-30)),
        radar_scnr_db=10 * np.log10(scnr),
        clutter_detection_probability=np.where(np.isnan(clutter), np.nan, detection),
    )


def scored(at: Solved, job: TablesJob, omit: Sequence[str] = ()) -> pd.DataFrame:
    """With what the review and any radar make of each drop, and with what the rivals did."""
    rows, has_radar = read_by_scheme(at.solutions, at, omit), at.source.goal.is_target_power
    if at.reviewed:
        rows = rows.merge(read(at.reviewed, at), on=["scheme", "design", "drop"])
    rows = known(rows, at, job)
    rows = tables.paired(_detected(rows, at) if has_radar else rows, job.compare_to).sort_values(
        "design", kind="stable"
    )
    return _against_clutter(rows, at) if has_radar and at.reviewed else rows


def scored_point(point: Swept, job: TablesJob) -> pd.DataFrame:
    """Those of one point of a sweep."""
    rows = scored(point.solved, job, omit=[name for name in ARRAYS if name not in ("users", "targets")])
    return rows.assign(sweep=point.sweep, value=point.value)


def sample_of(rows: pd.DataFrame, at: Solved) -> Sample:
    """How the drops of these rows were drawn."""
    drops = rows.drop_duplicates("drop").sort_values("drop")
    targets = np.stack(drops["targets"])
    is_sampled = at.has_sampled_targets and len(np.unique(targets)) > targets.shape[1]  # and not the same in all drops
    return Sample(np.stack(drops["users"]), targets if is_sampled else None, len(folds(at.source)))
