"""Records the files that a user's code really opens, be they modules or data, from Python's audit events."""

import os
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from types import FrameType
from typing import Any

from fluidisac.optimize.plugins.journal import Journal, digest_of
from fluidisac.optimize.plugins.libraries import is_library, is_ours

SMALL_BYTES = 1 << 20  # a smaller file is compared by content, as two quick edits may leave the same time on it
CLOCK_TICK_S = 0.02  # by which a file's time may lag behind the clock
BYTECODE = f".{sys.implementation.cache_tag}.pyc"
SYSTEM_FOLDERS = "/proc/", "/sys/"
# Among the arguments of each event.
PLACE_OF_FILE = {"open": 0, "os.mkdir": 0, "os.rename": 1, "import": 1, "ctypes.dlopen": 0}
STORING_BYTECODE = "set_data", "_write_atomic"  # the functions of importlib that make its folder and its file


def _stamp(file: Path) -> object:
    """Something that changes with every edit of the file."""
    try:
        status = file.stat()
    except OSError:
        return None
    return digest_of(file) if status.st_size < SMALL_BYTES else (status.st_size, status.st_ctime_ns)


class Loads:
    """What one function of a user has loaded in this process."""

    def __init__(self, journal: Journal | None) -> None:
        self.journal, self.called_at = journal, time.time()
        self.files: dict[Path, object] = {}  # with their stamps; also those that it looked for in vain
        self.libraries: set[str] = set()  # by import name
        self._written: set[Path] = set()

    def note_read(self, file: Path) -> None:
        if file in self.files or file in self._written:
            return
        if self.journal and self._is_result_of_this_call(file):
            self.note_written(file)
            return
        self.files[file] = _stamp(file)
        if self.journal:
            self.journal.add_read(file)

    def _is_result_of_this_call(self, file: Path) -> bool:
        """As is the answer of a program that the function has run, whose writing no event tells of."""
        if file.suffix == ".py" or not file.is_file():
            return False
        return self.called_at - CLOCK_TICK_S < file.stat().st_ctime <= time.time()  # a file server's clock may be ahead

    def note_written(self, file: Path) -> None:
        if file in self._written or (file in self.files and file.suffix == ".py"):
            return
        self._written.add(file)
        self.files.pop(file, None)
        if self.journal:
            self.journal.add_written(file)

    def is_current(self) -> bool:
        """Whether every file is still as it was read."""
        return all(_stamp(file) == stamp for file, stamp in list(self.files.items()))


def _is_for_the_user(frame: FrameType | None) -> bool:
    """Not so if a library reads its settings while it is imported, or if we load our compiled kernels."""
    while frame and is_library(file := frame.f_code.co_filename):
        if is_ours(file) or frame.f_code.co_name == "<module>":
            return False
        frame = frame.f_back
    return True


class Watcher(threading.local):
    """Tells the `Loads` of the functions that are running what this process opens."""

    is_busy = False  # with a file that this thread is noting, which opens files too

    def __init__(self, running: list[Loads]) -> None:
        self._running = running

    def start(self) -> None:
        def hook(event: str, arguments: tuple[Any, ...]) -> None:  # a plain function, as Python calls it very often
            if event in PLACE_OF_FILE:
                self._on_event(event, arguments)

        sys.addaudithook(hook)
        sys.meta_path.append(self)

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        name = arguments[PLACE_OF_FILE[event]]
        if not self._running or self.is_busy or not isinstance(name, str | bytes | os.PathLike):
            return
        file = Path(os.fsdecode(name)).absolute()
        if is_library(str(file)) or str(file).startswith(SYSTEM_FOLDERS):
            return
        caller = sys._getframe(2)
        if file.name.endswith(BYTECODE) and caller.f_code.co_name == "get_data":
            # Python takes stored bytecode for current after an edit within the same second. Now it reads the source.
            raise FileNotFoundError(file)
        if caller.f_code.co_name in STORING_BYTECODE and caller.f_code.co_filename.startswith("<frozen importlib"):
            raise PermissionError(file)  # which Python passes over: the user's folder stays tidy, unlike a library's
        if event != "os.mkdir" and file.parent.name != "__pycache__" and _is_for_the_user(caller):
            is_written = event == "os.rename" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
            self._note([file], is_written=bool(is_written))

    def find_spec(self, name: str, folders: Sequence[str] | None, target: object = None) -> None:
        """Python asks this last, so the module is missing. If it appears later, the function may act otherwise."""
        if self._running and _is_for_the_user(sys._getframe(1)):
            stem = name.rpartition(".")[2]
            places = [Path(folder).absolute() for folder in folders or sys.path if not is_library(str(folder))]
            self._note([place / file for place in places for file in (f"{stem}.py", f"{stem}/__init__.py")])
            self._running[-1].libraries.add(name.partition(".")[0])

    def _note(self, files: list[Path], *, is_written: bool = False) -> None:
        self.is_busy = True
        try:
            for loads in list(self._running):
                for file in files:
                    (loads.note_written if is_written else loads.note_read)(file)
        finally:
            self.is_busy = False
