"""Turns one site's solutions into its tables."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from fluidisac.channel.dataset import read_overview
from fluidisac.evaluate.designs import ARRAYS
from fluidisac.evaluate.drops import Pool
from fluidisac.evaluate.radar import detection_probability, radar_gain
from fluidisac.evaluate.settings import Radar, System
from fluidisac.files.records import read_arrays, read_rows
from fluidisac.report import tables
from fluidisac.report.frames import write_frame


def _site(pool: Pool, frequency_hz: float, echoes: np.ndarray) -> pd.DataFrame:
    users, placed = read_overview(pool.channels), isinstance(pool.targets, Path)
    covered = pool.covered(users["path_power"])
    row = {
        "frequency_hz": frequency_hz,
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


def run(
    out: Path,
    pool: Pool,
    system: System,
    radar: Radar,
    radar_noise_w: float,
    frequency_hz: float,
    drops: int,
    main: dict[str, list[Path]],
    swept: dict[str, list[Path]],
    repeats: dict[str, float],
    stressed: dict[str, list[Path]],
    converged: list[Path],
    retraced: dict[str, Path],
) -> None:
    """`repeats` are the points of sweeps that equal the main setting, and take its solutions."""
    echoes = (
        read_arrays(pool.targets)["gains"]
        if isinstance(pool.targets, Path)
        else 10 ** np.array([radar.reflection_db / 10])
    )
    one_antenna_db = 10 * np.log10(
        np.where(echoes > 0, radar_gain(echoes, radar, radar_noise_w), np.nan) * pool.power_w
    )

    def read(files: Mapping[str, list[Path]], omit: tuple[str, ...] = ()) -> pd.DataFrame:
        parts = (
            read_rows(paths, drops).drop_columns(omit).to_pandas().assign(scheme=name) for name, paths in files.items()
        )
        return pd.concat([part for part in parts if len(part)] or [pd.DataFrame()], ignore_index=True)

    def with_snr(rows: pd.DataFrame, antennas: object = system.antennas) -> pd.DataFrame:
        ceiling_db = one_antenna_db[rows["target"]] + 10 * np.log10(np.asarray(antennas))
        return rows.assign(radar_snr_db=ceiling_db - rows["gap_db"])

    def scored(rows: pd.DataFrame) -> pd.DataFrame:
        rows = with_snr(rows, rows["value"].where(rows["sweep"] == "antennas", system.antennas))
        detection = detection_probability(np.nan_to_num(10 ** (rows["radar_snr_db"].to_numpy() / 10)), radar)
        detection = np.where(rows["status"] == "solved", detection, np.nan)
        return tables.with_gains(rows.assign(blocked=echoes[rows["target"]] == 0, detection_probability=detection))

    solved = scored(read(main)).sort_values("design", kind="stable").drop(columns=["sweep", "value"])
    first = ["design", "scheme", "drop", "status", "radar_snr_db", "gap_db"]
    frames = {"sites": _site(pool, frequency_hz, echoes), "summary": tables.summarise(solved, ["design"])}
    frames["drops"] = solved[first + [column for column in solved if column not in first]]
    nominal = solved[solved["design"] == "nominal"]
    points = [nominal.assign(sweep=sweep, value=value) for sweep, value in repeats.items()]
    points += [scored(read(swept, tuple(ARRAYS)))] if swept else []
    if points:
        frames["sweeps"] = tables.summarise(pd.concat(points).sort_values(["sweep", "value"]), ["sweep", "value"])
    stress = [tables.summarise_stress(with_snr(rows)) for name in stressed if len(rows := read({name: stressed[name]}))]
    frames["stress"] = pd.concat(stress or [pd.DataFrame()])
    if converged and len(rows := read({"ao": converged})):
        frames["convergence"] = tables.summarise_convergence(with_snr(rows, rows["antennas"]))
    frames["retrace"] = read({name: [path] for name, path in retraced.items()})
    out.mkdir()
    for name, frame in frames.items():
        if len(frame):
            write_frame(out / f"{name}.parquet", frame)
