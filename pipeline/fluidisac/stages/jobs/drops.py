"""The arguments of the stages that solve drops, and of those that judge the solutions again."""

from collections.abc import Sequence
from pathlib import Path

from fluidisac.evaluate.settings import (
    Coupling,
    DesignSetting,
    DropSource,
    Locating,
    OperatingPoint,
    Ports,
    ReceiveArray,
    Stress,
    System,
)
from fluidisac.optimize.plugins.function import AnyScheme, UserFunction
from fluidisac.optimize.settings import Optimiser, Robustness
from fluidisac.stages.jobs import Arguments, Block


class FitJob(Arguments):
    source: DropSource
    points: list[OperatingPoint]
    scheme: str | UserFunction
    files: list[Path]  # the data that a user's scheme reads
    ports: Ports | None
    training_drops: int
    effort: float
    earlier: Sequence[Path] = ()  # fits on the same folds, from whose layouts the search also starts
    to_match: int | None = None  # once a design delivers the ceiling of so many antennas, its later points are left out


class SolveJob(Arguments):
    source: DropSource
    points: list[OperatingPoint]
    scheme: AnyScheme
    files: list[Path]  # the data that a user's scheme reads
    optimiser: Optimiser
    ports: Ports | None  # for a scheme that may read them, unless they are the default grid
    fitted: Path | None = None  # what a fitted scheme has learnt
    block: Block = (0, 0)  # until the cache splits the drops


class ConvergeJob(SolveJob):
    """It has one point."""


class ReviewJob(Arguments):
    source: DropSource
    solutions: dict[str, Path]  # by scheme
    setting: DesignSetting
    pattern: str
    coupling: Coupling | None
    receive_array: ReceiveArray
    clutter: Path | None
    block: Block


class StressJob(Arguments):
    source: DropSource
    solutions: Path
    setting: DesignSetting
    errors: Stress
    block: Block


class LocateJob(Arguments):
    source: DropSource  # with the study's receive array, even if the objective does not read it
    solutions: Path
    system: System
    locating: Locating
    block: Block


class ExportJob(Arguments):
    sites: dict[str, DropSource]
    system: System
    robust: Robustness | None
    receive_array: ReceiveArray
    drops: int
    training_drops: int
