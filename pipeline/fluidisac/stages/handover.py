"""Hands a job to the run's warm process (see warm.py). Every job imports this, so it needs only Python itself."""

import json
import os
import signal
import socket

ADDRESS = "FLUIDISAC_WARM_PROCESS"  # the variable of the environment that names its socket
STREAMS = [0, 1, 2]  # which the job takes over, so that it writes to its own log


def hand_over(arguments: list[str]) -> int | None:
    """The job's exit status; or None, if there is no warm process to run it."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[ADDRESS])
            socket.send_fds(connection, [b"+"], STREAMS)
            connection.sendall(json.dumps([arguments, os.getcwd(), dict(os.environ)]).encode() + b"\n")  # noqa: PTH109
        except (KeyError, OSError):
            return None
        if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # when this process ends, so does the job
        return int(connection.recv(16) or 1)
