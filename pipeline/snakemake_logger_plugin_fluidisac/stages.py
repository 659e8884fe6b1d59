"""Shows how far each stage is: as a bar on a terminal, and else as a line when it is done, and now and then before."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from typing import TextIO

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, Task, TextColumn, TimeElapsedColumn
from rich.table import Column

from snakemake_logger_plugin_fluidisac.jobs import Job
from snakemake_logger_plugin_fluidisac.time_left import Timing

QUIET_S = 30.0  # between the lines on the running stages, when the output is piped


class Stages:
    """rich counts each stage's jobs. Until `begin`, only what is said is shown."""

    def __init__(self, stream: TextIO, clock: Callable[[], float] = time.monotonic) -> None:
        rest_of_line = Column(ratio=1, no_wrap=True, overflow="ellipsis")
        self._bars = Progress(
            TextColumn("{task.description}"),
            BarColumn(20),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[oldest]}", style="dim", markup=False, table_column=rest_of_line),
            console=Console(file=stream),
            refresh_per_second=2,
            get_time=clock,
            expand=True,
        )
        self._stream, self._clock, self._began = stream, clock, clock()
        self._tasks: dict[str, Task] = {}
        self._timings: dict[str, Timing] = {}
        self._running: list[Job] = []
        self._stopped = threading.Event()

    def say(self, *lines: str) -> None:
        for line in lines:
            if self._bars.live.is_started:
                self._bars.console.out(line, highlight=False)
            else:  # rich would end the run if its pipe were closed
                self._stream.write(line + "\n")
                self._stream.flush()

    def begin(self, counts: dict[str, int]) -> None:
        """`counts` are Snakemake's, of the jobs to run by rule."""
        totals = {stage: count for stage, count in counts.items() if stage not in ("all", "total")}
        for stage, total in totals.items():
            self._bars.add_task(stage, start=False, total=total, oldest="")
        self._tasks = {task.description: task for task in self._bars.tasks}
        self._timings = {stage: Timing(total) for stage, total in totals.items()}
        self._began, count = self._clock(), sum(totals.values())
        jobs = "1 job" if count == 1 else f"{count} jobs"
        self.say(f"Running {jobs}. The logs are in results/_logs, and --verbose shows everything.")
        if self._stream.isatty():
            self._bars.start()
        else:
            threading.Thread(target=self._remind, daemon=True).start()

    def start(self, job: Job) -> None:
        if task := self._tasks.get(job.stage):
            self._running = [*(other for other in self._running if other != job), job]  # it may be tried again
            self._bars.start_task(task.id)
            self._timings[job.stage].start(job, self._clock())
            self._advance(task, 0)

    def finish(self, job: Job) -> None:
        if task := self._tasks.get(job.stage):
            self._running = [other for other in self._running if other != job]
            self._timings[job.stage].finish(job, self._clock())
            self._advance(task, 1)
            if task.finished and not self._stream.isatty():
                jobs = "job, " if task.total == 1 else "jobs,"
                self.say(f"{job.stage:<9}{task.total:>4} {jobs} done after {self._elapsed()}")

    def _advance(self, task: Task, jobs: int) -> None:
        self._bars.advance(task.id, jobs)
        titles = (job.title for job in self._running if job.stage == task.description)
        self._bars.update(task.id, oldest=next(titles, ""))

    def _elapsed(self) -> timedelta:
        return timedelta(seconds=round(self._clock() - self._began))

    def status(self) -> list[str]:
        """A line for each running stage. Its time left appears once its jobs give a basis for that."""
        lines = []
        for stage in dict.fromkeys(job.stage for job in self._running):
            task, seconds = self._tasks[stage], self._timings[stage].seconds_left(self._clock())
            left = f", about {timedelta(seconds=seconds)} left" if seconds else ""
            lines.append(f"{stage:<9}{task.completed:>4} of {task.total} done after {self._elapsed()}{left}")
        return lines

    def _remind(self) -> None:
        with suppress(OSError):  # such as a closed pipe
            while not self._stopped.wait(QUIET_S):
                self.say(*self.status())

    def stop(self) -> None:
        self._stopped.set()
        self._bars.live.stop()
