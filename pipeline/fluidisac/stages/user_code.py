"""Keeps a journal of what a user's functions load during a job, and finds what was edited meanwhile."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from fluidisac.optimize.plugins.function import UserFunction, recorded_in
from fluidisac.optimize.plugins.journal import Journal, digest_of

Description = dict[str, Any]  # of one function, from study/user_code.py


def _journal(function: Description) -> Journal:
    homes = Path(function["file"]).parent, Path.cwd()
    return Journal(Path(function["journal"]).absolute(), homes, set(function["files"]))


@contextmanager
def recording_loads(functions: list[Description]) -> Iterator[None]:
    with ExitStack() as recordings:
        for function in functions:
            source = UserFunction(Path(function["file"]), function["function"])
            recordings.enter_context(recorded_in(_journal(function), source))
        yield


def edited_files(function: Description) -> list[str]:
    """Those that are no longer as the plan found them, or as any job has read them."""
    journal = _journal(function)
    edited = {file for file, digest in function["files"].items() if digest_of(Path(file)) != digest}
    return [*sorted(edited - journal.written()), *journal.changes()]
