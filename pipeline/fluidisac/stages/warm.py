"""A process that imports each stage once for a whole run, and runs every job in a forked copy of itself.

Most jobs compute for less time than their imports take. A job still has its own process, memory and log, so it may
crash, or load a user's code, without harm to the others. Sionna and TensorFlow start threads, which a fork would lose,
so only the jobs import them.
"""

import atexit
import gc
import importlib
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from fluidisac.stages.startup import ADDRESS, STREAMS, prepare_for_jobs

POLL_S = 0.02  # between looks at the running jobs
IMPORTED_LATER = {  # what a module imports only once it is used, and so again in every job
    "pyarrow": ["pandas", "pyarrow.pandas_compat"],
    "fluidisac.report.frames": ["pyarrow.dataset"],
    "fluidisac.stages.tables": ["scipy.special"],
    "fluidisac.optimize.objectives": ["fluidisac.optimize.objectives.radar_power"],
    "fluidisac.trace.backend": ["scipy.sparse.csgraph", "scipy.spatial", "matplotlib.pyplot", "pythreejs"],  # Sionna's
}


def start_warm_process() -> None:
    """Without it, each job runs by itself. That is so on macOS, whose libraries are not safe to fork."""
    if sys.platform != "linux":
        return
    folder = ""
    try:
        folder = tempfile.mkdtemp(prefix="fluidisac-")  # which only this user can enter
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address := f"{folder}/jobs")
            listener.listen(socket.SOMAXCONN)
            command = [sys.executable, "-P", "-m", "fluidisac.stages.warm", str(listener.fileno()), folder]
            process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                pass_fds=[listener.fileno()],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    except OSError:  # such as a temporary folder whose path is too long for a socket
        shutil.rmtree(folder, ignore_errors=True)
        return
    os.environ[ADDRESS] = address
    atexit.register(process.communicate)  # closes its input, and waits


def _warm_up(description: Path) -> None:
    """Imports the job's stage. If that fails, the job will meet the same fault, and report it in its log."""
    with suppress(Exception):
        from fluidisac.files.home import redirect_caches

        redirect_caches()
        importlib.import_module("fluidisac.stages.runner")
        importlib.import_module(f"fluidisac.stages.{json.loads(description.read_bytes())['stage']}")
        for module, later in IMPORTED_LATER.items():
            for name in later if module in sys.modules else ():
                importlib.import_module(name)
        if jit := sys.modules.get("fluidisac.jit"):
            jit.start_numba()
    gc.freeze()  # so that no job spends time on these objects, or copies their memory


def _end_at_once(status: int) -> NoReturn:
    """Python would free its objects one by one, and for that copy every page that it shares with the warm process."""
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)


class _Server:
    def __init__(self, listener: socket.socket) -> None:
        self._listener, self._jobs = listener, dict[int, socket.socket]()

    def _start(self) -> list[str] | None:
        """Forks for the job that is waiting. In the copy, it returns the job's arguments."""
        connection = self._listener.accept()[0]
        streams = socket.recv_fds(connection, 1, len(STREAMS))[1]
        with connection.makefile("rb") as lines:
            request: Any = lines.readline()
        if request.endswith(b"\n"):  # unless its command was ended meanwhile
            arguments, folder, environment = json.loads(request)
            _warm_up(Path(folder, arguments[0]))
            if not (process := os.fork()):
                for own in (self._listener, connection, *self._jobs.values()):
                    own.close()
                for stream, number in zip(streams, STREAMS, strict=True):
                    os.dup2(stream, number)
                os.chdir(folder)
                os.environ.update(environment)
                return arguments
            self._jobs[process] = connection
        for stream in streams:
            os.close(stream)
        return None

    def _report_finished(self) -> None:
        for process in list(self._jobs):
            ended, status = os.waitpid(process, os.WNOHANG)
            if ended:
                with self._jobs.pop(process) as connection, suppress(OSError):
                    connection.sendall(str(os.waitstatus_to_exitcode(status) % 256).encode())

    def _end(self, process: int) -> None:
        os.kill(process, signal.SIGKILL)
        os.waitpid(process, 0)
        self._jobs.pop(process).close()

    def serve(self) -> list[str] | None:
        """Until the run closes this process's standard input. A copy returns early, with its job's arguments."""
        while True:
            watched: list[Any] = [sys.stdin, self._listener, *self._jobs.values()]
            ready = select.select(watched, [], [], POLL_S if self._jobs else None)[0]
            for process, connection in list(self._jobs.items()):
                if connection in ready or sys.stdin in ready:  # nobody waits for it any longer
                    self._end(process)
            if sys.stdin in ready:
                return None
            self._report_finished()
            if self._listener in ready and (arguments := self._start()):
                return arguments


if __name__ == "__main__":
    prepare_for_jobs()
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the jobs; this ends with the run
    if job := _Server(socket.socket(fileno=int(sys.argv[1]))).serve():
        from fluidisac.stages.runner import main

        signal.signal(signal.SIGINT, on_interrupt)
        _end_at_once(main(*job))
    shutil.rmtree(sys.argv[2], ignore_errors=True)
