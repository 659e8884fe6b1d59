"""Names and imports a user's function, and says where it went wrong."""

import inspect
import json
import os
import reprlib
import subprocess
import sys
import traceback
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import chdir, contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from fluidisac.errors import InputError
from fluidisac.optimize.plugins.declaration import Pace, declaration_of
from fluidisac.settings import suggestion

LONGEST_CAUSE = 300  # characters
SCHEME_ARGUMENTS, OBJECTIVE_ARGUMENTS = ("problem", "rng"), ("problem", "layouts", "channels")
LAYOUT_SUFFIXES = ".mat", ".csv"
FIT_ARGUMENTS = "problems", "rng"


class UserFunction(NamedTuple):
    file: Path
    function: str

    def __str__(self) -> str:
        return f"{self.file}:{self.function}"


class LiveFunction(UserFunction):
    """A function that this process holds already, such as one that a notebook has defined."""

    callable: Callable[..., Any]

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "LiveFunction":
        code = getattr(inspect.unwrap(function), "__code__", None)
        live = cls(Path(code.co_filename if code else "<callable>"), getattr(function, "__name__", "scheme"))
        live.callable = function
        return live


class LayoutFile(NamedTuple):
    """A scheme that was run elsewhere, on a study's exported drops."""

    file: Path


AnyScheme = str | UserFunction | LayoutFile


def spelt(scheme: object) -> str:
    """YAML takes "mine.py: propose", with its space, for a key and a value."""
    return "{}:{}".format(*next(iter(scheme.items()))) if isinstance(scheme, dict) and len(scheme) == 1 else str(scheme)


def read_choice(text: object, ours: Collection[str], what: str) -> str | UserFunction:
    """One of our names, or FILE.py:FUNCTION. `what` is "a scheme" or "an objective", for messages."""
    if isinstance(text, UserFunction) or (isinstance(text, str) and text in ours):
        return text
    file, colon, function = (part.strip() for part in spelt(text).rpartition(":"))
    if not colon and not function.endswith(".py"):
        raise InputError(f"unknown value {reprlib.repr(text)}; {suggestion(text, ours)}")
    if not (file.endswith(".py") and function.isidentifier()):
        raise InputError(f"{text}: {what} of your own is written FILE.py:FUNCTION")
    if not (path := Path(file).expanduser()).is_file():
        raise InputError(f"no such file: {file}")
    return UserFunction(path.resolve(), function)


def name_of(scheme: AnyScheme) -> str:
    """What results call a scheme or an objective."""
    if isinstance(scheme, LayoutFile):
        return scheme.file.stem
    return scheme.function if isinstance(scheme, UserFunction) else scheme


@contextmanager
def as_a_script(scheme: UserFunction) -> Iterator[None]:
    """Inside, the modules beside the file can be imported. Prints go to stderr, as stdout may carry solutions."""
    paths, tidy = list(sys.path), sys.dont_write_bytecode
    sys.path.insert(0, str(scheme.file.parent))
    sys.dont_write_bytecode = True  # Python would take it for current after an edit within the same second
    try:
        with chdir(Path.cwd()), redirect_stdout(sys.stderr):  # returns here, wherever the function goes
            yield
    finally:
        sys.path[:], sys.dont_write_bytecode = paths, tidy


def fault(scheme: UserFunction, error: BaseException) -> str:
    """One line: where the user's code was entered, where it was left if that is elsewhere, and the cause."""
    frames = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    cause = str(error)
    if isinstance(error, SyntaxError):
        frames, cause = [*frames, (error.filename or "", error.lineno)], error.msg
    places = [f"in {file}, line {line}" for name, line in frames if (file := _beside(scheme, Path(name)))]
    where = "; ".join(dict.fromkeys(places[:1] + places[-1:])) or f"in {scheme.file.name}"
    return f"{where}: " + " ".join(f"{type(error).__name__}: {cause}".split()).removesuffix(":")[:LONGEST_CAUSE]


def _beside(scheme: UserFunction, file: Path) -> Path | None:
    """The file from the scheme's folder, if it is the user's; libraries may be installed below that folder too."""
    library = "site-packages" in file.parts or file.is_relative_to(Path(__file__).parents[2])
    if file == scheme.file or (file.is_relative_to(scheme.file.parent) and not library):
        return file.relative_to(scheme.file.parent)
    return None


@cache
def _imported(scheme: UserFunction, edited_ns: int) -> ModuleType:
    """Under a name that no library has."""
    module = ModuleType(f"fluidisac_scheme_{scheme.file.stem}")
    module.__file__, sys.modules[module.__name__] = str(scheme.file), module
    try:
        with as_a_script(scheme):
            exec(compile(scheme.file.read_bytes(), scheme.file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{scheme.file}: cannot be imported: {fault(scheme, error)}") from None
    return module


def _from_its_file(scheme: UserFunction) -> Callable[..., Any]:
    module = _imported(scheme, scheme.file.stat().st_mtime_ns)
    if not callable(function := getattr(module, scheme.function, None)):
        known = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        hint = suggestion(scheme.function, known) if known else "it defines none"
        raise InputError(f"{scheme.file}: has no function {scheme.function!r}; {hint}")
    return function


def load_function(scheme: UserFunction, arguments: Sequence[str] = SCHEME_ARGUMENTS) -> Callable[..., Any]:
    """Imports the file, and checks that the function takes those arguments. Raises InputError."""
    function = scheme.callable if isinstance(scheme, LiveFunction) else _from_its_file(scheme)
    if fit := declaration_of(function).fit:
        _check_arguments(fit, FIT_ARGUMENTS, f"{scheme.file}: {scheme.function}: its fit")
    _check_arguments(function, [*arguments, "trained"] if fit else arguments, f"{scheme.file}: {scheme.function}")
    return function


def _check_arguments(function: Callable[..., Any], arguments: Sequence[str], source: str) -> None:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        count = {2: "two", 3: "three"}.get(len(arguments), len(arguments))
        raise InputError(f"{source}: must take {count} arguments, ({', '.join(arguments)})") from None


class Declared(NamedTuple):
    """What is known of a user's scheme outside the process that has imported it."""

    moves: str = Pace.FAST.key
    is_trained: bool = False
    files: tuple[str, ...] = ()  # with their whole paths


def _data_files(scheme: UserFunction, name: str) -> list[Path]:
    """A declared file, or all files in a declared folder: both beside the scheme and here, as it may read either."""
    places = dict.fromkeys(folder / Path(name).expanduser() for folder in (scheme.file.parent, Path.cwd()))
    if not (paths := [path for path in places if path.exists()]):
        raise InputError(f"{scheme.file}: {scheme.function}: files: no such file: {name}")
    listed = (sorted(path.rglob("[!.]*")) if path.is_dir() else [path] for path in paths)
    return [file for files in listed for file in files if file.is_file()]


def declared(scheme: UserFunction, arguments: Sequence[str] = SCHEME_ARGUMENTS) -> Declared:
    """Imports the function into this process."""
    pace, fit, names = declaration_of(load_function(scheme, arguments))
    return Declared(pace.key, bool(fit), tuple(str(file) for name in names for file in _data_files(scheme, name)))


def probe(scheme: UserFunction, arguments: Sequence[str] = SCHEME_ARGUMENTS) -> Declared:
    """`declared`, from another process, so that this one stays free of users' code. Refuses what cannot be loaded."""
    command = [sys.executable, "-P", "-m", __name__, *map(str, scheme), *arguments]
    tried = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    answer = json.loads(tried.stdout or "null")
    if tried.returncode or not isinstance(answer, list):
        crash = f"{scheme.file}: importing it ended the process with status {tried.returncode}"
        raise InputError(answer if isinstance(answer, str) else crash)
    return Declared(answer[0], answer[1], tuple(answer[2]))


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "w") as reply:
        os.dup2(2, 1)  # so that nothing which the user's libraries print gets into the reply
        try:
            json.dump(declared(UserFunction(Path(sys.argv[1]), sys.argv[2]), sys.argv[3:]), reply)
        except InputError as refusal:
            json.dump(str(refusal), reply)
