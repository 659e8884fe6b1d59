"""fluidisac solve"""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

from fluidisac.channel.model import Array
from fluidisac.commands.problems import BandLine, Line, OpenLine, read_problems
from fluidisac.commands.solutions import solution_line, solutions_file
from fluidisac.errors import InputError, naming
from fluidisac.optimize import training
from fluidisac.optimize.catalogue import having, traits
from fluidisac.optimize.entry import robustness
from fluidisac.optimize.own.function import Own, name_of, probe
from fluidisac.optimize.own.naming import read_scheme
from fluidisac.optimize.problem import Problem, Solution, Status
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


@dataclass(frozen=True)
class Options:
    """The command's arguments."""

    problems: Path
    out: Path
    scheme: str
    train: Path | None
    jobs: int
    effort: float
    seed: int
    solver: str
    csi_error_db: float | None
    reliability: float | None


def _scheme(options: Options) -> str | Own:
    with naming("--scheme"):
        if isinstance(scheme := read_scheme(options.scheme), Own):
            probe(scheme)
    if options.train and not traits(name_of(scheme)).fitted:
        raise InputError(
            f"--train: the scheme {options.scheme} is not fitted; add --scheme {' or '.join(having('fitted'))}"
        )
    return scheme


@contextmanager
def _mapping(jobs: int, scheme: str) -> Iterator[Callable[..., Iterator[Solution]]]:
    """`map`, on that many cores."""
    if jobs == 1:
        yield map
        return
    pool = ProcessPoolExecutor(jobs)
    try:
        yield pool.map
    except BrokenProcessPool:
        raise InputError(f"--scheme: {scheme} crashed its process, or ran out of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _summarise(outcomes: list[tuple[Problem, Status, str]]) -> None:
    """From each problem with its status and message."""
    if failed := [(problem.id, message) for problem, status, message in outcomes if status == "failed"]:
        logging.warning("warning: the first failure, on problem %r: %s", *failed[0])
    counts = Counter(status for _, status, _ in outcomes)
    logging.getLogger("fluidisac").info(", ".join(f"{count} {status}" for status, count in counts.items()))


def run(**arguments: Any) -> None:
    options = Options(**arguments)
    if options.jobs < 1 or options.seed < 0:
        raise InputError("--jobs: must be at least 1" if options.jobs < 1 else "--seed: must not be negative")
    optimiser = validate(Optimiser, {"effort": options.effort, "solver": options.solver}, "options")
    robust = robustness(options.csi_error_db, options.reliability, "options")
    name = name_of(scheme := _scheme(options))
    line = BandLine if traits(name).needs_band else OpenLine if traits(name).own else Line
    batch = read_problems(options.problems, line)
    source = scheme.file if isinstance(scheme, Own) else None
    _check_out(options.out, {"problem": options.problems, "training": options.train, "scheme's": source})
    with solutions_file(options.out) as file, _mapping(min(options.jobs, len(batch)), options.scheme) as mapped:
        fitted: Iterable[Array | None] = repeat(None)
        if traits(name).fitted:
            fitted = _fitted(batch, options.train, training.fitter(name, robust, options.effort, options.seed))
        same = map(repeat, (scheme, optimiser, robust, options.seed))
        solutions, outcomes = progress(mapped(run_guarded, batch, *same, fitted), len(batch), "problems"), []
        for problem, solution in zip(batch, solutions, strict=True):
            print(solution_line(problem, name, solution), file=file)
            outcomes.append((problem, solution.status, solution.message))
    _summarise(outcomes)
