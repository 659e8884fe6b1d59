"""The arguments of the stages that make the tables, the figures and the report."""

from pathlib import Path
from typing import Any

from fluidisac.evaluate.settings import DropSource, Radar, ReceiveArray, Suppression, System
from fluidisac.optimize.plugins.function import UserFunction
from fluidisac.scene.settings import Station
from fluidisac.settings import Section
from fluidisac.stages.jobs import Arguments

Files = dict[str, list[Path]]  # by scheme


class About(Section):
    """What the tables say of a scheme."""

    built_in: str  # which of ours it is, under whatever name; none for a user's
    moves: str  # never, slow or fast
    precoder: str  # none for the best one
    has_own_precoder: bool


class Solved(Section):
    """The schemes' solutions at one setting, and what turns them into results."""

    source: DropSource
    antennas: int
    drops: int  # blocks that a larger study left may hold more
    radar: Radar
    radar_noise_w: float
    clutter: Suppression | None  # if the site has any
    has_sampled_targets: bool  # they were drawn at random, so the intervals cover them
    solutions: Files
    reviewed: list[Path]  # none at most points of a sweep


class Swept(Section):
    """One point of a sweep."""

    sweep: str
    value: float
    solved: Solved


class Converged(Section):
    """One curve of convergence."""

    scheme: str
    antennas: int
    step: str  # the step rule of `ao`; none for another scheme
    iterations: int | None  # that are shown; by default, as many as the scheme takes
    histories: list[Path]


class TablesJob(Arguments):
    main: Solved
    schemes: dict[str, About]
    compare_to: list[str]
    is_timed: bool  # the solutions' CPU times become a table
    swept: list[Swept]
    converged: list[Converged]
    grown: Files
    stressed: Files
    located: Files
    retraced: Files
    aged: list[Path]

    @property
    def with_own_precoder(self) -> list[str]:
        """The schemes that have a user's precoder."""
        return [name for name, about in self.schemes.items() if about.has_own_precoder]


class SceneView(Section):
    scene: Path
    rays: Path
    picture: Path


class Maps(Section):
    """The pictures of a site whose users have positions. No scheme and no label changes them."""

    station: Station
    view: SceneView | None  # if it was traced here


class Plots(Section):
    """The figures of a site's results."""

    tables: Path
    system: System
    receive_array: ReceiveArray
    labels: dict[str, str]  # in place of schemes' names
    intervals: bool


class FiguresJob(Arguments):
    source: DropSource
    drawn: Maps | Plots


class SiteResults(Section):
    tables: Path
    figures: list[Path]
    unscheduled: Path | None  # the tables of a cell's study in the paper's setting
    scene: Path | None
    imported: Path | None  # the dataset of a site with paths
    setting_warnings: list[str]


class PageJob(Arguments):
    sites: dict[str, SiteResults]
    objective: str | UserFunction
    settings: dict[str, Any]


class PublishJob(Arguments):
    copies: dict[str, Path]  # by their names among the study's results
