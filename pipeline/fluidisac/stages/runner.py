"""Runs one job of the workflow from the file that describes it."""

import importlib
import json
import logging
import os
import resource
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pydantic import validate_call

from fluidisac.disk import checksum
from fluidisac.errors import InputError, SolverError
from fluidisac.files.home import redirect_caches
from fluidisac.files.notes import recording_warnings
from fluidisac.files.ownership import discard_damaged
from fluidisac.files.storage import atomic, is_whole, sealed_warnings
from fluidisac.optimize.plugins.function import UserFunction, recorded_in
from fluidisac.optimize.plugins.journal import Journal, digest_of
from fluidisac.optimize.plugins.worker import Worker, WorkerEndedError

Description = dict[str, Any]  # of a job, from study/cache.py; or of a user's function in it, from study/user_code.py


def _journal(function: Description) -> Journal:
    homes = Path(function["file"]).parent, Path.cwd()
    return Journal(Path(function["journal"]).absolute(), homes, set(function["files"]))


def _edited_files(job: Description) -> list[str]:
    """A user's files that are no longer as the plan found them, or as any job has read them."""
    edited = [file for file, digest in job["files"].items() if checksum(Path(file)) != digest]
    for function in job["functions"]:
        journal = _journal(function)
        changed = {file for file, digest in function["files"].items() if digest_of(Path(file)) != digest}
        edited += [*sorted(changed - journal.written()), *journal.changes()]
    return edited


def _run_stage(job: Description, out: Path) -> list[str]:
    """Returns the stage's warnings. All that a user's function loads meanwhile goes into its journal."""
    stage, warnings = importlib.import_module(f"fluidisac.stages.{job['stage']}"), list[str]()
    with recording_warnings(warnings), ExitStack() as journals:
        for function in job["functions"]:
            source = UserFunction(Path(function["file"]), function["function"])
            journals.enter_context(recorded_in(_journal(function), source))
        validate_call(stage.run)(out, job["arguments"])
    return warnings


def run_job(job: Description, worker: Worker | None = None) -> None:
    """Runs a job's stage, here or in the worker, and stores its output with its own warnings and those of its inputs.

    Raises InputError if an input is damaged, or if a user's file changes meanwhile.
    """
    for path in map(Path, job["inputs"]):
        if not is_whole(path, thorough=True):
            fault = discard_damaged(path) if path.exists() else f"{path}: is gone"
            raise InputError(f"{fault}; run again to rebuild it")
    warnings = [line for path in job["inputs"] for line in sealed_warnings(Path(path))]
    with atomic(Path(job["output"]), sealed=True, warnings=warnings) as partial:
        if worker:
            with worker:
                warnings += worker.call(_run_stage, job, partial) + worker.finish()
        else:
            warnings += _run_stage(job, partial)
        if edited := _edited_files(job):
            raise InputError(f"{edited[0]}: changed during the run; run again")


def _worker_for(job: Description) -> Worker | None:
    """A job that may call a user's code gets one, so that this process can say how that code ended, and clean up."""
    names = [f"{Path(function['file']).name}:{function['function']}" for function in job["functions"]]
    return Worker.forked(" or ".join(names)) if names else None


def main(description: str, threads: str) -> int:
    """Runs the job that the file `description` holds, and returns its exit status.

    All that it prints goes to the job's log, from which the console takes the warnings and errors.
    """
    os.environ.update(FLUIDISAC_THREADS=threads)
    os.environ.update(TF_NUM_INTRAOP_THREADS=threads, TF_NUM_INTEROP_THREADS=threads)  # for a user's scheme
    job = json.loads(Path(description).read_bytes())
    sys.stderr.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    pattern = f"[{job['title']}] ".replace("%", "%%") + "%(message)s"
    logging.basicConfig(format=pattern)
    logging.raiseExceptions = False  # on a full disk the log cannot be written either
    logging.getLogger("fluidisac").setLevel(logging.INFO)
    try:
        redirect_caches()
        run_job(job, _worker_for(job))
    except WorkerEndedError as error:
        logging.error("error: %s: crashed: %s", job["title"], error)
        return 1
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
    usages = [resource.getrusage(whose) for whose in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    cpu_s = sum(usage.ru_utime + usage.ru_stime for usage in usages)
    peak_mb = max(usage.ru_maxrss for usage in usages) / (1e6 if sys.platform == "darwin" else 1e3)
    logging.getLogger("fluidisac").info("took %.1f s of CPU and %.0f MB", cpu_s, peak_mb)
    return 0
