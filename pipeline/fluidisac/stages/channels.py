"""Writes a site's channel dataset, from traced paths or the statistical model."""

import json
import logging
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from fluidisac.channel.convert import statistical_block, traced_block
from fluidisac.channel.dataset import Block, read_overview, write_dataset
from fluidisac.channel.statistical import Statistical, draw_user
from fluidisac.errors import InputError
from fluidisac.files.records import read_arrays
from fluidisac.scene.panel import Panel
from fluidisac.scene.settings import Station
from fluidisac.scene.store import read_scene
from fluidisac.settings import Section
from fluidisac.trace.rays import Rays

BLOCK_PATHS = 100_000


class Traced(Section):
    scene: Path
    blocks: list[Path]
    station: Station
    frequency_hz: float


def _traced(source: Traced) -> Iterator[Block]:
    for arrays in map(read_arrays, source.blocks):
        panel, positions = Panel(arrays.pop("centre"), source.station), arrays.pop("positions")
        yield traced_block(Rays(**arrays), positions, panel, source.frequency_hz)


def _statistical(model: Statistical, seed: int) -> Iterator[Block]:
    rng, size = np.random.default_rng(seed), min(BLOCK_PATHS // model.paths, 1000)
    for start in range(0, model.users, size):
        yield statistical_block([draw_user(model, rng) for _ in range(min(size, model.users - start))])


def run(out: Path, source: Traced | tuple[Statistical, int], provenance: dict[str, Any]) -> None:
    about = {"settings": json.dumps(provenance), "fluidisac_version": version("fluidisac")}
    if not isinstance(source, Traced):
        write_dataset(out, _statistical(*source), about | {"source": "statistical"})
        return
    about |= {"source": "traced", "sionna_rt_version": version("sionna-rt"), "credit": read_scene(source.scene).credit}
    station = {f"station_{name}": getattr(source.station, name) for name in ("bearing_deg", "downtilt_deg", "pattern")}
    station["station_position_m"] = read_arrays(source.blocks[0])["centre"]
    write_dataset(out, _traced(source), about | station | {"frequency_hz": source.frequency_hz})
    counts = read_overview(out)["path_count"]
    if not counts.any():
        raise InputError(f"none of the {len(counts)} users has any path; move the station, or raise tracing.max_depth")
    logging.getLogger("fluidisac").info("%d of %d users have no path", np.sum(counts == 0), len(counts))
