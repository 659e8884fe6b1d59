"""Gives each problem of a batch the layout of a fitted scheme, from problems other than itself."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import InputError
from fluidisac.optimize.layouts import spread
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.schemes import load
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.solve import design_task

Fit = Callable[[Sequence[Problem]], Array]
MOST_CROSS_FITTED = 1000  # training problems in each half
IDLE_SINR_DB = -60.0  # of a user who only fills a place


def fitter(scheme: str, robust: Robustness | None, effort: float, seed: int) -> Fit:
    """From problems with one array to a layout (1, antennas, 2); or none, if none is legal."""

    def fit(problems: Sequence[Problem]) -> Array:
        users = max(problem.slot_size for problem in problems)
        tasks = [design_task(_filled(problem, users), robust) for problem in problems]
        return load(scheme).fit(tasks, effort, np.random.default_rng(seed))

    return fit


def _filled(problem: Problem, users: int) -> Problem:
    """The slots of a search have equally many users. Copies of the first that ask for next to nothing make it so."""
    if problem.slot_count > 1 or not (idle := users - len(problem.users)):
        return problem
    sinr_db = [*np.full(len(problem.users), problem.sinr_db, float), *[IDLE_SINR_DB] * idle]
    return replace(problem, users=[*problem.users, *[problem.users[0]] * idle], sinr_db=sinr_db, users_per_slot=None)


def _array(problem: Problem) -> tuple[float, ...]:
    return problem.antennas, *problem.region_wavelengths, problem.min_spacing_wavelengths


def _grouped(problems: Sequence[Problem], kind: Callable[[Problem], Hashable]) -> dict[Hashable, list[Problem]]:
    groups = defaultdict(list)
    for problem in problems:
        groups[kind(problem)].append(problem)
    return groups


def fit_on(training: Sequence[Problem], scored: Sequence[Problem], fit: Fit) -> list[Array]:
    """A layout for each of `scored`: one for each array, fitted on all of `training` that have it."""
    groups = _grouped(training, _array)
    for problem in scored:
        if _array(problem) not in groups:
            raise InputError(
                "no problem has the antennas ({}), region_wavelengths ({:g} x {:g}) ".format(*_array(problem))
                + f"and min_spacing_wavelengths ({problem.min_spacing_wavelengths:g}) of problem {problem.id!r}"
            )
    layouts = {array: fit(groups[array]) for array in _grouped(scored, _array)}
    return [layouts[_array(problem)] for problem in scored]


def _array_and_users(problem: Problem) -> Hashable:
    return _array(problem), len(problem.users), problem.slot_count


def _from_the_other_half(alike: list[Problem], fit: Fit) -> dict[Problem, Array]:
    if len(alike) == 1:
        return {alike[0]: spread(alike[0])}
    even, odd = alike[::2], alike[1::2]
    fitted_on_odd, fitted_on_even = fit(odd[:MOST_CROSS_FITTED]), fit(even[:MOST_CROSS_FITTED])
    return dict.fromkeys(even, fitted_on_odd) | dict.fromkeys(odd, fitted_on_even)


def cross_fit(problems: Sequence[Problem], fit: Fit) -> list[Array]:
    """A layout for each problem, fitted on the other half of those with the same array and number of users.

    A problem that is alone of its kind gets the grid that spans the region.
    """
    layouts: dict[Problem, Array] = {}
    for alike in _grouped(problems, _array_and_users).values():
        layouts |= _from_the_other_half(alike, fit)
    return [layouts[problem] for problem in problems]


def shared_users(training: Sequence[Problem], scored: Sequence[Problem]) -> int:
    """How many of `scored` have a user whose very paths are in `training` too."""
    seen = {user.gains.tobytes() for problem in training for user in problem.users if user.power}
    return sum(any(user.gains.tobytes() in seen for user in problem.users) for problem in scored)
