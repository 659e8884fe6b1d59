"""The arguments of the stages that trace again to test finished designs."""

from pathlib import Path

from fluidisac.evaluate.settings import DesignSetting, DropSource
from fluidisac.stages.jobs import Arguments
from fluidisac.stages.jobs.tracing import Link


class RetraceJob(Arguments):
    link: Link
    source: DropSource
    solutions: list[Path]
    drops: int


class AgeingJob(Arguments):
    link: Link
    indoors: bool
    distance_m: float
    source: DropSource
    solutions: dict[str, list[Path]]  # by scheme
    setting: DesignSetting
    drops: int
