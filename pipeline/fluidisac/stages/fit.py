"""Fits the layout of `static` at each point, on training drops."""

from pathlib import Path

from fluidisac.evaluate.drops import TRAINING, Pool, drops
from fluidisac.evaluate.settings import Point, Static
from fluidisac.files.records import write_arrays
from fluidisac.optimize.schemes import static
from fluidisac.optimize.solve import design_task
from fluidisac.progress import progress


def run(out: Path, pool: Pool, points: list[Point], settings: Static, effort: float) -> None:
    training, layouts = list(drops(pool, range(settings.training_drops), TRAINING)), {}
    for number, point in enumerate(progress(points, len(points), "points")):
        tasks = [design_task(drop.problem(point.system), point.robust) for drop in training]
        layouts[str(number)] = static.fit(tasks, effort, pool.seed)
    write_arrays(out, **layouts)
