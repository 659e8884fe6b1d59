"""Judges a block of one scheme's designs again: with coupling, against clutter, and for their other lobes."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fluidisac.evaluate.clutter import clutter_power_w, read_clutter
from fluidisac.evaluate.delivery import band_cases, coupled_shares
from fluidisac.evaluate.designs import Solved, design_of
from fluidisac.evaluate.drops import Drop, Pool, drops
from fluidisac.evaluate.lobes import highest_lobes
from fluidisac.evaluate.settings import Coupling
from fluidisac.files.records import read_arrays, read_rows, write_rows
from fluidisac.optimize.problem import Problem
from fluidisac.progress import progress
from fluidisac.settings import Section

SCORES = ("coupled_share", "transmit_lobe_db", "two_way_lobe_db", "clutter_w")  # empty where they do not apply
SCHEMA = pa.schema({"drop": pa.int64(), "design": pa.string()} | dict.fromkeys(SCORES, pa.float64()))


class Hardware(Section):
    pattern: str
    coupling: Coupling | None
    receive_array: tuple[int, int]


def _clutter_meter(pool: Pool, path: Path | None, hardware: Hardware) -> Callable[[Drop, Problem, Any], float | None]:
    if path is None:
        return lambda *_: None
    clutter, ranges_m = read_clutter(path), read_arrays(str(pool.targets))["ranges_m"]
    return lambda drop, problem, design: clutter_power_w(
        clutter, problem, ranges_m[drop.target], hardware.receive_array, design
    )


def run(
    out: Path, pool: Pool, solved: Solved, hardware: Hardware, clutter: Path | None, block: tuple[int, int]
) -> None:
    stored, rows, clutter_w = defaultdict(list), [], _clutter_meter(pool, clutter, hardware)
    for solution in read_rows([solved.solutions], block[1]).to_pylist():
        stored[solution["drop"]].append(solution)
    for drop in progress(drops(pool, range(*block)), block[1] - block[0], "drops"):
        cases = band_cases(problem := drop.problem(solved.system), drop.shift)
        for solution in stored[drop.index]:
            rows.append(row := {"drop": drop.index, "design": solution["design"]})
            if hardware.coupling:
                layout = np.array(solution["layout_wavelengths"]) if solution["layout_wavelengths"] else None
                robust = solved.robust if solution["design"] == "robust" else None
                row["coupled_share"] = coupled_shares(cases, layout, robust, hardware.pattern, hardware.coupling).mean()
            if solution["status"] == "solved":
                lobes = highest_lobes(
                    *(design := design_of(solution)), problem.target_cosines[0], hardware.receive_array
                )
                row["transmit_lobe_db"], row["two_way_lobe_db"] = (lobe.level_db for lobe in lobes)
                row["clutter_w"] = clutter_w(drop, problem, design)
    write_rows(out, rows, SCHEMA)
