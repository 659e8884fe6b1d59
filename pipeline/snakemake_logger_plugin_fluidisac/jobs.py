"""What a job's log says. `fluidisac.stages` starts each of its own lines with the job's title in brackets."""

import shutil
from dataclasses import dataclass
from pathlib import Path

FULL_BYTES = 1 << 20  # a disk with less room counts as full


@dataclass(frozen=True)
class Job:
    stage: str
    title: str
    log: Path

    def lines(self) -> list[str]:
        try:
            return self.log.read_text("utf-8", "replace").splitlines()
        except OSError:
            return []

    def _said(self, kind: str) -> list[str]:
        start = f"[{self.title}] {kind}: "
        return [line.removeprefix(start) for line in self.lines() if line.startswith(start)]

    def warnings(self) -> list[str]:
        site, colon, _ = self.title.partition(": ")
        return [f"warning: {site + colon if colon else ''}{line}" for line in self._said("warning")]

    def errors(self) -> list[str]:
        return [f"error: {line}" for line in self._said("error")]

    def silent_failure(self) -> str:
        if shutil.disk_usage(".").free < FULL_BYTES:
            return "error: the disk is full; finished jobs are kept"
        return f"error: {self.title}: crashed, or was killed, perhaps for lack of memory or time; see {self.log}"


def cluster_error(message: str) -> str:
    """The words of a cluster's scheduler, from the executor's message, without the long call that follows them."""
    return "error: " + " ".join(message.partition("sbatch call:")[0].split())
