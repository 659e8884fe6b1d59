"""Names and imports a user's function, and says where it went wrong."""

import inspect
import os
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from fluidisac.errors import InputError
from fluidisac.settings import suggestion

LONGEST_CAUSE = 300  # characters


class Own(NamedTuple):
    file: Path
    function: str


def name_of(scheme: str | Own) -> str:
    """What results call a scheme."""
    return scheme.function if isinstance(scheme, Own) else scheme


@contextmanager
def as_a_script(own: Own) -> Iterator[None]:
    """Inside, the modules beside the file can be imported. Prints go to stderr, as stdout may carry solutions."""
    paths, tidy = list(sys.path), sys.dont_write_bytecode
    sys.path.insert(0, str(own.file.parent))
    sys.dont_write_bytecode = True  # Python would take it for current after an edit within the same second
    try:
        with chdir(Path.cwd()), redirect_stdout(sys.stderr):  # returns here, wherever the function goes
            yield
    finally:
        sys.path[:], sys.dont_write_bytecode = paths, tidy


def fault(own: Own, error: BaseException) -> str:
    """One line: where the user's code was entered, where it was left if that is elsewhere, and the cause."""
    frames = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    cause = str(error)
    if isinstance(error, SyntaxError):
        frames, cause = [*frames, (error.filename or "", error.lineno)], error.msg
    places = [f"in {file}, line {line}" for name, line in frames if (file := _beside(own, Path(name)))]
    where = "; ".join(dict.fromkeys(places[:1] + places[-1:])) or f"in {own.file.name}"
    return f"{where}: " + " ".join(f"{type(error).__name__}: {cause}".split()).removesuffix(":")[:LONGEST_CAUSE]


def _beside(own: Own, file: Path) -> Path | None:
    """The file from the scheme's folder, if it is the user's; libraries may be installed below that folder too."""
    library = "site-packages" in file.parts or file.is_relative_to(Path(__file__).parents[2])
    if file == own.file or (file.is_relative_to(own.file.parent) and not library):
        return file.relative_to(own.file.parent)
    return None


@cache
def _imported(own: Own, edited_ns: int) -> ModuleType:
    """Under a name that no library has."""
    module = ModuleType(f"fluidisac_scheme_{own.file.stem}")
    module.__file__, sys.modules[module.__name__] = str(own.file), module
    try:
        with as_a_script(own):
            exec(compile(own.file.read_bytes(), own.file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{own.file}: cannot be imported: {fault(own, error)}") from None
    return module


def load_function(own: Own) -> Callable[..., Any]:
    module = _imported(own, own.file.stat().st_mtime_ns)
    if not callable(function := getattr(module, own.function, None)):
        known = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        hint = suggestion(own.function, known) if known else "it defines none"
        raise InputError(f"{own.file}: has no function {own.function!r}; {hint}")
    try:
        inspect.signature(function).bind("problem", "rng")
    except TypeError:
        raise InputError(f"{own.file}: {own.function}: must take two arguments, (problem, rng)") from None
    return function


def probe(own: Own) -> None:
    """Refuses a function that cannot be loaded. Another process tries, so that this one stays free of users' code."""
    command = [sys.executable, "-P", "-m", __name__, *map(str, own)]
    tried = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if tried.returncode:
        crash = f"{own.file}: importing it ended the process with status {tried.returncode}"
        raise InputError(os.fsdecode(tried.stdout).strip() or crash)


if __name__ == "__main__":
    try:
        load_function(Own(Path(sys.argv[1]), sys.argv[2]))
    except InputError as refusal:
        sys.stdout.buffer.write(os.fsencode(str(refusal)))
        sys.exit(2)
