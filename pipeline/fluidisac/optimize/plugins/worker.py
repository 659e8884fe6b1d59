"""A process of its own for a user's code, which may crash, exit, or leave threads and processes running.

The caller starts a keeper, and the keeper forks the worker. The keeper runs no code of the user's. When the worker or
the caller has ended, in whatever way, it ends every process that descends from itself, and no other.
"""

import atexit
import ctypes
import faulthandler
import gc
import multiprocessing
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from subprocess import DEVNULL
from typing import Any, NoReturn, Self

import psutil

from fluidisac.errors import InputError
from fluidisac.optimize.plugins.function import kept_as_loaded

POLL_S = 0.02  # between the keeper's looks at the worker and the caller
GRACE_S = 3.0  # for a worker to end by itself, once its work is done
ADOPT_ORPHANS = 36  # PR_SET_CHILD_SUBREAPER, of Linux
SIGNALLED = 128  # plus a signal's number is the exit status of a process that the signal ended, as in a shell
HELPERS_OF_POOLS = "resource_tracker", "forkserver"  # processes that Python starts, and that end by themselves


class WorkerEndedError(InputError):
    """A user's code has crashed or exited, or was killed."""


class Worker:
    """Calls functions in the worker. Their arguments and results must be fit to pickle."""

    def __init__(self, keeper: psutil.Process, connection: Connection, name: str) -> None:
        self._keeper, self.connection, self.name = keeper, connection, name

    @classmethod
    def started(cls, name: str, *, is_quiet: bool = False) -> Self:
        """In a new Python. `name` is that of the user's code, for messages."""
        ours, theirs = multiprocessing.Pipe()
        with theirs:
            command = [sys.executable, "-P", "-m", __name__, str(theirs.fileno()), str(os.getpid())]
            streams = {"stdin": DEVNULL, "stdout": DEVNULL, "stderr": DEVNULL} if is_quiet else {"stdout": 2}
            return cls(psutil.Popen(command, pass_fds=[theirs.fileno()], **streams), ours, name)

    @classmethod
    def forked(cls, name: str) -> Self:
        """In a copy of this process, which spares it the imports. The copy leaves this call by SystemExit."""
        (ours, theirs), caller = multiprocessing.Pipe(), os.getpid()
        if not (keeper := os.fork()):
            ours.close()
            _keep(theirs, caller)
        theirs.close()
        return cls(psutil.Process(keeper), ours, name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        """Ends the worker at once, with all that it has started."""
        with suppress(psutil.NoSuchProcess):
            self._keeper.terminate()
        self._keeper.wait()
        self.connection.close()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> None:
        with suppress(ConnectionError):  # `result` says why it has ended
            self.connection.send((function, arguments))

    def result(self) -> Any:
        """Of the submitted call, whose error is raised here."""
        try:
            result, error = self.connection.recv()
        except (EOFError, ConnectionError):
            raise WorkerEndedError(f"{self.name} {_ending(self._keeper.wait())}") from None
        if error:
            raise error
        return result

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self.submit(function, *arguments)
        return self.result()

    def finish(self) -> list[str]:
        """Lets the worker end as a program does, so that it closes its files. A warning, if it leaves something."""
        self.submit(sys.exit)
        if not self.connection.poll(GRACE_S):
            return [f"{self.name} left a thread running, which was ended"]
        has_left_a_process = False
        with suppress(EOFError, ConnectionError, psutil.TimeoutExpired):
            has_left_a_process = self.connection.recv()
            self._keeper.wait(GRACE_S)
        return [f"{self.name} left a process running, which was ended"] if has_left_a_process else []


def mapped(workers: Sequence[Worker], function: Callable[..., Any], *arguments: Iterable[Any]) -> Iterator[Any]:
    """As `map`, with each call in the first worker that is free."""
    idle, busy, results, delivered = list(workers), dict[Any, tuple[Worker, int]](), {}, 0
    calls = enumerate(zip(*arguments, strict=False))
    while True:
        while idle and (call := next(calls, None)):
            (worker := idle.pop()).submit(function, *call[1])
            busy[worker.connection] = worker, call[0]
        if not busy:
            return
        for connection in wait(busy):
            worker, number = busy.pop(connection)
            results[number] = worker.result()
            idle.append(worker)
        while delivered in results:
            yield results.pop(delivered)
            delivered += 1


def _ending(status: int) -> str:
    if status == SIGNALLED + signal.SIGKILL:
        return "was killed, perhaps for lack of memory"
    if status - SIGNALLED in signal.valid_signals():
        return f"ended the process with a signal: {signal.strsignal(status - SIGNALLED)}"
    return f"ended the process with status {status}"


def _keep(connection: Connection, caller: int) -> NoReturn:
    """The keeper's life. The worker stays in the caller's process group, so Ctrl-C and Ctrl-Z reach it."""
    if sys.platform == "linux":  # so that a process whose parent has died is still a descendant
        ctypes.CDLL(None).prctl(ADOPT_ORPHANS, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback; the caller says what happened
    orders: list[int] = []
    usual = signal.signal(signal.SIGTERM, lambda number, frame: orders.append(number))
    if not (worker := os.fork()):
        signal.signal(signal.SIGTERM, usual)
        _serve(connection)
    os.setpgid(0, 0)  # to outlive a kill of the caller's whole group
    ended = status = 0
    while ended != worker and not orders and os.getppid() == caller:
        time.sleep(POLL_S)
        ended, status = os.waitpid(-1, os.WNOHANG)  # or an orphan that it has adopted
    _end_descendants()
    os._exit(SIGNALLED + os.WTERMSIG(status) if os.WIFSIGNALED(status) else os.WEXITSTATUS(status))


def _end_descendants() -> None:
    """Until none is left, as one may start another meanwhile."""
    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(descendants, timeout=POLL_S)


def _serve(connection: Connection) -> NoReturn:
    """The worker's life."""
    os.set_inheritable(connection.fileno(), False)
    os.register_at_fork(after_in_child=connection.close)
    faulthandler.enable()  # which prints the line of a crash
    with kept_as_loaded(), suppress(EOFError, ConnectionError):
        while (task := connection.recv())[0] is not sys.exit:
            reply = _outcome(*task)
            sys.stdout.flush()
            connection.send(reply)
        atexit.register(_report_leftovers, connection)  # which Python calls once all threads have ended
    gc.freeze()  # which spares the collection at exit
    sys.exit(0)


def _outcome(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Exception | None]:
    try:
        return function(*arguments), None
    except Exception as error:
        can_be_pickled = type(error).__module__.partition(".")[0] in ("builtins", "fluidisac")
        passed_on = error if can_be_pickled else RuntimeError(f"{type(error).__name__}: {error}")
        passed_on.add_note("".join(traceback.format_exception(error)))
        return None, passed_on


def _report_leftovers(connection: Connection) -> None:
    with suppress(OSError):  # as in a forked copy, which has closed it
        connection.send(_has_left_a_process())


def _has_left_a_process() -> bool:
    """One that Python would not end by itself, as it does the workers of a pool."""
    daemons = {child.pid for child in multiprocessing.active_children() if child.daemon}
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):  # also raised for one that has ended, and was not waited for
            if child.pid not in daemons and not any(name in str(child.cmdline()) for name in HELPERS_OF_POOLS):
                return True
    return False


if __name__ == "__main__":
    _keep(Connection(int(sys.argv[1])), int(sys.argv[2]))
