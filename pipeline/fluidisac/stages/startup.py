"""What the workflow's own processes need before they import any library."""

import gc
import os

ADDRESS = "FLUIDISAC_WARM_PROCESS"  # the variable of the environment that names the socket of the warm process
STREAMS = [0, 1, 2]  # which a job takes with it to that process, so that it writes to its own log


def collect_garbage_rarely() -> None:
    """Planning a study and most jobs are short, and would spend a quarter of their time collecting imported objects."""
    gc.set_threshold(50_000, 20, 100)


def prepare_for_jobs() -> None:
    """A job computes on one core, and has no screen. Libraries read these variables when they are imported."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="agg")
    collect_garbage_rarely()
