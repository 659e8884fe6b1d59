"""Names a user's function, and imports it as its files are now."""

import inspect
import json
import reprlib
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from fluidisac.errors import InputError
from fluidisac.optimize.plugins.declaration import Pace, declaration_of
from fluidisac.optimize.plugins.faults import fault
from fluidisac.optimize.plugins.journal import Journal
from fluidisac.optimize.plugins.randomness import seeded_globally
from fluidisac.optimize.plugins.script import Script
from fluidisac.settings import suggestion

SCHEME_ARGUMENTS, OBJECTIVE_ARGUMENTS = ("problem", "rng"), ("problem", "layouts", "channels")
LAYOUT_SUFFIXES = ".mat", ".csv"
FIT_ARGUMENTS, PRECODER_ARGUMENTS = ("problems", "rng"), ("problem", "channels", "steering")
ARGUMENTS = {"scheme": SCHEME_ARGUMENTS, "objective": OBJECTIVE_ARGUMENTS, "precoder": PRECODER_ARGUMENTS}


class UserFunction(NamedTuple):
    file: Path
    function: str
    parameters: str = ""  # a study's `with` as JSON, so that each call gets values of its own

    def __str__(self) -> str:
        return f"{self.file}:{self.function}"

    def given(self, parameters: Mapping[str, Any]) -> "UserFunction":
        """With those parameters."""
        return self._replace(parameters=json.dumps(parameters, sort_keys=True) if parameters else "")

    @property
    def keywords(self) -> dict[str, Any]:
        """The parameters by name."""
        return json.loads(self.parameters or "{}")

    def keywords_for(self, function: Callable[..., Any]) -> dict[str, Any]:
        """Those that the function takes. A scheme, its `fit` and its precoder share one `with`."""
        if not self.parameters:
            return {}
        taken = inspect.signature(function).parameters
        takes_any = any(one.kind is one.VAR_KEYWORD for one in taken.values())
        return {name: value for name, value in self.keywords.items() if takes_any or name in taken}


class LiveFunction(UserFunction):
    """A function that this process holds already, such as one that a notebook has defined."""

    callable: Callable[..., Any]

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "LiveFunction":
        code = getattr(inspect.unwrap(function), "__code__", None)
        live = cls(Path(code.co_filename if code else "<callable>"), getattr(function, "__name__", "function"))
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


_scripts: dict[UserFunction, Script] = {}  # by the function without its parameters
_found_current: list[set[UserFunction]] = []  # for each `kept_as_loaded` that is entered; the outermost counts


@contextmanager
def kept_as_loaded() -> Iterator[None]:
    """Inside, a function's files are checked for edits only at its first use, so that one result has one code."""
    _found_current.append(set())
    try:
        yield
    finally:
        _found_current.pop()


@contextmanager
def recorded_in(journal: Journal, source: UserFunction) -> Iterator[None]:
    """Inside, the function is imported afresh, and all that it loads goes into the journal."""
    journal.folder.mkdir(parents=True, exist_ok=True)
    script = _scripts[source] = Script(source.file, journal)
    try:
        with kept_as_loaded():
            yield
    finally:
        _scripts.pop(source, None)
        for library in script.loads.libraries - sys.stdlib_module_names:
            journal.add_library(library)


def script_of(source: UserFunction) -> Script:
    """Each function has its own, and so its own copy of every module that it imports."""
    if (source := source.given({})) not in _scripts:
        _scripts[source] = Script(source.file)
    return _scripts[source]


def _imported(source: UserFunction) -> ModuleType:
    """Afresh, if any file that it has loaded was edited since."""
    current = next(iter(_found_current), set())
    if source not in current and not script_of(source).loads.is_current():
        _scripts.pop(source, None)
    current.add(source)
    if (script := script_of(source)).imported:
        return script.imported
    try:
        with seeded_globally(0):  # so that every process draws the same while it imports
            return script.module()
    except (Exception, SystemExit) as error:
        _scripts.pop(source, None)
        raise InputError(f"{source.file}: cannot be imported: {fault(source.file, error)}") from None


def _from_its_file(scheme: UserFunction) -> Callable[..., Any]:
    module = _imported(scheme.given({}))
    if not callable(function := getattr(module, scheme.function, None)):
        known = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        hint = suggestion(scheme.function, known) if known else "it defines none"
        raise InputError(f"{scheme.file}: has no function {scheme.function!r}; {hint}")
    return function


def load_function(scheme: UserFunction, arguments: Sequence[str] = SCHEME_ARGUMENTS) -> Callable[..., Any]:
    """Imports the file, and checks that the function takes those arguments. Raises InputError."""
    function = scheme.callable if isinstance(scheme, LiveFunction) else _from_its_file(scheme)
    if fit := declaration_of(function).fit:
        _check_arguments(scheme, fit, FIT_ARGUMENTS, f"{scheme.function}: its fit")
    _check_arguments(scheme, function, [*arguments, "trained"] if fit else arguments, scheme.function)
    return function


def _check_arguments(source: UserFunction, function: Callable[..., Any], arguments: Sequence[str], name: str) -> None:
    try:
        inspect.signature(function).bind(*arguments, **source.keywords_for(function))
    except TypeError as error:
        count = {2: "two", 3: "three"}.get(len(arguments), len(arguments))
        wanted = f"{count} arguments, ({', '.join(arguments)}), and any others from a study's `with`"
        raise InputError(f"{source.file}: {name}: must take {wanted}; {error}") from None


class Declared(NamedTuple):
    """What is known of a user's scheme outside the process that has imported it."""

    moves: str = Pace.FAST.key
    is_trained: bool = False
    files: tuple[str, ...] = ()  # with their whole paths
    keywords: tuple[str, ...] = ()  # the names of all that it takes after the usual arguments
    fit_keywords: tuple[str, ...] = ()  # the same for its `fit`
    required: tuple[str, ...] = ()  # those of both that have no default


def _files_in(path: Path, above: tuple[Path, ...] = ()) -> list[Path]:
    """Also those in linked folders, unless a link leads back to a folder `above`. Hidden files are left out."""
    if not path.is_dir():
        return [path] if path.is_file() else []
    if (folder := path.resolve()) in above or path.name == "__pycache__":
        return []
    entries = (entry for entry in sorted(path.iterdir()) if entry.is_dir() or not entry.name.startswith("."))
    return [file for entry in entries for file in _files_in(entry, (*above, folder))]


def _data_files(scheme: UserFunction, name: str) -> list[Path]:
    """A declared file, or all files in a declared folder: both beside the scheme and here, as it may read either."""
    places = dict.fromkeys(folder / Path(name).expanduser() for folder in (scheme.file.parent, Path.cwd()))
    if not (paths := [path for path in places if path.exists()]):
        raise InputError(f"{scheme.file}: {scheme.function}: files: no such file: {name}")
    return [file for path in paths for file in _files_in(path)]


def _keywords(source: UserFunction, function: Callable[..., Any] | None, after: int) -> dict[str, bool]:
    """The parameters that it is given, and all others after its first arguments; each with whether it is required."""
    if function is None:
        return {}
    later = list(inspect.signature(function).parameters.values())[after:]
    named = (one for one in later if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY))
    return dict.fromkeys(source.keywords_for(function), False) | {one.name: one.default is one.empty for one in named}


def declared(scheme: UserFunction, arguments: Sequence[str] = SCHEME_ARGUMENTS) -> Declared:
    """Imports the function into this process."""
    pace, fit, names = declaration_of(function := load_function(scheme, arguments))
    files = tuple(str(file) for name in names for file in _data_files(scheme, name))
    own, of_fit = _keywords(scheme, function, len(arguments) + bool(fit)), _keywords(scheme, fit, len(FIT_ARGUMENTS))
    required = tuple(name for name, is_required in (*own.items(), *of_fit.items()) if is_required)
    return Declared(pace.key, bool(fit), files, tuple(own), tuple(of_fit), required)
