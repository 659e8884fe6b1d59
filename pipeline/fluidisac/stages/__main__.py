"""Runs one job of the workflow from the file that describes it."""

import gc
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

from fluidisac.errors import InputError
from fluidisac.files.home import redirect_caches
from fluidisac.files.ownership import discard_damaged
from fluidisac.files.storage import atomic, checksum, is_whole


def run_job(job: dict[str, Any]) -> None:
    for path in map(Path, job["inputs"]):
        if not is_whole(path, thorough=True):
            fault = discard_damaged(path) if path.exists() else f"{path}: is gone"
            raise InputError(f"{fault}; run again to rebuild it")
    stage = importlib.import_module(f"fluidisac.stages.{job['stage']}")
    with atomic(Path(job["output"]), sealed=True) as partial:
        validate_call(stage.run)(partial, **job["arguments"])
        for file, digest in job["files"].items():
            if checksum(Path(file)) != digest:
                raise InputError(f"{file}: changed during the run; run again")


def main(description: str, threads: str) -> int:
    """All that it prints goes to the job's log, from which the console takes the warnings and errors."""
    os.environ.update(FLUIDISAC_THREADS=threads, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="agg")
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
    except InputError as error:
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


if __name__ == "__main__":
    # Most jobs are short, and would spend a quarter of their time collecting and unloading imported objects.
    gc.set_threshold(50_000, 20, 100)
    status = main(*sys.argv[1:])
    gc.freeze()
    sys.exit(status)
