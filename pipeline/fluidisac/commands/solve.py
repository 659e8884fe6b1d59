"""fluidisac solve"""

import json
import logging
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from itertools import repeat
from pathlib import Path

from fluidisac.commands.problems import read_problems
from fluidisac.errors import InputError
from fluidisac.evaluate.designs import as_row
from fluidisac.files.storage import FORMAT_VERSION, atomic
from fluidisac.optimize.schemes import static
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.solve import design_task, robustness, run_guarded
from fluidisac.progress import progress
from fluidisac.settings import validate


def run(
    problems: Path,
    out: Path,
    scheme: str,
    jobs: int,
    effort: float,
    seed: int,
    solver: str,
    csi_error_db: float | None,
    reliability: float | None,
) -> None:
    if jobs < 1 or seed < 0:
        raise InputError("--jobs: must be at least 1" if jobs < 1 else "--seed: must not be negative")
    optimiser = validate(Optimiser, {"effort": effort, "solver": solver}, "options")
    robust, batch, counts = robustness(csi_error_db, reliability, "options"), read_problems(problems), Counter[str]()
    if out.exists() and (out.is_dir() or out.samefile(problems)):
        raise InputError(f"{out}: --out names {'a folder' if out.is_dir() else 'the problem file itself'}")
    with ExitStack() as stack:
        device = out.exists() and not out.is_file()  # such as /dev/stdout, which cannot be replaced
        file = stack.enter_context((out if device else stack.enter_context(atomic(out.resolve()))).open("w"))
        tasks = [design_task(problem, robust) for problem in batch if scheme == "static"]
        fitted = static.cross_fit(tasks, effort, seed) or repeat(None)
        arguments = (batch, repeat(scheme), repeat(optimiser), repeat(robust), repeat(seed), fitted)
        if jobs > 1:
            stack.callback((pool := ProcessPoolExecutor(min(jobs, len(batch)))).shutdown, cancel_futures=True)
        solutions = pool.map(run_guarded, *arguments) if jobs > 1 else map(run_guarded, *arguments)
        for problem, solution in zip(batch, progress(solutions, len(batch), "problems"), strict=True):
            row = {"id": problem.id, "scheme": scheme, "format_version": FORMAT_VERSION} | as_row(solution)
            row["trace_db"] = None if solution.trace_db is None else solution.trace_db.tolist()
            print(
                json.dumps({key: value for key, value in row.items() if value not in (None, "") or key == "id"}),
                file=file,
            )
            counts[solution.status] += 1
    logging.getLogger("fluidisac").info(", ".join(f"{count} {status}" for status, count in counts.items()))
