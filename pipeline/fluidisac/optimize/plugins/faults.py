"""Says where a user's function went wrong, and whose fault it is."""

import errno
import traceback
from concurrent.futures import BrokenExecutor
from pathlib import Path

import numpy as np

from fluidisac.errors import InputError, SolverError
from fluidisac.optimize.plugins.libraries import PACKAGE, is_library, is_ours

LONGEST_CAUSE = 300  # characters
BREAKDOWNS = ArithmeticError, np.linalg.LinAlgError  # of numerics; any other error in our own code is a bug
SHORTAGES = errno.ENOMEM, errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE, errno.EAGAIN
SHORTAGES_OF_LIBRARIES = "ResourceExhaustedError", "OutOfMemoryError"  # TensorFlow's and PyTorch's


class CutShortError(InputError):
    """A user's function was cut short for a reason that says nothing about the drop, so no result may be stored."""


def fault(script: Path, error: BaseException) -> str:
    """One line: where the user's code was entered, where it was left if that is elsewhere, and the cause."""
    frames = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    cause = str(error)
    if isinstance(error, SyntaxError):
        frames, cause = [*frames, (error.filename or "<text>", error.lineno)], error.msg
    own = [(Path(name), line) for name, line in frames if name == str(script) or not is_library(name)]
    places = [f"in {_seen_from(script, file)}, line {line}" for file, line in own]
    where = "; ".join(dict.fromkeys(places[:1] + places[-1:])) or f"in {script.name}"
    return f"{where}: " + " ".join(f"{type(error).__name__}: {cause}".split()).removesuffix(":")[:LONGEST_CAUSE]


def _seen_from(script: Path, file: Path) -> Path | str:
    return file.relative_to(script.parent) if file.is_relative_to(script.parent) else file.name


def is_shortage(error: BaseException) -> bool:
    """Whether the machine lacked memory, disk space or processes, or lost a worker, as it may not on the next run."""
    is_named = isinstance(error, MemoryError | BrokenExecutor) or type(error).__name__ in SHORTAGES_OF_LIBRARIES
    return is_named or (isinstance(error, OSError) and error.errno in SHORTAGES)


def is_our_bug(error: BaseException) -> bool:
    """Whether an error that came out of a user's function arose in our optimiser, as under `fluidisac.shares`."""
    if isinstance(error, (InputError, SolverError, RecursionError, *BREAKDOWNS)):
        return False
    files = [frame.filename for frame in traceback.extract_tb(error.__traceback__)]
    not_of_libraries = [Path(file) for file in files if is_ours(file) or not is_library(file)]
    last = not_of_libraries[-1]
    return last.is_relative_to(PACKAGE / "optimize") and last.parent.name != "plugins"
