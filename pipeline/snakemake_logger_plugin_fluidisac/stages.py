"""Shows how far each stage is: as a bar on a terminal, and else as a line when it is done, and now and then before."""

import re
import threading
import time
from collections import defaultdict
from contextlib import suppress
from datetime import timedelta
from typing import TextIO

from snakemake_logger_plugin_fluidisac.jobs import Job

QUIET_S = 30.0  # between the lines on the running stages, when the output is piped


class Stages:
    """Shows nothing but what it is told to say."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def say(self, line: str) -> None:
        print(line, file=self.stream, flush=True)

    def start(self, job: Job) -> None: ...

    def finish(self, job: Job) -> None: ...

    def stop(self) -> None: ...


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))


def _own_estimate_s(job: Job) -> float | None:
    """The time that a running job has last said it still needs; see `fluidisac.progress`."""
    said = re.findall(r"about (\d+) s to go", "\n".join(job.lines()))
    return float(said[-1]) if said else None


class _Lines(Stages):
    def __init__(self, totals: dict[str, int], stream: TextIO) -> None:
        super().__init__(stream)
        self._totals, self._began = totals, time.monotonic()
        self._running, self._took_s = dict[Job, float](), defaultdict[str, list[float]](list)
        self._lock, self._stopped = threading.Lock(), threading.Event()
        threading.Thread(target=self._remind, daemon=True).start()

    def start(self, job: Job) -> None:
        with self._lock:
            self._running[job] = time.monotonic()

    def finish(self, job: Job) -> None:
        with self._lock:
            now = time.monotonic()
            self._took_s[job.stage].append(now - self._running.pop(job, now))
            if (count := len(self._took_s[job.stage])) == self._totals[job.stage]:
                jobs = "job, " if count == 1 else "jobs,"
                self.say(f"{job.stage:<9}{count:>4} {jobs} done after {_clock(now - self._began)}")

    def _left_s(self, stage: str, now: float) -> float | None:
        """From the stage's finished jobs, or else from what its running ones say; None if nothing tells."""
        running = {job: now - began for job, began in self._running.items() if job.stage == stage}
        own = {job: left for job in running if (left := _own_estimate_s(job)) is not None}
        if not (lengths := self._took_s[stage] or [running[job] + left for job, left in own.items()]):
            return None
        usual, waiting = sum(lengths) / len(lengths), self._totals[stage] - len(self._took_s[stage]) - len(running)
        remaining = [own.get(job, max(usual - spent, 0)) for job, spent in running.items()]
        return max(*remaining, (sum(remaining) + waiting * usual) / len(self._running))

    def _remind(self) -> None:
        while not self._stopped.wait(QUIET_S):
            with self._lock, suppress(OSError):  # such as a closed pipe
                now = time.monotonic()
                for stage in dict.fromkeys(job.stage for job in self._running):
                    done = (
                        f"{len(self._took_s[stage]):>4} of {self._totals[stage]} done after {_clock(now - self._began)}"
                    )
                    left_s = self._left_s(stage, now)
                    self.say(f"{stage:<9}{done}" + (f", about {_clock(left_s)} left" if left_s else ""))

    def stop(self) -> None:
        with self._lock:
            self._stopped.set()
            self._running.clear()


class _Bars(Stages):
    def __init__(self, totals: dict[str, int], stream: TextIO) -> None:
        from rich import console, progress, table  # not at the top: every Snakemake here imports this package

        super().__init__(stream)
        rest = table.Column(ratio=1, no_wrap=True, overflow="ellipsis")
        self._bars = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(20),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[busy]}", style="dim", markup=False, table_column=rest),
            console=console.Console(file=stream),
            refresh_per_second=2,
            expand=True,
        )
        self._tasks = {name: self._bars.add_task(name, False, total, busy="") for name, total in totals.items()}
        self._busy: list[Job] = []
        self._bars.start()

    def say(self, line: str) -> None:
        self._bars.console.out(line, highlight=False)

    def _show(self, stage: str, advance: int) -> None:
        oldest = next((job.title for job in self._busy if job.stage == stage), "")
        self._bars.update(self._tasks[stage], advance=advance, busy=oldest)

    def start(self, job: Job) -> None:
        self._busy = [*(other for other in self._busy if other != job), job]  # it may be tried again
        self._bars.start_task(self._tasks[job.stage])
        self._show(job.stage, 0)

    def finish(self, job: Job) -> None:
        self._busy = [other for other in self._busy if other != job]
        self._show(job.stage, 1)

    def stop(self) -> None:
        self._bars.stop()


def display(stats: dict[str, int], stream: TextIO) -> Stages:
    """`stats` are Snakemake's counts of the jobs to run, by rule."""
    totals = {stage: count for stage, count in stats.items() if stage not in ("all", "total")}
    shown = (_Bars if stream.isatty() else _Lines)(totals, stream)
    count = sum(totals.values())
    jobs = "1 job" if count == 1 else f"{count} jobs"
    shown.say(f"Running {jobs}. The logs are in results/_logs, and --verbose shows everything.")
    return shown
