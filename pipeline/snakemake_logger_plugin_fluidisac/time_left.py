"""Estimates a stage's time left from the pace of its jobs, and says nothing while that would be a guess."""

import math

from snakemake_logger_plugin_fluidisac.jobs import Job

FEWEST_JOBS, LEAST_SHARE = 3, 1 / 3  # of a stage's jobs that must be timed, as they differ in length
OVERDUE = 1.5  # a job that has run for this many times the longest so far shows that the rest are of another kind


class Timing:
    """Jobs that start before the stage's first one has ended are not timed, as they may wait for kernels to compile."""

    def __init__(self, total: int) -> None:
        self._total, self._done = total, 0
        self._started: dict[Job, float] = {}  # of the running jobs that are timed
        self._spans: list[tuple[float, float]] = []  # the start and the end of those that are done

    def start(self, job: Job, now: float) -> None:
        if self._done:
            self._started[job] = now

    def finish(self, job: Job, now: float) -> None:
        self._done += 1
        if job in self._started:
            self._spans.append((self._started.pop(job), now))

    def _busy_s(self, now: float) -> float:
        """The time in which any timed job ran. It leaves out the waits for other stages."""
        busy_s, reached = 0.0, -math.inf
        for start, end in sorted([*self._spans, *((start, now) for start in self._started.values())]):
            busy_s += max(end - max(start, reached), 0)
            reached = max(reached, end)
        return busy_s

    def seconds_left(self, now: float) -> int | None:
        if len(self._spans) < max(FEWEST_JOBS, LEAST_SHARE * self._total):
            return None
        longest_s = max(end - start for start, end in self._spans)
        if any(now - start > OVERDUE * longest_s for start in self._started.values()):
            return None
        return math.ceil((self._total - self._done) * self._busy_s(now) / len(self._spans))
