"""Turns one site's solutions into its tables."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fluidisac.channel.dataset import read_attributes, read_overview
from fluidisac.evaluate.designs import ARRAYS
from fluidisac.evaluate.drops import folds
from fluidisac.evaluate.radar import detection_probability, over_clutter, radar_gain
from fluidisac.evaluate.settings import DropSource
from fluidisac.files.notes import warn
from fluidisac.files.records import read_arrays, read_rows
from fluidisac.report import ranking, tables, verdict
from fluidisac.report.ageing import ageing_table
from fluidisac.report.frames import write_frame
from fluidisac.report.statistics import Sample
from fluidisac.report.throughput import throughput
from fluidisac.report.words.failures import breakdowns, failures
from fluidisac.shapes import PerUser, Vector
from fluidisac.stages.jobs.results import Files, TablesJob


def _read(files: Sequence[Path], job: TablesJob) -> pd.DataFrame:
    """Rows that name their scheme."""
    return read_rows(files, job.drops).to_pandas() if files else pd.DataFrame()


def _read_by_scheme(files: Files, job: TablesJob, omit: Sequence[str] = ()) -> pd.DataFrame:
    parts = (
        read_rows(paths, job.drops).drop_columns(omit).to_pandas().assign(scheme=scheme)
        for scheme, paths in files.items()
        if paths
    )
    return pd.concat([part for part in parts if len(part)] or [pd.DataFrame()], ignore_index=True)


def _echoes(job: TablesJob) -> Vector:
    """Each target's round-trip gain; 0 if it is blocked."""
    targets = job.source.targets
    return (
        read_arrays(targets)["gains"] if isinstance(targets, Path) else 10 ** np.array([job.radar.reflection_db / 10])
    )


def _with_snr(rows: pd.DataFrame, job: TablesJob, antennas: pd.Series | int) -> pd.DataFrame:
    """Adds the radar SNR: that with all power from one antenna, times the antennas, less the gap to the bound N*P."""
    echoes = _echoes(job)
    one_antenna = np.where(echoes > 0, radar_gain(echoes, job.radar, job.radar_noise_w), np.nan) * job.source.power_w
    bound_db = 10 * np.log10(one_antenna)[rows["target"]] + 10 * np.log10(np.asarray(antennas))
    return rows.assign(radar_snr_db=bound_db - rows["gap_db"])


def _known(rows: pd.DataFrame, job: TablesJob) -> pd.DataFrame:
    """The solutions, without the scores that are unknown."""
    is_blocked = (_echoes(job)[rows["target"]] == 0) & job.source.goal.uses_target
    plugins = [name for name, about in job.schemes.items() if not about.built_in]
    with_own_precoder = [name for name, about in job.schemes.items() if about.has_own_precoder]
    return tables.with_unknown_scores(rows.assign(**{tables.BLOCKED: is_blocked}), plugins, with_own_precoder)


def _scored(rows: pd.DataFrame, job: TablesJob) -> pd.DataFrame:
    """With what the radar makes of each drop, if there is one, and with what the rivals did."""
    rows = _known(rows, job)
    if job.source.goal.is_target_power:
        rows = _with_snr(rows, job, rows["value"].where(rows["sweep"] == "antennas", job.system.antennas))
        power_dbm = 10 * np.log10(job.source.power_w) + 30
        rows["radar_snr_db"] += (rows["value"] - power_dbm).where(rows["sweep"] == "power_dbm", 0)
        detection = detection_probability(np.nan_to_num(10 ** (rows["radar_snr_db"].to_numpy() / 10)), job.radar)
        rows["blocked"] = rows[tables.BLOCKED]
        rows["detection_probability"] = np.where(rows["status"] == "solved", detection, np.nan)
    return tables.paired(rows, job.compare_to)


def _against_clutter(rows: pd.DataFrame, job: TablesJob) -> pd.DataFrame:
    """The new columns are empty where there is no clutter to meet, or no design."""
    clutter = rows["clutter_w"].to_numpy(float) / job.radar_noise_w
    snr = 10 ** (rows["radar_snr_db"].to_numpy() / 10)
    scnr = over_clutter(snr, clutter, job.radar, job.clutter.suppression_db if job.clutter else 0)
    detection = detection_probability(np.nan_to_num(scnr), job.radar)  # a blocked target's is the false alarms'
    return rows.drop(columns="clutter_w").assign(
        clutter_to_noise_db=10 * np.log10(np.maximum(clutter, 1e-30)),
        radar_scnr_db=10 * np.log10(scnr),
        clutter_detection_probability=np.where(np.isnan(clutter), np.nan, detection),
    )


def _median_levels(source: DropSource, path_power: PerUser, interference_gain: PerUser) -> dict[str, float]:
    """Of some users, from one antenna at full power: in noise alone, and with the other sectors' interference."""
    received_w = path_power * source.power_w
    snr, sinr = received_w / source.noise_w, received_w / source.noise_with(interference_gain)
    return {"median_snr_db": np.median(10 * np.log10(snr)), "median_sinr_db": np.median(10 * np.log10(sinr))}


def _site(source: DropSource, echoes: Vector) -> pd.DataFrame:
    users, placed = read_overview(source.channels), isinstance(source.targets, Path)
    covered = source.covered(users["path_power"], users["is_ours"])
    row = {
        "frequency_hz": source.frequency_hz,
        "noise_dbm": 10 * np.log10(source.noise_w) + 30,
        "users": len(covered),
        "users_covered": covered.sum(),
        "users_of_other_sectors": np.sum(users["is_ours"] == 0),
        "users_without_paths": np.sum((users["path_count"] == 0) & (users["is_ours"] > 0)),
        "users_in_line_of_sight": users["line_of_sight"].sum(dtype=int),
        "coverage": covered.sum() / np.count_nonzero(users["is_ours"]),
        "median_paths": np.median(users["path_count"][covered]),
        "ours_share": users["is_ours"].mean(),
        **_median_levels(source, users["path_power"][covered], users["interference_gain"][covered]),
        "targets": len(echoes) * placed,
        "targets_blocked": np.sum(echoes == 0),
        "assumed_height_share": read_attributes(source.channels).get("assumed_height_share", np.nan),
    }
    return pd.DataFrame([row])


def _sample(solved: pd.DataFrame, job: TablesJob) -> Sample:
    """How the drops of these rows were drawn. They have equally many users, though perhaps not the pool's number."""
    drops = solved.drop_duplicates("drop").sort_values("drop")
    targets = drops["target"].to_numpy() if job.has_sampled_targets and drops["target"].nunique() > 1 else None
    users = np.stack(drops["users"])
    dealt = job.source.with_users(users.shape[1], resize=drops["sweep"].iloc[0] == "users")
    return Sample(users, targets, len(folds(dealt)))


def _about(job: TablesJob) -> pd.DataFrame:
    """The verdict's columns that describe each scheme."""
    rows = [(one.moves, not one.built_in, one.precoder, one.built_in) for one in job.schemes.values()]
    return pd.DataFrame(rows, list(job.schemes), ["moves", "is_yours", "precoder", verdict.BUILT_IN])


def _main(solved: pd.DataFrame, grown: pd.DataFrame, job: TablesJob, sample: Sample) -> dict[str, pd.DataFrame]:
    keys, objective = ["design", "scheme"], job.source.goal
    means = (partial(describe, objective=objective) for describe in (tables.delivered, tables.coupled))
    scores = tables.grouped(solved, keys, sample, *means)
    scores = scores.join(about := _about(job), on="scheme")
    scores = ranking.with_ranks(scores, solved, sample, objective)
    paced = solved.assign(moves=solved["scheme"].map(about["moves"]))
    fixed = verdict.fixed_against_moving(paced, grown, objective, job.system.antennas, sample)
    site = _site(job.source, _echoes(job))
    conditions = {"active_users": sample.users.shape[1], **site.loc[0, ["coverage", "assumed_height_share"]]}
    conditions["judged_on"] = job.source.judged_on
    summaries = [partial(tables.at_carrier, objective=objective)]
    summaries += [partial(tables.sensed, radar=job.radar)] if objective.is_target_power else []
    ranked = verdict.Verdict(objective, scores)
    return {
        "verdict": verdict.with_fixed_antennas(ranked, fixed).assign(**conditions),
        "hardware": verdict.hardware(ranked, fixed),
        "sites": site,
        "summary": tables.grouped(solved, keys, sample, *summaries),
        "drops": tables.published_drops(solved, objective),
    }


def _sweeps(job: TablesJob, solved: pd.DataFrame, swept: pd.DataFrame) -> pd.DataFrame:
    """Points with different numbers of users have different drops, and so each its own sample."""
    nominal = solved[(solved["design"] == "nominal") & solved["scheme"].isin(job.swept)]
    points = [nominal.assign(sweep=sweep, value=value) for sweep, value in job.repeats.items()]
    points += [swept] if len(swept) else []
    if not points:
        return pd.DataFrame()
    rows = pd.concat(points, ignore_index=True)
    describers = [partial(describe, objective=job.source.goal) for describe in (tables.at_carrier, tables.delivered)]
    return pd.concat(
        tables.grouped(own, ["sweep", "value", "scheme"], _sample(own, job), *describers)
        for _, own in rows.groupby(["sweep", "value"])
    )


def _stress(job: TablesJob, solved: pd.DataFrame, sample: Sample) -> pd.DataFrame:
    fits, parts = solved[["design", "scheme", "fit_sd_db"]].drop_duplicates(), [pd.DataFrame()]
    for scheme, files in job.stressed.items():  # one at a time, as each has many rows for a drop
        if len(rows := _read_by_scheme({scheme: files}, job)):
            rows = _with_snr(rows, job, job.system.antennas).merge(fits, how="left")
            parts.append(tables.grouped(rows, ["design", "scheme", "error", "level"], sample, tables.stressed))
    return pd.concat(parts)


def run(out: Path, job: TablesJob) -> None:
    """Writes a site's tables into the folder `out`, and warns of any cases whose scoring broke down."""
    objective = job.source.goal
    reviewed = _read(job.reviewed, job)
    solved = _read_by_scheme(job.main, job).merge(reviewed, on=["scheme", "design", "drop"])
    solved = _scored(solved, job).sort_values("design", kind="stable")
    if objective.is_target_power:
        solved = _against_clutter(solved, job)
    sample, unread = _sample(solved, job), [name for name in ARRAYS if name != "users"]
    swept = _scored(_read_by_scheme(job.swept, job, unread), job) if any(job.swept.values()) else solved[:0]
    grown = _read_by_scheme(job.grown, job, ARRAYS)
    frames = _main(solved, _known(grown, job) if len(grown) else grown, job, sample)
    if objective.is_rate:
        frames["throughput"] = tables.grouped(solved, ["design", "scheme"], sample, lambda own, _: throughput(own))
    frames["sweeps"] = _sweeps(job, solved, swept)
    frames["failures"] = failures([solved, swept])
    frames["benchmark"] = ranking.ranking(frames["verdict"], solved, objective) if job.is_timed else pd.DataFrame()
    frames["stress"] = _stress(job, solved, sample)
    found = verdict.Verdict(objective, frames["verdict"])
    leading = found.lead_scheme
    chosen = {leading: job.retraced[leading]} if leading in job.retraced else job.retraced
    if len(retraced := _read_by_scheme(chosen, job)):
        frames |= {"retrace_users": retraced, "retrace": tables.retraced_designs(retraced)}
    if len(traces := _read_by_scheme(job.converged, job)):
        frames["convergence"] = tables.convergence(_with_snr(traces, job, traces["antennas"]), sample)
    if len(aged := _read(job.aged, job)) and not found.is_blocked:
        frames["ageing"] = ageing_table(aged, sample, objective)
    coupled = solved.assign(
        failed_cases=solved["_coupled_failed_cases"],
        _all_failed=solved["_coupled_all_failed"],
        _fault=solved["_coupled_fault"],
    )
    warn(breakdowns([solved, coupled, swept, grown, aged, frames["stress"]], objective))
    out.mkdir()
    for name, frame in frames.items():
        if len(frame):
            write_frame(out / f"{name}.parquet", frame)
