"""Gives each problem of a batch what a fitted scheme has learnt from problems other than itself."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from fluidisac.errors import InputError
from fluidisac.optimize.plugins.function import UserFunction
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.schemes import load
from fluidisac.optimize.schemes.user_function import train
from fluidisac.optimize.search.layouts import spread
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.solve import Fitted, design_case

Fit = Callable[[Sequence[Problem]], Fitted]
MOST_CROSS_FITTED = 1000  # training problems in each half


def fitter(scheme: str | UserFunction, robust: Robustness | None, effort: float, seed: int) -> Fit:
    """The function that fits the scheme on problems with one array."""

    def fit(problems: Sequence[Problem]) -> Fitted:
        if isinstance(scheme, UserFunction):
            return train(scheme, [design_case(problem, robust) for problem in problems], np.random.default_rng(seed))
        cases = [design_case(problem, robust) for problem in problems]
        return load(scheme).fit(cases, effort, np.random.default_rng(seed))

    return fit


def _array(problem: Problem) -> tuple[float, ...]:
    return problem.antennas, *problem.region_wavelengths, problem.min_spacing_wavelengths


def _grouped(problems: Sequence[Problem], kind: Callable[[Problem], Hashable]) -> dict[Hashable, list[Problem]]:
    groups = defaultdict(list)
    for problem in problems:
        groups[kind(problem)].append(problem)
    return groups


def fit_on(training: Sequence[Problem], scored: Sequence[Problem], fit: Fit) -> list[Fitted]:
    """A fit for each of `scored`: one for each array, fitted on all of `training` that have it."""
    groups = _grouped(training, _array)
    for problem in scored:
        if _array(problem) not in groups:
            raise InputError(
                "no problem has the antennas ({}), region_wavelengths ({:g} x {:g}) ".format(*_array(problem))
                + f"and min_spacing_wavelengths ({problem.min_spacing_wavelengths:g}) of problem {problem.id!r}"
            )
    fits = {array: fit(groups[array]) for array in _grouped(scored, _array)}
    return [fits[_array(problem)] for problem in scored]


def _array_and_users(problem: Problem) -> Hashable:
    return _array(problem), len(problem.users), problem.slot_count


def _halves(alike: list[Problem]) -> list[tuple[list[Problem], list[Problem]]]:
    """The problems to fit on and those that get the fit, for each half."""
    even, odd = alike[::2], alike[1::2]
    return [(odd[:MOST_CROSS_FITTED], even), (even[:MOST_CROSS_FITTED], odd)]


def _from_the_other_half(alike: list[Problem], fit: Fit) -> dict[Problem, Fitted]:
    if len(alike) == 1:
        return {alike[0]: spread(alike[0])}
    fits = [(fit(training), scored) for training, scored in _halves(alike)]
    return {problem: fitted for fitted, scored in fits for problem in scored}


def cross_fit(problems: Sequence[Problem], fit: Fit) -> list[Fitted]:
    """A fit for each problem, on the other half of those with the same array and number of users.

    A problem that is alone of its kind gets the grid that spans the region.
    """
    fits: dict[Problem, Fitted] = {}
    for alike in _grouped(problems, _array_and_users).values():
        fits |= _from_the_other_half(alike, fit)
    return [fits[problem] for problem in problems]


def shared_users(training: Sequence[Problem], scored: Sequence[Problem]) -> int:
    """How many of `scored` have a user whose very paths are in `training` too."""
    seen = {user.gains.tobytes() for problem in training for user in problem.users if user.power}
    return sum(any(user.gains.tobytes() in seen for user in problem.users) for problem in scored)


def shared_across_halves(problems: Sequence[Problem]) -> int:
    """How many problems have a user who is also among those that `cross_fit` fits on for them."""
    groups = _grouped(problems, _array_and_users).values()
    return sum(shared_users(training, scored) for alike in groups for training, scored in _halves(alike))
