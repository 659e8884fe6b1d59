"""fluidisac solve"""

import logging
import os
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any

from fluidisac.commands.problems import BandUse, read_problems
from fluidisac.commands.solutions import solution_line, solutions_file
from fluidisac.errors import InputError, naming
from fluidisac.files.notes import warn
from fluidisac.model.design import Status
from fluidisac.optimize import training
from fluidisac.optimize.api import robustness
from fluidisac.optimize.catalogue.objectives import objective_named, read_objective
from fluidisac.optimize.catalogue.schemes import (
    BAND,
    PORTS,
    STATIC,
    Scheme,
    check_scheme,
    check_solver,
    declared_traits,
    read_scheme,
    traits,
)
from fluidisac.optimize.plugins.function import OBJECTIVE_ARGUMENTS, SCHEME_ARGUMENTS, UserFunction, name_of
from fluidisac.optimize.plugins.probe import probe
from fluidisac.optimize.plugins.worker import SIGNALLED, Worker, mapped
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.solve import Fitted, run_scheme
from fluidisac.optimize.task import Task
from fluidisac.progress import progress
from fluidisac.settings import validate

Map = Callable[..., Iterator[Any]]  # such as `map`


def _check_out(out: Path, inputs: dict[str, Path | None]) -> None:
    if out.is_dir():
        raise InputError(f"{out}: --out names a folder")
    if Path(os.path.realpath(out)).is_symlink():
        raise InputError(f"{out}: --out names a link that leads back to itself")
    for role, path in inputs.items():
        if path and path.exists() and out.exists() and out.samefile(path):
            raise InputError(f"{out}: --out names the {role} file itself")


def _fitted(batch: list[Task], train: Path | None, band: BandUse, fit: training.Fit) -> list[Fitted]:
    if train is None:
        if shared := training.shared_across_halves(batch):
            flattered = f"has users of {shared} of the problems to solve, which flatters the fit"
            warn([f"the half that is fitted on {flattered}; give --train a file of other users"])
        return training.cross_fit(batch, fit)
    others = [problem.task for problem in read_problems(train, band, str(batch[0].objective.as_given))]
    if shared := training.shared_users(others, batch):
        warn([f"{train}: has users of {shared} of the problems to solve, which flatters the fit"])
    with naming(train):
        return training.fit_on(others, batch, fit)


@dataclass(frozen=True)
class Options:
    """The command's arguments."""

    problems: Path
    out: Path
    scheme: str
    objective: str
    train: Path | None
    jobs: int
    effort: float
    seed: int
    solver: str
    csi_error_db: float | None
    reliability: float | None


def _scheme(options: Options) -> tuple[str | UserFunction, Scheme]:
    """With its traits."""
    with naming("--scheme"):
        scheme = read_scheme(options.scheme)
        entry = traits(scheme) if isinstance(scheme, str) else declared_traits(probe(scheme, SCHEME_ARGUMENTS).declared)
    if options.train and not entry.fitted:
        raise InputError(
            f"--train: the scheme {options.scheme} is not fitted; add --scheme {STATIC}, "
            "or give your own scheme a `fit`"
        )
    return scheme, entry


@contextmanager
def _in_pool(jobs: int, scheme: str) -> Iterator[Map]:
    """`map` for our own code, on that many cores."""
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


@contextmanager
def _in_workers(jobs: int, functions: Iterable[UserFunction]) -> Iterator[Map]:
    """`map` for a user's code, which never runs in this process, as it may crash or exit."""
    name = " or ".join(f"{source.file.name}:{source.function}" for source in functions)
    with ExitStack() as stack:
        usual = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(SIGNALLED + number))  # which cleans up
        stack.callback(signal.signal, signal.SIGTERM, usual)
        workers = [stack.enter_context(Worker.started(name)) for _ in range(jobs)]
        yield partial(mapped, workers)
        warn(dict.fromkeys(line for worker in workers for line in worker.finish()))


def _fitter(mapping: Map, *settings: Any) -> training.Fit:
    """`training.fit_scheme` with these settings, in one of the processes of `mapping`."""
    return lambda tasks: next(mapping(training.fit_scheme, [tasks], *map(repeat, settings)))


def _summarise(outcomes: list[tuple[Task, Status, str]]) -> None:
    """From each problem with its status and message."""
    if failed := [f"{task.id!r}: {message}" for task, status, message in outcomes if status == "failed"]:
        warn([f"the first failure, on problem {failed[0]}"])
    counts = Counter(status for _, status, _ in outcomes)
    logging.getLogger("fluidisac").info(", ".join(f"{count} {status}" for status, count in counts.items()))


def run(**arguments: Any) -> None:
    """Solves every problem of a file, and writes a line for each. `arguments` are the fields of `Options`."""
    options = Options(**arguments)
    if options.jobs < 1 or options.seed < 0:
        raise InputError("--jobs: must be at least 1" if options.jobs < 1 else "--seed: must not be negative")
    optimiser = validate(Optimiser, {"effort": options.effort, "solver": options.solver}, "options")
    with naming("--objective"):
        objective = objective_named(objective_name := str(read_objective(options.objective)))
        if objective.function:
            probe(objective.function, OBJECTIVE_ARGUMENTS)
    robust = robustness(options.csi_error_db, options.reliability, objective, "options")
    scheme, entry = _scheme(options)
    name = name_of(scheme)
    with naming("--objective"):
        check_scheme(name, objective)
        check_solver(options.solver, objective)
    band: BandUse = "required" if scheme == BAND else "optional" if entry.takes_band else "ignored"
    batch = [problem.task for problem in read_problems(options.problems, band, objective_name)]
    for task in batch if scheme == PORTS else []:
        with naming(f"{options.problems}: problem {task.id!r}"):
            _ = task.array.ports  # the default grid may have too many
    functions = {"scheme's": scheme, "objective's": objective.function}
    sources = {role: one for role, one in functions.items() if isinstance(one, UserFunction)}
    files = {role: source.file for role, source in sources.items()}
    _check_out(options.out, {"problem": options.problems, "training": options.train} | files)
    jobs = min(options.jobs, len(batch))
    processes = _in_workers(jobs, sources.values()) if sources else _in_pool(jobs, options.scheme)
    with solutions_file(options.out) as file, processes as mapping:
        fitted: Iterable[Fitted | None] = repeat(None)
        if entry.fitted:
            fit = _fitter(mapping if sources else map, scheme, robust, options.effort, options.seed)
            fitted = _fitted(batch, options.train, band, fit)
        same = map(repeat, (scheme, optimiser, robust, options.seed))
        designs, outcomes = progress(mapping(run_scheme, batch, *same, fitted), len(batch), "problems"), []
        for task, design in zip(batch, designs, strict=True):
            print(solution_line(task, name, design), file=file)
            outcomes.append((task, design.status, design.message))
    _summarise(outcomes)
