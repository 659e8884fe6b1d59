"""Runs a user's file as Python would run a script: with modules and a search path of its own.

Python keeps one module of each name for a whole process. So while a script runs, `sys.modules` holds its own modules,
and those of every other script and of the calling program are put aside. Installed libraries are shared by all.
"""

import importlib
import inspect
import multiprocessing  # noqa: F401, as its import notes `__main__`, which must be the program's
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, chdir, contextmanager, redirect_stdout
from functools import cache, partial
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from fluidisac.optimize.plugins.journal import Journal
from fluidisac.optimize.plugins.libraries import is_library
from fluidisac.optimize.plugins.loads import Loads, Watcher

PREFIX = "fluidisac_scheme_"  # of the name of a script's own module, which no library has


class _Owner:
    """A script, or the program that calls us, with what it finds in `sys.modules` and `sys.path`."""

    def __init__(self) -> None:
        self.modules: dict[str, ModuleType] = {}
        self.path: list[str] = []
        self.loads = Loads(None)


def _places(module: object) -> list[str]:
    """A module's file, or the folders of a package that has none. No lazy module is woken by the question."""
    if isinstance(file := inspect.getattr_static(module, "__file__", None), str):
        return [file]
    folders = inspect.getattr_static(module, "__path__", None) if type(module) is ModuleType else None
    return list(folders or ())


class _Switchboard:
    """Gives `sys.modules` and `sys.path` to one owner after another."""

    def __init__(self) -> None:
        self.program = self._owner = _Owner()
        self.running: list[Loads] = []  # of the owners that are entered, the innermost last
        self.entered: list[_Owner] = []
        self._shared = {"__mp_main__"}
        self._seen: tuple[int, str] | None = None  # the number of modules and the last one's name, after a switch
        self._lock = threading.RLock()

    def _unshared(self) -> list[str]:
        """The names of the present owner's modules. The libraries that it has brought in are noted on the way."""
        if self._seen == (len(sys.modules), next(reversed(sys.modules))):
            return list(self._owner.modules)
        new = {name: _places(module) for name, module in sys.modules.copy().items() if name not in self._shared}
        libraries = {name for name, places in new.items() if any(map(is_library, places))} - {"__main__"}
        self._owner.loads.libraries |= {name.partition(".")[0] for name in libraries}
        own = {name: places for name, places in new.items() if places and name not in libraries}
        # Compiled code cannot be loaded twice, so a package that has some is shared too.
        compiled = {name.partition(".")[0] for name in own if own[name][0].endswith(tuple(EXTENSION_SUFFIXES))}
        unshared = {name for name in own if name.partition(".")[0] not in compiled}
        unshared |= {name for name in new if name.startswith(PREFIX) or name == "__main__"}
        self._shared |= new.keys() - unshared
        return list(unshared)

    def _switch(self) -> None:
        self.running[:] = [owner.loads for owner in self.entered if owner is not self.program]
        old, new = self._owner, self.entered[-1] if self.entered else self.program
        if new is not old:
            old.modules = {name: sys.modules.pop(name) for name in self._unshared() if name in sys.modules}
            old.path = list(sys.path)
            sys.modules.update(new.modules)
            sys.path[:] = new.path if new is self.program else dict.fromkeys([*new.path, *self.program.path])
            self._owner, self._seen = new, (len(sys.modules), next(reversed(sys.modules)))

    def enter(self, owner: _Owner) -> None:
        with self._lock:
            self.entered.append(owner)
            self._switch()

    def leave(self, owner: _Owner) -> None:
        with self._lock:
            del self.entered[-1 - self.entered[::-1].index(owner)]  # threads may leave in any order
            self._switch()


_BOARD = _Switchboard()
_start_watching = cache(Watcher(_BOARD.running).start)


@contextmanager
def _running(owner: _Owner) -> Iterator[None]:
    """Prints go to stderr, as stdout may carry solutions."""
    _BOARD.enter(owner)
    try:
        with chdir("."), redirect_stdout(sys.stderr):  # returns here, wherever the function goes
            yield
    finally:
        _BOARD.leave(owner)


@contextmanager
def as_its_maker(file: Path) -> Iterator[None]:
    """For a function of that file which is imported already: by a script that is running, or else by the program."""
    with _running(next((owner for owner in _BOARD.entered if file in owner.loads.files), _BOARD.program)):
        path = list(sys.path)
        sys.path.insert(0, str(file.parent))
        try:
            yield
        finally:
            sys.path[:] = path


class Script(_Owner):
    """A user's file, with the modules that it imports and a record of all that it loads."""

    def __init__(self, file: Path, journal: Journal | None = None) -> None:
        super().__init__()
        self.file, self.name = file, PREFIX + file.stem.replace(".", "_")
        self.path, self.loads = [_FolderOfScript(file, journal)], Loads(journal)
        self.modules["__main__"] = ModuleType("__main__")  # or each process that it spawns would run the program again
        self.imported: ModuleType | None = None
        _start_watching()
        importlib.invalidate_caches()  # which may not know of a module that was saved a moment ago

    def running(self) -> AbstractContextManager[None]:
        """Inside, `import` finds the script's own modules."""
        self.loads.called_at = time.time()
        return _running(self)

    def module(self) -> ModuleType:
        """Runs the file, the first time. Raises whatever that raises."""
        if self.imported is None:
            module = ModuleType(self.name)
            self.loads.note_read(self.file)
            with self.running():
                module.__file__, sys.modules[self.name] = str(self.file), module
                exec(compile(self.file.read_bytes(), self.file, "exec", dont_inherit=True), vars(module))
            self.imported = module
        return self.imported


class _FolderOfScript(str):
    """The first entry of a script's `sys.path`.

    `multiprocessing` pickles that list for each process that it spawns. Unpickling this entry makes the new process
    part of the script, so that it finds the script's functions and records what it loads, as a forked one would.
    """

    script: tuple[Path, Journal | None]

    def __new__(cls, file: Path, journal: Journal | None) -> "_FolderOfScript":
        folder = super().__new__(cls, file.parent)
        folder.script = file, journal
        return folder

    def __reduce__(self) -> tuple[Callable[..., str], tuple[Any, ...]]:
        return _join_script, self.script


def _join_script(file: Path, journal: Journal | None) -> str:
    if not _BOARD.running:
        script, stand_in = Script(file, journal), ModuleType("stand_in")
        vars(stand_in)["__getattr__"] = partial(_on_first_use, script)
        script.modules[script.name] = stand_in
        _BOARD.enter(script)
    return _FolderOfScript(file, journal)


def _on_first_use(script: Script, name: str) -> Any:
    """If the file cannot be run here, the task fails. Were it to fail while unpickled, its pool would wait for ever."""
    if name.startswith("__"):
        raise AttributeError(name)
    stand_in = sys.modules[script.name]
    try:
        return getattr(script.module(), name)
    except (Exception, SystemExit) as error:
        sys.modules[script.name] = stand_in
        return partial(_fail, f"a spawned process cannot import {script.file.name}: {type(error).__name__}: {error}")


def _fail(cause: str, *arguments: Any, **options: Any) -> NoReturn:
    raise ImportError(cause)
