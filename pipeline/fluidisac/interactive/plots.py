"""A site, a layout and a beampattern, on the caller's Matplotlib axes."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from fluidisac import arguments
from fluidisac.channel.dataset import Dataset
from fluidisac.channel.model import checked_users
from fluidisac.channel.stored import recorded_pose
from fluidisac.errors import InputError, naming
from fluidisac.model.design import Design
from fluidisac.model.schedule import Schedule
from fluidisac.optimize.problem import Problem, Solution
from fluidisac.report.figures.example import PATTERN_LABEL, beampattern_db, draw_beampattern, draw_region
from fluidisac.report.figures.site import Places, draw_site
from fluidisac.scene.model import Scene
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.sector import sectors_in
from fluidisac.scene.settings import Station
from fluidisac.scene.store import read_scene

MARKS: Any = {"marker": "o", "linestyle": ""}
LEGEND: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2, "frameon": False, "fontsize": "small"}


def given_or_new(ax: Axes | None) -> Axes:
    """The caller's axes, or those of a new figure."""
    return pyplot.subplots(layout="constrained")[1] if ax is None else arguments.instance("ax", ax, Axes)


def _why_unsolved(solution: Solution) -> str:
    return f"its status is {solution.status}" + (f": {solution.message}" if solution.message else "")


def plot_site(dataset: Dataset, ax: Axes | None = None) -> Axes:
    """Draws the station and the users from above, each user coloured by its path gain. Returns the axes.

    A dataset from `trace_site` is drawn on its buildings, as long as the cache holds them.
    """
    arguments.instance("dataset", dataset, Dataset, "load_dataset(path) reads one, and trace_site makes one")
    if (pose := recorded_pose(dataset.attributes)) is None:
        raise InputError("dataset: has no station or positions to draw, as its channels are statistical")
    with naming("dataset"):
        gains = np.array([user.power or np.nan for user in checked_users(dataset.users)])
        arguments.array("positions_m", dataset.positions_m, (len(gains), 3), finite=False)
        network = arguments.array("is_ours", dataset.is_ours * 1, (len(gains),)) > 0, sectors_in(dataset.attributes)
    panel = Panel(dataset.attributes["station_position_m"], Station(**pose))
    no_targets, words = (np.zeros((0, 3)), np.zeros(0, bool)), ("Path gain", ("users", "users with no path"))
    places = Places(panel, dataset.positions_m, 10 * np.log10(gains), *network, *no_targets, *words)
    scene = read_scene(folder) if (folder := dataset.scene_folder) and folder.is_dir() else Scene([])
    draw_site(ax := given_or_new(ax), scene, places)
    ax.legend(**LEGEND)
    return ax


def plot_layout(problem: Problem, solution: Solution | ArrayLike, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws the antennas of a solution, or positions (antennas, 2) in wavelengths, in their region. Returns the axes.

    `style` goes to Matplotlib's `plot`. Call it again with the same axes and another `label` to compare layouts.
    """
    arguments.instance("problem", problem, Problem)
    if isinstance(solution, Solution) and solution.layout_wavelengths is None:
        raise InputError(f"solution: has no layout; {_why_unsolved(solution)}")
    layout = solution.layout_wavelengths if isinstance(solution, Solution) else solution
    positions = arguments.array("solution", layout, ("antennas", 2))
    draw_region(ax := given_or_new(ax), problem.task.array)
    try:
        ax.plot(*positions.T, **MARKS | normalize_kwargs(style, Line2D))
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"style: {error}") from None
    if "label" in style:
        ax.legend(**LEGEND)
    return ax


def _design_of(problem: Problem, solution: Solution) -> Design:
    """Refuses a solution that has no beams, or that is for another problem."""
    if (layout := solution.positions_wavelengths) is None:
        raise InputError(f"solution: has no precoder; {_why_unsolved(solution)}")
    if solution.slots:
        return Design.of_slots(layout, solution.slots)
    if solution.beams is None:
        raise InputError("solution: has no precoder, as an objective of your own gives none")
    if solution.beams.shape != (problem.antennas, len(problem.users)):
        antennas, users = solution.beams.shape
        raise InputError(f"solution: is for {antennas} antennas and {users} users, and so for another problem")
    schedule = Schedule.of_groups(solution.groups) if solution.groups else problem.task.plain_schedule
    return Design.of_beams(layout, schedule, solution.beams, solution.sensing)


def plot_beampattern(problem: Problem, solution: Solution, ax: Axes | None = None) -> Axes:
    """Draws the power that a solution's precoder sends in each direction. Returns the axes.

    It includes the element that the users' paths name, and is in dB against N*P times that element's peak gain.
    The users' strongest paths and the radar's targets are marked. A cell's pattern is the mean over its slots.
    """
    arguments.instance("problem", problem, Problem)
    arguments.instance("solution", solution, Solution, "beams_for(problem, positions) gives one for any positions")
    problem = replace(problem, objective=solution.objective or problem.objective)  # `solve` may have replaced it
    pattern_db = beampattern_db(task := problem.task, _design_of(problem, solution))
    image = draw_beampattern(ax := given_or_new(ax), task, pattern_db, has_target=task.objective.uses_target)
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label=PATTERN_LABEL)
    ax.legend(**LEGEND)
    return ax
