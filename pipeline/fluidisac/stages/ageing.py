"""Moves every user by one distance, traces them again, and judges the old layouts with new groups and beams."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fluidisac.channel.convert import user_paths
from fluidisac.channel.dataset import read_attributes
from fluidisac.channel.interference import trace_interference
from fluidisac.evaluate.delivery import BandJudge, Score, precoding_of
from fluidisac.evaluate.designs import rows_by_drop
from fluidisac.evaluate.drops import CHUNK, WALK_STREAM, Drop, drops
from fluidisac.evaluate.settings import DesignSetting
from fluidisac.files.records import write_rows
from fluidisac.optimize.objectives import design_task
from fluidisac.optimize.schedulers.scheduling import best_schedule
from fluidisac.progress import progress
from fluidisac.scene.places.place import place_station
from fluidisac.scene.places.sector import sectors_in
from fluidisac.scene.places.walk import walk
from fluidisac.scene.store import read_scene
from fluidisac.stages.jobs.retracing import AgeingJob
from fluidisac.stages.trace import tracer_for

Row = dict[str, Any]


def _after_the_walk(dealt: Iterator[Drop], job: AgeingJob) -> Iterator[tuple[Drop, Row]]:
    """Each drop with its users' new paths and interference, and the fractions that stopped short or are still covered.

    A user who has walked into another sector stays in its drop, but no longer counts as covered.
    """
    placed, tracer, source = job.link.placed, tracer_for(job.link), job.source
    heights = place_station(placed.station, read_scene(placed.scene), job.indoors)[1]
    sectors = sectors_in(read_attributes(source.channels))
    while chunk := list(itertools.islice(dealt, CHUNK)):
        users = sorted({user for drop in chunk for user in drop.users})
        ends, walked_m = walk(
            heights, placed.positions[users], job.distance_m, [source.rng(WALK_STREAM, user) for user in users]
        )
        paths = user_paths(tracer.trace(ends), len(users), placed.panel, job.link.frequency_hz)
        others = trace_interference(placed.scene, sectors, ends, job.link.frequency_hz, job.link.tracing)
        is_covered = source.covered(np.array([own.power for own in paths]), others.is_ours)
        for drop in chunk:
            own = np.searchsorted(users, drop.users)
            fractions = {"stopped_share": np.mean(walked_m[own] < job.distance_m), "coverage": is_covered[own].mean()}
            moved = replace(drop, paths=[paths[user] for user in own], interference_gain=others.interference_gain[own])
            yield moved, fractions


def _score(judge: BandJudge, solution: Row, setting: DesignSetting) -> Score:
    """Of the solution's layout, with new groups and beams."""
    if not solution["layout_wavelengths"]:
        return judge.score_without_layout(solution["status"])
    layout, precoding = np.array(solution["layout_wavelengths"]), precoding_of(setting, solution["design"])
    return judge.score(layout, best_schedule(design_task(judge.task, precoding.robust), layout), precoding)


def run(out: Path, job: AgeingJob) -> None:
    """Writes what each stored layout delivers in each drop, after the users have moved by the job's distance."""
    stored, rows = {name: rows_by_drop(files, job.drops) for name, files in job.solutions.items()}, []
    for drop, fractions in progress(_after_the_walk(drops(job.source, range(job.drops)), job), job.drops, "drops"):
        judge = BandJudge(drop.task(job.setting.system), drop.shift)
        for scheme, by_drop in stored.items():
            for solution in by_drop[drop.index]:
                row = {key: solution[key] for key in ("drop", "design", "fit_sd_db")} | fractions
                row |= {"scheme": scheme, "distance_m": job.distance_m}
                rows.append(row | _score(judge, solution, job.setting).as_row())
    write_rows(out, rows)
