"""fluidisac solve"""

import logging
import os
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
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
from fluidisac.optimize.catalogue.objectives import Objective, objective_named, read_objective
from fluidisac.optimize.catalogue.precoders import check_precoder, read_precoder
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
from fluidisac.optimize.plugins.function import (
    OBJECTIVE_ARGUMENTS,
    PRECODER_ARGUMENTS,
    SCHEME_ARGUMENTS,
    UserFunction,
    name_of,
)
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


def _tasks(path: Path, band: BandUse, goal: Objective) -> list[Task]:
    """Each keeps its own floor on the target's gain, and gets the precoder of `goal`."""
    tasks = (problem.task for problem in read_problems(path, band, str(goal.as_given)))
    return [replace(task, objective=replace(task.objective, precoder=goal.precoder)) for task in tasks]


def _fitted(batch: list[Task], train: Path | None, band: BandUse, fit: training.Fit) -> list[Fitted]:
    if train is None:
        if shared := training.shared_across_halves(batch):
            flattered = f"has users of {shared} of the problems to solve, which flatters the fit"
            warn([f"the half that is fitted on {flattered}; give --train a file of other users"])
        return training.cross_fit(batch, fit)
    others = _tasks(train, band, batch[0].objective)
    if shared := training.shared_users(others, batch):
        warn([f"{train}: has users of {shared} of the problems to solve, which flatters the fit"])
    with naming(train):
        return training.fit_on(others, batch, fit)


def _scheme(text: str, train: Path | None) -> tuple[str | UserFunction, Scheme]:
    """With its traits."""
    with naming("--scheme"):
        scheme = read_scheme(text)
        entry = traits(scheme) if isinstance(scheme, str) else declared_traits(probe(scheme, SCHEME_ARGUMENTS).declared)
    if train and not entry.fitted:
        raise InputError(
            f"--train: the scheme {text} is not fitted; add --scheme {STATIC}, or give your own scheme a `fit`"
        )
    return scheme, entry


@contextmanager
def _on_cores(jobs: int, scheme: str, functions: Iterable[UserFunction]) -> Iterator[Map]:
    """`map` on that many cores. A user's `functions` never run in this process, as they may crash or exit."""
    names = [f"{source.file.name}:{source.function}" for source in functions]
    if jobs == 1 and not names:
        yield map
        return
    with ExitStack() as stack:
        usual = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(SIGNALLED + number))  # which cleans up
        stack.callback(signal.signal, signal.SIGTERM, usual)
        workers = [stack.enter_context(Worker.started(" or ".join(names) or scheme)) for _ in range(jobs)]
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


def run(
    problems: Path,
    out: Path,
    scheme: str,
    objective: str,
    precoder: str | None,
    train: Path | None,
    jobs: int,
    effort: float,
    seed: int,
    solver: str,
    csi_error_db: float | None,
    reliability: float | None,
) -> None:
    """Solves every problem of a file, and writes a line for each."""
    if jobs < 1 or seed < 0:
        raise InputError("--jobs: must be at least 1" if jobs < 1 else "--seed: must not be negative")
    optimiser = validate(Optimiser, {"effort": effort, "solver": solver}, "options")
    with naming("--objective"):
        goal = objective_named(str(read_objective(objective)))
        if goal.function:
            probe(goal.function, OBJECTIVE_ARGUMENTS)
    robust = robustness(csi_error_db, reliability, goal, "options")
    with naming("--precoder"):
        goal = replace(goal, precoder=None if precoder is None else read_precoder(precoder))
        check_precoder(goal, robust is not None)
        if isinstance(goal.precoder, UserFunction):
            probe(goal.precoder, PRECODER_ARGUMENTS)
    chosen, entry = _scheme(scheme, train)
    name = name_of(chosen)
    with naming("--objective"):
        check_scheme(name, goal)
        check_solver(solver, goal)
    band: BandUse = "required" if chosen == BAND else "optional" if entry.takes_band else "ignored"
    batch = _tasks(problems, band, goal)
    for task in batch if chosen == PORTS else []:
        with naming(f"{problems}: problem {task.id!r}"):
            _ = task.array.ports  # the default grid may have too many
    functions = {"scheme's": chosen, "objective's": goal.function, "precoder's": goal.precoder}
    sources = {role: one for role, one in functions.items() if isinstance(one, UserFunction)}
    _check_out(out, {"problem": problems, "training": train} | {role: one.file for role, one in sources.items()})
    with solutions_file(out) as file, _on_cores(min(jobs, len(batch)), name, sources.values()) as mapping:
        fitted: Iterable[Fitted | None] = repeat(None)
        if entry.fitted:
            fitted = _fitted(batch, train, band, _fitter(mapping, chosen, robust, effort, seed))
        same = map(repeat, (chosen, optimiser, robust, seed))
        designs, outcomes = progress(mapping(run_scheme, batch, *same, fitted), len(batch), "problems"), []
        for task, design in zip(batch, designs, strict=True):
            print(solution_line(task, name, design), file=file)
            outcomes.append((task, design.status, design.message))
    _summarise(outcomes)
