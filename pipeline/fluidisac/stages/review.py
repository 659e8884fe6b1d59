"""Judges a block of some schemes' designs again: with coupling, against clutter, and for their other lobes."""

from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fluidisac.channel.model import Array
from fluidisac.evaluate.clutter import Clutter, clutter_power_w, read_clutter
from fluidisac.evaluate.delivery import coupled_shares, slot_cases
from fluidisac.evaluate.designs import design_of, rows_by_drop
from fluidisac.evaluate.drops import Pool, drops
from fluidisac.evaluate.lobes import highest_lobes
from fluidisac.evaluate.settings import Coupling, System
from fluidisac.files.records import read_arrays, write_rows
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.task import Task
from fluidisac.progress import progress
from fluidisac.settings import Section

SCORES = ("coupled_share", "transmit_lobe_db", "two_way_lobe_db", "clutter_w")  # empty where they do not apply
KEYS = {"scheme": pa.string(), "design": pa.string(), "drop": pa.int64()}
SCHEMA = pa.schema(KEYS | dict.fromkeys(SCORES, pa.float64()))
Row = dict[str, Any]


class Solved(Section):
    """Solutions by scheme, and what they were designed for."""

    solutions: dict[str, Path]
    system: System
    robust: Robustness | None


class Hardware(Section):
    pattern: str
    coupling: Coupling | None
    receive_array: tuple[int, int]


def _over_the_band(solution: Row, cases: Sequence[Task], solved: Solved, hardware: Hardware) -> Row:
    if not hardware.coupling:
        return {}
    layout = np.array(solution["layout_wavelengths"]) if solution["layout_wavelengths"] else None
    robust = solved.robust if solution["design"] == "robust" else None
    return {"coupled_share": coupled_shares(cases, layout, robust, hardware.pattern, hardware.coupling).mean()}


def _at_the_carrier(
    design: tuple[Array, Array], problem: Problem, hardware: Hardware, clutter: Clutter | None, range_m: float
) -> Row:
    sent, both = highest_lobes(*design, problem.target_cosines[0], hardware.receive_array)
    clutter_w = clutter_power_w(clutter, problem, range_m, hardware.receive_array, design) if clutter else None
    return {"transmit_lobe_db": sent.level_db, "two_way_lobe_db": both.level_db, "clutter_w": clutter_w}


def run(
    out: Path, pool: Pool, solved: Solved, hardware: Hardware, clutter: Path | None, block: tuple[int, int]
) -> None:
    echo = read_clutter(clutter) if clutter else None
    ranges_m = read_arrays(pool.targets)["ranges_m"] if isinstance(pool.targets, Path) else [np.nan]
    stored, rows = {scheme: rows_by_drop([path], block[1]) for scheme, path in solved.solutions.items()}, []
    for drop in progress(drops(pool, range(*block)), block[1] - block[0], "drops"):
        problem = drop.problem(solved.system)
        cases_of = cache(partial(slot_cases, problem, shift=drop.shift))  # designs with the same groups share them
        solutions = [one | {"scheme": scheme} for scheme, by_drop in stored.items() for one in by_drop[drop.index]]
        for solution in solutions:
            cases = cases_of(tuple(map(tuple, solution["groups"])))
            row = {key: solution[key] for key in KEYS} | _over_the_band(solution, cases, solved, hardware)
            if solution["status"] == "solved":
                row |= _at_the_carrier(design_of(solution), problem, hardware, echo, ranges_m[drop.target])
            rows.append(row)
    write_rows(out, rows, SCHEMA)
