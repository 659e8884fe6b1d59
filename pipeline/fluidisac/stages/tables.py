"""Turns one site's solutions into its tables."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fluidisac.channel.dataset import read_attributes, read_overview
from fluidisac.evaluate.designs import ARRAYS
from fluidisac.evaluate.drops import targets_of_a_drop
from fluidisac.evaluate.settings import DropSource
from fluidisac.files.notes import warn
from fluidisac.report import ranking, tables, verdict
from fluidisac.report.ageing import ageing_table
from fluidisac.report.frames import stacked, write_frame
from fluidisac.report.locating import locating_table
from fluidisac.report.statistics import Sample
from fluidisac.report.throughput import throughput
from fluidisac.report.words.failures import breakdowns, failures, invalid_beams
from fluidisac.shapes import PerUser, Vector
from fluidisac.stages import table_rows
from fluidisac.stages.jobs.results import Converged, Solved, Swept, TablesJob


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
        **({"targets_per_drop": targets_of_a_drop(source)} if source.goal.has_many_targets else {}),
        "assumed_height_share": read_attributes(source.channels).get("assumed_height_share", np.nan),
    }
    return pd.DataFrame([row])


def _means(at: Solved) -> list[tables.Describe]:
    """What gives the verdict's columns: the means over all drops."""
    describers = [tables.delivered, tables.coupled] if at.reviewed else [tables.delivered]
    describers += [tables.when_served] if at.source.goal.is_accuracy else []
    return [partial(describe, objective=at.source.goal) for describe in describers]


def _summaries(at: Solved) -> list[tables.Describe]:
    """What gives the summary's columns, which are about the carrier."""
    sensed = [partial(tables.sensed, radar=at.radar)] if at.source.goal.is_target_power and at.reviewed else []
    return [partial(tables.at_carrier, objective=at.source.goal), *sensed]


def _about(job: TablesJob) -> pd.DataFrame:
    """The verdict's columns that describe each scheme."""
    rows = [(one.moves, not one.built_in, one.precoder, one.built_in) for one in job.schemes.values()]
    about = pd.DataFrame(rows, list(job.schemes), ["moves", "is_yours", "precoder", verdict.BUILT_IN])
    return about.assign(**{verdict.COMPARED: pd.Series(range(len(job.compare_to)), job.compare_to, float)})


def _main(solved: pd.DataFrame, grown: pd.DataFrame, job: TablesJob, sample: Sample) -> dict[str, pd.DataFrame]:
    keys, at, objective = ["design", "scheme"], job.main, job.main.source.goal
    scores = tables.grouped(solved, keys, sample, *_means(at))
    scores = scores.join(about := _about(job), on="scheme")
    scores = ranking.with_ranks(scores, solved, sample, objective)
    paced = solved.assign(moves=solved["scheme"].map(about["moves"]))
    fixed = verdict.fixed_against_moving(paced, grown, objective, at.antennas, sample)
    site = _site(at.source, table_rows.echoes(at))
    conditions = {"active_users": sample.users.shape[1], **site.loc[0, ["coverage", "assumed_height_share"]]}
    conditions["judged_on"] = at.source.judged_on
    ranked = verdict.Verdict(objective, scores)
    return {
        "verdict": verdict.with_fixed_antennas(ranked, fixed).assign(**conditions),
        "hardware": verdict.hardware(ranked, fixed),
        "sites": site,
        "summary": tables.grouped(solved, keys, sample, *_summaries(at)),
        "drops": tables.published_drops(solved, objective),
    }


def _sweep(point: Swept, rows: pd.DataFrame) -> pd.DataFrame:
    at, keys = point.solved, ["sweep", "value", "design", "scheme"]
    return tables.grouped(rows, keys, table_rows.sample_of(rows, at), *_summaries(at), *_means(at))


def _flat_sweeps(sweeps: pd.DataFrame) -> list[str]:
    """A flat curve would say that the key does not matter, where the study may just not read it."""
    warnings = []
    for sweep, rows in sweeps.groupby("sweep", sort=False) if len(sweeps) else ():
        is_flat = (
            rows["value"].nunique() > 1
            and len(rows.drop(columns="value").drop_duplicates()) == rows["scheme"].nunique()
        )
        if is_flat and "." in str(sweep) and not str(sweep).startswith("system."):  # fixed arrays ignore the region
            warnings.append(f"sweeps.{sweep}: every value gives the very same results; does this study use that key?")
    return warnings


def _short_of_targets(swept: list[Swept]) -> list[str]:
    """Only the echoes show how many targets are in sight. A curve would flatten out beyond that, for no reason."""
    return [
        f"sweeps.{point.sweep}: at {point.value:g}, a drop has only the {most} targets that are in sight"
        for point in swept
        if point.sweep.endswith(".targets.per_drop") and (most := targets_of_a_drop(point.solved.source)) < point.value
    ]


def _convergence(curve: Converged, at: Solved, sample: Sample) -> pd.DataFrame:
    if not len(rows := table_rows.read(curve.histories, at)):
        return pd.DataFrame()
    rows = table_rows.with_blocked(rows, at).assign(bound_db=table_rows.bound_db(rows, at, curve.antennas))
    means = tables.convergence(rows, curve.iterations, sample, at.source.goal)
    return pd.DataFrame([curve.model_dump(include={"scheme", "antennas", "step"})]).merge(means, how="cross")


def _stress(job: TablesJob, solved: pd.DataFrame, sample: Sample) -> pd.DataFrame:
    fits, parts = solved[["design", "scheme", "fit_sd_db"]].drop_duplicates(), []
    for scheme, files in job.stressed.items():  # one at a time, as each has many rows for a drop
        if len(rows := table_rows.read_by_scheme({scheme: files}, job.main)):
            rows = table_rows.with_snr(rows, job.main).merge(fits, how="left")
            parts.append(tables.grouped(rows, ["design", "scheme", "error", "level"], sample, tables.stressed))
    return stacked(parts)


def run(out: Path, job: TablesJob) -> None:
    """Writes a site's tables into the folder `out`, and warns of any cases whose scoring broke down."""
    at, objective = job.main, job.main.source.goal
    solved, swept = table_rows.scored(at, job), [table_rows.scored_point(point, job) for point in job.swept]
    sample, grown = table_rows.sample_of(solved, at), table_rows.read_by_scheme(job.grown, at, ARRAYS)
    frames = _main(solved, table_rows.known(grown, at, job) if len(grown) else grown, job, sample)
    if objective.is_rate:
        frames["throughput"] = tables.grouped(solved, ["design", "scheme"], sample, lambda own, _: throughput(own))
    frames["sweeps"] = stacked(map(_sweep, job.swept, swept))
    frames["convergence"] = stacked(_convergence(curve, at, sample) for curve in job.converged)
    frames["failures"] = failures([solved, *swept])
    frames["benchmark"] = ranking.ranking(frames["verdict"], solved, objective) if job.is_timed else pd.DataFrame()
    frames["stress"] = _stress(job, solved, sample)
    found = verdict.Verdict(objective, frames["verdict"])
    leading = found.lead_scheme
    chosen = {leading: job.retraced[leading]} if leading in job.retraced else job.retraced
    if len(retraced := table_rows.read_by_scheme(chosen, at)):
        frames |= {"retrace_users": retraced, "retrace": tables.retraced_designs(retraced)}
    if len(aged := table_rows.read(job.aged, at)) and not found.is_blocked:
        frames["ageing"] = ageing_table(aged, sample, objective)
    if len(located := table_rows.read_by_scheme(job.located, at)) and not found.is_blocked:
        frames["locating"] = locating_table(located, sample, job.compare_to)
    coupled = solved.assign(
        failed_cases=solved["_coupled_failed_cases"],
        _all_failed=solved["_coupled_all_failed"],
        _fault=solved["_coupled_fault"],
    )
    warn(breakdowns([solved, coupled, *swept, grown, aged, frames["stress"]], objective))
    warn(invalid_beams([solved, *swept], job.with_own_precoder) + _flat_sweeps(frames["sweeps"]))
    warn(_short_of_targets(job.swept))
    out.mkdir()
    for name, frame in frames.items():
        if len(frame):
            write_frame(out / f"{name}.parquet", frame)
