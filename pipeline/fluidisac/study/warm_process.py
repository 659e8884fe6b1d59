"""Starts the process that spares a run's jobs their imports; see stages/warm.py."""

import atexit
import os
import shutil
import socket
import subprocess
import sys
import tempfile

from fluidisac.stages.handover import ADDRESS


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
