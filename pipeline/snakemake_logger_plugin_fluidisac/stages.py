"""Shows how far each stage is: as a bar on a terminal, and else as one line when it is done."""

import time
from collections import Counter
from datetime import timedelta
from typing import TextIO

from snakemake_logger_plugin_fluidisac.jobs import Job


class Stages:
    """Shows nothing but what it is told to say."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def say(self, line: str) -> None:
        print(line, file=self.stream, flush=True)

    def start(self, job: Job) -> None: ...

    def finish(self, job: Job) -> None: ...

    def stop(self) -> None: ...


class _Lines(Stages):
    def __init__(self, totals: dict[str, int], stream: TextIO) -> None:
        super().__init__(stream)
        self._totals, self._done, self._started = totals, Counter[str](), time.monotonic()

    def finish(self, job: Job) -> None:
        self._done[job.stage] += 1
        if (count := self._done[job.stage]) == self._totals[job.stage]:
            elapsed = timedelta(seconds=round(time.monotonic() - self._started))
            self.say(f"{job.stage:<9}{count:>4} {'job, ' if count == 1 else 'jobs,'} done after {elapsed}")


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
        self._busy.append(job)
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
    shown.say(f"Running {sum(totals.values())} jobs. Their logs are in results/_logs, and --verbose shows everything.")
    return shown
