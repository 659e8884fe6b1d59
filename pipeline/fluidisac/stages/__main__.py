"""What a rule's command runs: one job, in a copy of the run's warm process (warm.py) if there is one, and else here.

Every job starts with this, so it imports only Python's own modules.
"""

import gc
import json
import os
import signal
import socket
import sys

from fluidisac.stages.startup import ADDRESS, STREAMS, prepare_for_jobs


def _hand_over(arguments: list[str]) -> int | None:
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


if __name__ == "__main__":
    prepare_for_jobs()
    if (status := _hand_over(sys.argv[1:])) is None:
        from fluidisac.stages.runner import main

        status = main(*sys.argv[1:])
    gc.freeze()  # which spares the collection at exit
    sys.exit(status)
