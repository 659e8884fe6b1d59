"""Solves a block of drops with one scheme, at each of some points."""

import logging
from pathlib import Path

from fluidisac.evaluate.designs import SCHEMA, as_row
from fluidisac.evaluate.drops import Pool, drops
from fluidisac.evaluate.settings import Point
from fluidisac.files.records import read_arrays, write_rows
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.solve import run_guarded
from fluidisac.progress import progress


def run(
    out: Path,
    pool: Pool,
    points: list[Point],
    scheme: str,
    optimiser: Optimiser,
    fitted: Path | None,
    block: tuple[int, int],
) -> None:
    layouts, rows, indices = read_arrays(fitted) if fitted else {}, [], range(*block)
    for drop in progress(drops(pool, indices), len(indices), "drops"):
        for number, point in enumerate(points):
            layout = layouts.get(str(number))
            solution = run_guarded(drop.problem(point.system), scheme, optimiser, point.robust, pool.seed, layout)
            if solution.status == "failed":
                logging.warning("drop %d failed, and is counted as such: %s", drop.index, solution.message)
            where = {"drop": drop.index, "design": point.design, "sweep": point.sweep, "value": point.value}
            rows.append(where | {"users": drop.users, "target": drop.target} | as_row(solution, arrays=not point.sweep))
    write_rows(out, rows, SCHEMA)
