"""Shows each stage's progress in place of Snakemake's bookkeeping, and ends a failed run with its cause."""

import logging
import sys
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Any

from fluidisac.stages.startup import collect_garbage_rarely
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from snakemake_logger_plugin_fluidisac.jobs import Job, cluster_error
from snakemake_logger_plugin_fluidisac.stages import Stages

INTERRUPTED = "Interrupted. Finished jobs are kept: run the same command to go on."
MOST_LINES = 12  # of warnings, and of errors


def _without_traceback(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """For Ctrl-C before the jobs start, which Snakemake does not catch."""
    if issubclass(kind, KeyboardInterrupt):
        print(INTERRUPTED, file=sys.stderr)
    else:
        sys.__excepthook__(kind, error, trace)


def _few(lines: list[str]) -> list[str]:
    lines = list(dict.fromkeys(lines))
    return lines[:MOST_LINES] + [f"and {len(lines) - MOST_LINES} more in results/_logs"] * (len(lines) > MOST_LINES)


class LogHandler(LogHandlerBase):
    writes_to_stream, writes_to_file, needs_rulegraph = True, False, False
    has_filter = has_formatter = False  # Snakemake attaches its own, which `_pass_on` uses

    def __post_init__(self) -> None:
        collect_garbage_rarely()  # here, as no code of ours runs earlier
        asked: Any = self.common_settings
        self._in_full = asked.verbose or asked.dryrun or asked.printshellcmds or asked.debug_dag
        self._silent = any(str(kind) in ("all", "progress") for kind in asked.quiet or ())
        self._stages = Stages(sys.stdout if asked.stdout else sys.stderr)
        self._jobs: dict[int, Job] = {}
        self._finished: list[Job] = []
        self._failed: list[Job] = []
        self._cluster_said: dict[Job | None, str] = {}
        self._held: list[logging.LogRecord] = []  # shown at the end, unless something says it better
        self._running = self._interrupted = self._closed_before = False
        sys.excepthook = _without_traceback

    def filter(self, record: logging.LogRecord) -> bool:
        """Even a quiet run must learn of its failures."""
        return True

    def _pass_on(self, record: logging.LogRecord) -> None:
        """As Snakemake would show it."""
        if super().filter(record) and (text := self.format(record)) not in (None, "", "None"):
            self._stages.say(text)

    def _end(self, job: Job, outcome: list[Job]) -> None:
        outcome.append(job)
        if self._in_full:
            self._stages.say(*job.lines())

    def _forget_failure(self, job: Job) -> None:
        """Of a job that is tried again, only the last attempt counts."""
        self._failed = [other for other in self._failed if other != job]
        self._cluster_said.pop(job, None)

    def _track(self, event: LogEvent | None, record: Any) -> None:
        if event == LogEvent.RUN_INFO:
            self._running, self._held = True, []
            if not (self._in_full or self._silent):
                self._stages.begin(record.stats)
        elif event == LogEvent.JOB_INFO and record.log:
            self._jobs[record.jobid] = Job(record.rule_name, record.rule_msg, Path(record.log[0]).absolute())
            self._stages.start(self._jobs[record.jobid])
            self._forget_failure(self._jobs[record.jobid])
        elif event == LogEvent.JOB_FINISHED and record.job_id in self._jobs:
            self._end(self._jobs[record.job_id], self._finished)
            self._stages.finish(self._jobs[record.job_id])
        elif event == LogEvent.JOB_ERROR and record.jobid in self._jobs:
            self._end(self._jobs[record.jobid], self._failed)
        if event == LogEvent.JOB_ERROR and record.rule_msg:
            self._cluster_said[self._jobs.get(record.jobid)] = cluster_error(record.rule_msg)
        self._interrupted |= "on user request" in record.getMessage()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # such as a closed pipe, which must not stop the jobs
            if not self.common_settings.dryrun:
                self._track(getattr(record, "event", None), record)
            if self._in_full or record.levelno == logging.WARNING:
                self._pass_on(record)
            elif record.getMessage().startswith("Nothing to be done"):
                self._held = [record]
            elif not self._running or record.levelno > logging.WARNING:
                self._held.append(record)

    def _warnings(self) -> list[str]:
        """A run that publishes shows those of the earlier stages with its verdict."""
        jobs = [job for job in self._finished if job.stage == "publish"] or self._finished + self._failed
        return _few([line for job in jobs for line in job.warnings()])

    def _errors(self) -> list[str]:
        """When one job of a submission fails, so do all the others, which have nothing to say."""
        said = [line for job in self._failed for line in job.errors()]
        return _few(said or list(self._cluster_said.values()) or [job.silent_failure() for job in self._failed])

    def _conclude(self) -> None:
        self._stages.stop()
        self._stages.say(*self._warnings())
        if self._interrupted:
            self._stages.say("", INTERRUPTED)
        elif self._failed or self._cluster_said:
            self._stages.say("", *self._errors())
        else:
            self._stages.say(*(record.getMessage() for record in self._held if record.levelno > logging.WARNING))

    def close(self) -> None:
        """Snakemake calls this when the run is over, and Python once more."""
        if not self._closed_before:
            self._closed_before = True
            with suppress(OSError):
                for record in (record for record in self._held if record.levelno < logging.WARNING):
                    self._pass_on(record)
                self._conclude()
        super().close()
