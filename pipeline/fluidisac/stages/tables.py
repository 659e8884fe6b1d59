"""Turns one site's solutions into its tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fluidisac.channel.dataset import read_overview
from fluidisac.channel.model import Array
from fluidisac.evaluate.designs import ARRAYS
from fluidisac.evaluate.drops import Pool, folds
from fluidisac.evaluate.radar import detection_probability, over_clutter, radar_gain
from fluidisac.evaluate.settings import Radar, Suppression, System
from fluidisac.files.records import read_arrays, read_rows
from fluidisac.report import ranking, tables, verdict
from fluidisac.report.ageing import ageing_table
from fluidisac.report.frames import write_frame
from fluidisac.report.statistics import Sample
from fluidisac.settings import Section

FIRST = ["design", "scheme", "drop", "status", "radar_snr_db", "gap_db"]  # of the columns of the drops
Files = dict[str, list[Path]]  # by scheme
SampleOf = Callable[[pd.DataFrame], Sample]


class Receiver(Section):
    """The radar's."""

    radar: Radar
    noise_w: float
    clutter: Suppression | None  # if the site has any
    sampled_targets: bool  # the targets were drawn at random, so the intervals cover them


class Outputs(Section):
    """Of a site's earlier stages."""

    drops: int  # blocks that a larger study left may hold more
    main: Files
    swept: Files
    repeats: dict[str, float]  # the points of sweeps that equal the main setting, and take its solutions
    grown: Files
    reviewed: list[Path]
    stressed: Files
    converged: Files
    retraced: Files
    aged: list[Path]
    timed: bool  # whether their CPU times become a table

    def read(self, files: Mapping[str, list[Path]], omit: Sequence[str] = ()) -> pd.DataFrame:
        parts = (
            read_rows(paths, self.drops).drop_columns(omit).to_pandas().assign(scheme=scheme)
            for scheme, paths in files.items()
        )
        return pd.concat([part for part in parts if len(part)] or [pd.DataFrame()], ignore_index=True)


@dataclass(frozen=True, eq=False)
class _Sensing:
    """From the distance under the ceiling to what the radar makes of it."""

    echoes: Array  # each target's round-trip gain; 0 if it is blocked
    one_antenna_db: Array  # each target's radar SNR with all power from one antenna
    radar: Radar
    antennas: int

    def with_snr(self, rows: pd.DataFrame, antennas: pd.Series | None = None) -> pd.DataFrame:
        array_db = 10 * np.log10(np.asarray(self.antennas if antennas is None else antennas))
        return rows.assign(radar_snr_db=self.one_antenna_db[rows["target"]] + array_db - rows["gap_db"])

    def scored(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = self.with_snr(rows, rows["value"].where(rows["sweep"] == "antennas", self.antennas))
        detection = detection_probability(np.nan_to_num(10 ** (rows["radar_snr_db"].to_numpy() / 10)), self.radar)
        detection = np.where(rows["status"] == "solved", detection, np.nan)
        return tables.paired(rows.assign(blocked=self.echoes[rows["target"]] == 0, detection_probability=detection))


def _sensing(pool: Pool, system: System, receiver: Receiver) -> _Sensing:
    placed, radar = isinstance(pool.targets, Path), receiver.radar
    echoes = read_arrays(str(pool.targets))["gains"] if placed else 10 ** np.array([radar.reflection_db / 10])
    snr = np.where(echoes > 0, radar_gain(echoes, radar, receiver.noise_w), np.nan) * pool.power_w
    return _Sensing(echoes, 10 * np.log10(snr), radar, system.antennas)


def _against_clutter(rows: pd.DataFrame, receiver: Receiver) -> pd.DataFrame:
    """The new columns are empty where there is no clutter to meet, or no design."""
    clutter = rows["clutter_w"].to_numpy(float) / receiver.noise_w
    snr = 10 ** (rows["radar_snr_db"].to_numpy() / 10)
    scnr = over_clutter(snr, clutter, receiver.radar, receiver.clutter.suppression_db if receiver.clutter else 0)
    detection = detection_probability(np.nan_to_num(scnr), receiver.radar)  # a blocked target's is the false alarms'
    return rows.drop(columns="clutter_w").assign(
        clutter_to_noise_db=10 * np.log10(np.maximum(clutter, 1e-30)),
        radar_scnr_db=10 * np.log10(scnr),
        clutter_detection_probability=np.where(np.isnan(clutter), np.nan, detection),
    )


def _site(pool: Pool, echoes: Array) -> pd.DataFrame:
    users, placed = read_overview(pool.channels), isinstance(pool.targets, Path)
    covered = pool.covered(users["path_power"])
    row = {
        "frequency_hz": pool.frequency_hz,
        "noise_dbm": 10 * np.log10(pool.noise_w) + 30,
        "users": len(covered),
        "users_covered": covered.sum(),
        "users_without_paths": np.sum(users["path_count"] == 0),
        "users_in_line_of_sight": users["line_of_sight"].sum(dtype=int),
        "coverage": covered.mean(),
        "median_paths": np.median(users["path_count"][covered]),
        "targets": len(echoes) * placed,
        "targets_blocked": np.sum(echoes == 0),
    }
    return pd.DataFrame([row])


def _sample(solved: pd.DataFrame, pool: Pool, sampled_targets: bool) -> Sample:
    """How the drops of these rows were drawn. They have equally many users, though perhaps not the pool's number."""
    drops = solved.drop_duplicates("drop").sort_values("drop")
    targets = drops["target"].to_numpy() if sampled_targets and drops["target"].nunique() > 1 else None
    users = np.stack(drops["users"])
    return Sample(users, targets, len(folds(pool.model_copy(update={"users": users.shape[1]}))))


def _main(solved: pd.DataFrame, grown: pd.DataFrame, sensing: _Sensing, sample: Sample) -> dict[str, pd.DataFrame]:
    keys, sensed = ["design", "scheme"], partial(tables.sensed, radar=sensing.radar)
    scores = tables.grouped(solved, keys, sample, tables.delivered, tables.coupled)
    fixed = verdict.hardware(solved, grown, scores, sensing.antennas, sample)
    drops = tables.unpaired(solved).drop(columns=["sweep", "value"])
    return {
        "verdict": verdict.with_fixed_antennas(scores, fixed).assign(active_users=sample.users.shape[1]),
        "hardware": fixed,
        "summary": tables.grouped(solved, keys, sample, tables.at_carrier, sensed),
        "drops": drops[FIRST + [column for column in drops if column not in FIRST]],
    }


def _sweeps(repeats: dict[str, float], solved: pd.DataFrame, swept: pd.DataFrame, sample_of: SampleOf) -> pd.DataFrame:
    """Points with different numbers of users have different drops, and so each its own sample."""
    nominal = solved[solved["design"] == "nominal"]
    points = [nominal.assign(sweep=sweep, value=value) for sweep, value in repeats.items()]
    points += [swept] if len(swept) else []
    if not points:
        return pd.DataFrame()
    rows, describers = pd.concat(points, ignore_index=True), (tables.at_carrier, tables.delivered)
    return pd.concat(
        tables.grouped(own, ["sweep", "value", "scheme"], sample_of(own), *describers)
        for _, own in rows.groupby(["sweep", "value"])
    )


def _stress(outputs: Outputs, solved: pd.DataFrame, sensing: _Sensing, sample: Sample) -> pd.DataFrame:
    fits, parts = solved[["design", "scheme", "fit_sd_db"]].drop_duplicates(), [pd.DataFrame()]
    for scheme, files in outputs.stressed.items():  # one at a time, as each has many rows for a drop
        if len(rows := outputs.read({scheme: files})):
            rows = sensing.with_snr(rows).merge(fits, how="left")
            parts.append(tables.grouped(rows, ["design", "scheme", "error", "level"], sample, tables.stressed))
    return pd.concat(parts)


def run(out: Path, pool: Pool, system: System, receiver: Receiver, outputs: Outputs) -> None:
    sensing = _sensing(pool, system, receiver)
    reviewed = read_rows(outputs.reviewed, outputs.drops).to_pandas()
    solved = outputs.read(outputs.main).merge(reviewed, on=["scheme", "design", "drop"])
    solved = _against_clutter(sensing.scored(solved), receiver).sort_values("design", kind="stable")
    sample_of = partial(_sample, pool=pool, sampled_targets=receiver.sampled_targets)
    sample, unread = sample_of(solved), [name for name in ARRAYS if name != "users"]
    swept = sensing.scored(outputs.read(outputs.swept, unread)) if outputs.swept else solved[:0]
    frames = _main(solved, outputs.read(outputs.grown, ARRAYS), sensing, sample)
    frames["sites"] = _site(pool, sensing.echoes)
    frames["sweeps"] = _sweeps(outputs.repeats, solved, swept, sample_of)
    frames["failures"] = tables.failures([solved, swept])
    frames["benchmark"] = ranking.ranking(frames["verdict"], solved) if outputs.timed else pd.DataFrame()
    frames["stress"] = _stress(outputs, solved, sensing, sample)
    if len(retraced := outputs.read(outputs.retraced)):
        frames |= {"retrace_users": retraced, "retrace": tables.retraced_designs(retraced)}
    if len(traces := outputs.read(outputs.converged)):
        frames["convergence"] = tables.convergence(sensing.with_snr(traces, traces["antennas"]), sample)
    if outputs.aged:
        frames["ageing"] = ageing_table(read_rows(outputs.aged, outputs.drops).to_pandas(), sample)
    out.mkdir()
    for name, frame in frames.items():
        if len(frame):
            write_frame(out / f"{name}.parquet", frame)
