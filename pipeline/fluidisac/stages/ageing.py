"""Moves every user by one distance, traces them again, and judges the old layouts with new groups and beams."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fluidisac.channel.convert import user_paths
from fluidisac.channel.model import Array
from fluidisac.evaluate.delivery import band_shares, slot_cases
from fluidisac.evaluate.designs import rows_by_drop
from fluidisac.evaluate.drops import CHUNK, WALKS, Drop, Pool, drops
from fluidisac.evaluate.settings import System
from fluidisac.files.records import write_rows
from fluidisac.optimize.scheduler import schedule
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.solve import design_task
from fluidisac.progress import progress
from fluidisac.scene.place import place_station
from fluidisac.scene.store import read_scene
from fluidisac.scene.walk import walk
from fluidisac.settings import Section
from fluidisac.stages.trace import Link

Row = dict[str, Any]


class Layouts(Section):
    """The solutions of a site's drops by scheme, and what they were designed for."""

    solutions: dict[str, list[Path]]
    system: System
    robust: Robustness | None
    drops: int


class Walk(Section):
    link: Link
    indoors: bool
    distance_m: float


def _after_the_walk(dealt: Iterator[Drop], pool: Pool, how: Walk) -> Iterator[tuple[Drop, Row]]:
    """Each drop with its users' new paths, and the fractions of them that stopped short or lost coverage."""
    placed, tracer = how.link.users, how.link.tracer()
    survey = place_station(placed.station, read_scene(placed.scene), how.indoors)[1]
    while chunk := list(itertools.islice(dealt, CHUNK)):
        users = sorted({user for drop in chunk for user in drop.users})
        ends, walked_m = walk(
            survey, placed.positions[users], how.distance_m, [pool.rng(WALKS, user) for user in users]
        )
        paths = user_paths(tracer.trace(ends), len(users), placed.panel, how.link.frequency_hz)
        is_covered = pool.covered(np.array([own.power for own in paths]))
        for drop in chunk:
            own = np.searchsorted(users, drop.users)
            fractions = {"stopped_share": np.mean(walked_m[own] < how.distance_m), "coverage": is_covered[own].mean()}
            yield replace(drop, paths=[paths[user] for user in own]), fractions


def _shares(drop: Drop, solution: Row, layouts: Layouts) -> Array:
    """The share of the ceiling in each case, with the solution's layout held."""
    if not solution["layout_wavelengths"]:
        return np.zeros(1)
    problem, layout = drop.problem(layouts.system), np.array(solution["layout_wavelengths"])
    robust = layouts.robust if solution["design"] == "robust" else None
    groups = schedule(design_task(problem, robust), layout)
    return band_shares(slot_cases(problem, groups, drop.shift), layout, robust)


def run(out: Path, pool: Pool, layouts: Layouts, how: Walk) -> None:
    stored, rows = {name: rows_by_drop(files, layouts.drops) for name, files in layouts.solutions.items()}, []
    for drop, fractions in progress(
        _after_the_walk(drops(pool, range(layouts.drops)), pool, how), layouts.drops, "drops"
    ):
        for scheme, by_drop in stored.items():
            for solution in by_drop[drop.index]:
                shares = _shares(drop, solution, layouts)
                row = {key: solution[key] for key in ("drop", "design", "fit_sd_db")} | fractions
                row |= {"scheme": scheme, "distance_m": how.distance_m}
                rows.append(row | {"delivered_share": shares.mean(), "served_share": np.mean(shares > 0)})
    write_rows(out, rows)
