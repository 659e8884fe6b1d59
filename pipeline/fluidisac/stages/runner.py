"""Runs one job of the workflow from the file that describes it."""

import importlib
import json
import logging
import os
import resource
import sys
import time
from pathlib import Path
from typing import Any

from pydantic import validate_call

from fluidisac.errors import InputError, SolverError
from fluidisac.files.home import redirect_caches
from fluidisac.files.notes import recording_warnings
from fluidisac.files.ownership import discard_damaged
from fluidisac.files.storage import atomic, checksum, is_whole, sealed_warnings

LIBRARY_SETTINGS = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MPLBACKEND": "agg"}  # read at their import


def run_job(job: dict[str, Any]) -> None:
    """Runs a job's stage in this process, and stores its output with its own warnings and those of its inputs.

    Raises InputError if an input is damaged, or if a user's file changes meanwhile.
    """
    for path in map(Path, job["inputs"]):
        if not is_whole(path, thorough=True):
            fault = discard_damaged(path) if path.exists() else f"{path}: is gone"
            raise InputError(f"{fault}; run again to rebuild it")
    stage = importlib.import_module(f"fluidisac.stages.{job['stage']}")
    warnings = [line for path in job["inputs"] for line in sealed_warnings(Path(path))]
    with atomic(Path(job["output"]), sealed=True, warnings=warnings) as partial, recording_warnings(warnings):
        validate_call(stage.run)(partial, job["arguments"])
        for file, digest in job["files"].items():
            if checksum(Path(file)) != digest:
                raise InputError(f"{file}: changed during the run; run again")


def main(description: str, threads: str) -> int:
    """Runs the job that the file `description` holds, and returns its exit status.

    All that it prints goes to the job's log, from which the console takes the warnings and errors.
    """
    os.environ.update(LIBRARY_SETTINGS, FLUIDISAC_THREADS=threads)
    os.environ.update(TF_NUM_INTRAOP_THREADS=threads, TF_NUM_INTEROP_THREADS=threads)  # for a user's scheme
    job = json.loads(Path(description).read_bytes())
    sys.stderr.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    pattern = f"[{job['title']}] ".replace("%", "%%") + "%(message)s"
    logging.basicConfig(format=pattern)
    logging.raiseExceptions = False  # on a full disk the log cannot be written either
    logging.getLogger("fluidisac").setLevel(logging.INFO)
    try:
        redirect_caches()
        run_job(job)
    except (InputError, SolverError) as error:  # the latter from a user's objective
        for line in str(error).splitlines():
            logging.error("error: %s%s", job["context"], line)
        return 1
    except OSError as error:
        logging.error("error: %s: %s; finished jobs are kept", error.filename or job["output"], error.strerror or error)
        return 1
    except Exception as error:
        logging.exception("error: %s: %s: %s; its log has the traceback", job["title"], type(error).__name__, error)
        return 1
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    logging.getLogger("fluidisac").info("took %.1f s of CPU and %.0f MB", time.process_time(), peak_mb)
    return 0
