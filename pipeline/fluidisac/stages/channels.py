"""Writes a site's channel dataset, from traced or imported paths, a stored dataset or the statistical model."""

import json
import logging
import shutil
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from fluidisac.channel.convert import statistical_block, traced_block
from fluidisac.channel.dataset import Block, read_overview, write_dataset
from fluidisac.channel.imported.find import Imported
from fluidisac.channel.imported.load import load_paths
from fluidisac.channel.statistical import Statistical, draw_user
from fluidisac.channel.stored import POSE, Stored, check_paths
from fluidisac.errors import InputError
from fluidisac.files.notes import Notes, sentences, warn
from fluidisac.files.records import read_arrays
from fluidisac.files.storage import sealed_warnings
from fluidisac.scene.buildings.shares import assumed_share
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.settings import Station
from fluidisac.scene.store import read_scene
from fluidisac.shapes import Vector
from fluidisac.stages.jobs.channels import ChannelsJob, Traced
from fluidisac.trace.rays import Rays

BLOCK_PATHS = 100_000


def _traced(source: Traced) -> Iterator[Block]:
    for number, arrays in enumerate(map(read_arrays, source.blocks)):
        panel, positions = Panel(arrays.pop("centre"), source.station), arrays.pop("positions")
        from_others = read_arrays(source.interference[number]) if source.interference else {}
        yield {**traced_block(Rays(**arrays), positions, panel, source.frequency_hz), **from_others}


def _statistical(model: Statistical, seed: int) -> Iterator[Block]:
    rng, size = np.random.default_rng(seed), min(BLOCK_PATHS // model.paths, 1000)
    for start in range(0, model.users, size):
        yield statistical_block([draw_user(model, rng) for _ in range(min(size, model.users - start))])


def _pose(station: Station, centre: Vector, frequency_hz: float) -> dict[str, Any]:
    pose = {f"station_{name}": getattr(station, name) for name in POSE}
    return pose | {"station_position_m": centre, "frequency_hz": frequency_hz}


def _write_traced(out: Path, source: Traced, about: dict[str, Any]) -> None:
    scene = read_scene(source.scene)
    about |= {"source": "traced", "sionna_rt_version": version("sionna-rt"), "credit": scene.credit}
    about["assumed_height_share"] = assumed_share(scene.counts) or 0.0  # a scene of meshes brings all its heights
    warnings = dict.fromkeys(
        line for block in (*source.blocks, *source.interference) for line in sealed_warnings(block)
    )
    about["warnings"] = json.dumps(list(warnings))  # for whoever is handed the dataset alone
    if source.sectors:
        about["sectors"] = str(read_arrays(source.sectors)["sectors"])
    pose = _pose(source.station, read_arrays(source.blocks[0], "centre")["centre"], source.frequency_hz)
    write_dataset(out, _traced(source), about | pose)


def _write_imported(out: Path, source: Imported, about: dict[str, Any]) -> None:
    loaded, recording = load_paths(source, notes := Notes()), source.recording
    warn(warnings := sentences(notes.counts(), recording.name))
    about |= {"source": "imported", "imported_from": f"{recording.name} ({recording.tool})"}
    about |= {"receivers": loaded.receivers, "warnings": json.dumps(warnings)}
    write_dataset(out, [loaded.block], about | _pose(source.station, loaded.station_m, source.frequency_hz))


def _copy_stored(out: Path, source: Stored) -> None:
    check_paths(source.file)
    warn(f"{source.file.name}: {line}" for line in source.warnings)
    shutil.copyfile(source.file, out)


def run(out: Path, job: ChannelsJob) -> None:
    """Writes a site's channel dataset from the job's source of paths."""
    source, about = job.paths, {"settings": json.dumps(job.provenance), "fluidisac_version": version("fluidisac")}
    if isinstance(source, Traced):
        _write_traced(out, source, about)
        advice = "move the station, or raise tracing.max_depth"
    elif isinstance(source, Imported):
        _write_imported(out, source, about)
        advice = "raise users.count, or choose other receivers"
    elif isinstance(source, Stored):
        _copy_stored(out, source)
        advice = "choose another dataset"
    else:
        write_dataset(out, _statistical(source.statistical, source.seed), about | {"source": "statistical"})
        return
    counts = read_overview(out)["path_count"]
    if not counts.any():
        raise InputError(f"none of the {len(counts)} users has any path; {advice}")
    logging.getLogger("fluidisac").info("%d of %d users have no path", np.sum(counts == 0), len(counts))
