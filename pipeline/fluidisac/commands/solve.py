"""fluidisac solve"""

import logging
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from itertools import repeat
from pathlib import Path

from fluidisac.channel.model import Array
from fluidisac.commands.problems import read_problems
from fluidisac.commands.solutions import solution_line, solutions_file
from fluidisac.errors import InputError, naming
from fluidisac.optimize import training
from fluidisac.optimize.catalogue import SCHEMES, having
from fluidisac.optimize.entry import robustness
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.solve import run_guarded
from fluidisac.progress import progress
from fluidisac.settings import validate


def _check_out(out: Path, inputs: dict[str, Path | None]) -> None:
    if out.is_dir():
        raise InputError(f"{out}: --out names a folder")
    for role, path in inputs.items():
        if path and path.exists() and out.exists() and out.samefile(path):
            raise InputError(f"{out}: --out names the {role} file itself")


def _fitted(batch: list[Problem], train: Path | None, fit: training.Fit) -> list[Array]:
    if train is None:
        return training.cross_fit(batch, fit)
    others = read_problems(train)
    if shared := training.shared_users(others, batch):
        logging.warning("warning: %s: has users of %d of the problems to solve, which flatters the fit", train, shared)
    with naming(train):
        return training.fit_on(others, batch, fit)


def run(
    problems: Path,
    out: Path,
    scheme: str,
    train: Path | None,
    jobs: int,
    effort: float,
    seed: int,
    solver: str,
    csi_error_db: float | None,
    reliability: float | None,
) -> None:
    if jobs < 1 or seed < 0:
        raise InputError("--jobs: must be at least 1" if jobs < 1 else "--seed: must not be negative")
    if train and not SCHEMES[scheme].fitted:
        raise InputError(f"--train: the scheme {scheme} is not fitted; add --scheme {' or '.join(having('fitted'))}")
    optimiser = validate(Optimiser, {"effort": effort, "solver": solver}, "options")
    robust = robustness(csi_error_db, reliability, "options")
    batch, counts = read_problems(problems, band=SCHEMES[scheme].needs_band), Counter[str]()
    _check_out(out, {"problem": problems, "training": train})
    with ExitStack() as stack:
        file = stack.enter_context(solutions_file(out))
        fitted: Iterable[Array | None] = repeat(None)
        if SCHEMES[scheme].fitted:
            fitted = _fitted(batch, train, training.fitter(scheme, robust, effort, seed))
        arguments = (batch, repeat(scheme), repeat(optimiser), repeat(robust), repeat(seed), fitted)
        if jobs > 1:
            stack.callback((pool := ProcessPoolExecutor(min(jobs, len(batch)))).shutdown, cancel_futures=True)
        solutions = pool.map(run_guarded, *arguments) if jobs > 1 else map(run_guarded, *arguments)
        for problem, solution in zip(batch, progress(solutions, len(batch), "problems"), strict=True):
            print(solution_line(problem, scheme, solution), file=file)
            counts[solution.status] += 1
    logging.getLogger("fluidisac").info(", ".join(f"{count} {status}" for status, count in counts.items()))
