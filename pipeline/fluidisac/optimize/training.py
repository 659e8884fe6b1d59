"""Gives each problem of a batch what a fitted scheme has learnt from problems other than itself."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NoReturn

import numpy as np

from fluidisac.errors import InputError
from fluidisac.optimize.objectives import design_task
from fluidisac.optimize.plugins.function import UserFunction
from fluidisac.optimize.schemes import load
from fluidisac.optimize.schemes.user_function import train
from fluidisac.optimize.search.layouts import spread
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.solve import Fitted
from fluidisac.optimize.task import Task

Fit = Callable[[Sequence[Task]], Fitted]
MOST_CROSS_FITTED = 1000  # training problems in each half


def fit_scheme(
    tasks: Sequence[Task], scheme: str | UserFunction, robust: Robustness | None, effort: float, seed: int
) -> Fitted:
    """What the scheme learns from tasks with one array."""
    designed, rng = [design_task(task, robust) for task in tasks], np.random.default_rng(seed)
    return train(scheme, designed, rng) if isinstance(scheme, UserFunction) else load(scheme).fit(designed, effort, rng)


def _grouped(tasks: Sequence[Task], kind: Callable[[Task], Hashable]) -> dict[Hashable, list[Task]]:
    groups = defaultdict(list)
    for task in tasks:
        groups[kind(task)].append(task)
    return groups


def _station(task: Task) -> Hashable:
    """What the problems of one fit must have in common: their array, and how it serves the users and the radar."""
    demand, receiver = task.demand, task.demand.receiver if task.objective.is_accuracy else None
    return task.array, demand.scheduler, demand.max_rate_bps_hz, task.objective.floor_db, len(demand.targets), receiver


def _refuse_without_training(task: Task, training: Sequence[Task]) -> NoReturn:
    if (array := task.array) not in {one.array for one in training}:
        width, height = array.region_wavelengths
        raise InputError(
            f"no problem has the antennas ({array.antennas}), region_wavelengths ({width:g} x {height:g}) "
            f"and min_spacing_wavelengths ({array.min_spacing_wavelengths:g}) of problem {task.id!r}"
        )
    raise InputError(
        f"no problem with the array of problem {task.id!r} has its scheduler and max_rate_bps_hz; and, if the "
        "objective reads them, its min_target_gain_db, receive_wavelengths and number of targets"
    )


def fit_on(training: Sequence[Task], scored: Sequence[Task], fit: Fit) -> list[Fitted]:
    """A fit for each of `scored`, on all of `training` that have its `_station`."""
    groups = _grouped(training, _station)
    for task in scored:
        if _station(task) not in groups:
            _refuse_without_training(task, training)
    fits = {station: fit(groups[station]) for station in dict.fromkeys(map(_station, scored))}
    return [fits[_station(task)] for task in scored]


def _kind(task: Task) -> Hashable:
    return _station(task), task.plain_schedule


def _halves(alike: list[Task]) -> list[tuple[list[Task], list[Task]]]:
    """The problems to fit on and those that get the fit, for each half."""
    even, odd = alike[::2], alike[1::2]
    return [(odd[:MOST_CROSS_FITTED], even), (even[:MOST_CROSS_FITTED], odd)]


def _from_the_other_half(alike: list[Task], fit: Fit) -> dict[Task, Fitted]:
    if len(alike) == 1:
        return {alike[0]: spread(alike[0].array)}
    fits = [(fit(training), scored) for training, scored in _halves(alike)]
    return {task: fitted for fitted, scored in fits for task in scored}


def cross_fit(tasks: Sequence[Task], fit: Fit) -> list[Fitted]:
    """A fit for each problem, on the other half of those with the same users and `_station`.

    A problem that is alone of its kind gets the grid that spans the region.
    """
    fits: dict[Task, Fitted] = {}
    for alike in _grouped(tasks, _kind).values():
        fits |= _from_the_other_half(alike, fit)
    return [fits[task] for task in tasks]


def shared_users(training: Sequence[Task], scored: Sequence[Task]) -> int:
    """How many of `scored` have a user whose very paths are in `training` too."""
    seen = {user.gains.tobytes() for task in training for user in task.links.users if user.power}
    return sum(any(user.gains.tobytes() in seen for user in task.links.users) for task in scored)


def shared_across_halves(tasks: Sequence[Task]) -> int:
    """How many problems have a user who is also among those that `cross_fit` fits on for them."""
    groups = _grouped(tasks, _kind).values()
    return sum(shared_users(training, scored) for alike in groups for training, scored in _halves(alike))
