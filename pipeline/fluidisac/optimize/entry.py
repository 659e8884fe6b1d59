"""Solving one problem from the arguments that a user gives."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fluidisac import arguments
from fluidisac.errors import InputError, naming
from fluidisac.optimize.catalogue.schemes import check_scheme, read_scheme, traits
from fluidisac.optimize.objectives import Objective
from fluidisac.optimize.plugins.function import LiveFunction, UserFunction, declared, name_of
from fluidisac.optimize.problem import Problem, Solution
from fluidisac.optimize.settings import Optimiser, Robustness
from fluidisac.optimize.solve import run_scheme
from fluidisac.settings import validate


def robustness(
    csi_error_db: float | None, reliability: float | None, objective: Objective, source: str
) -> Robustness | None:
    """Settings from optional arguments: an error level asks for a robust design."""
    if reliability is not None and not objective.has_sinr_targets:
        raise InputError(f"{source}: reliability: is about SINR targets, which the {objective.quantity} does not have")
    if csi_error_db is None:
        if reliability is not None:
            raise InputError(f"{source}: reliability: needs an error level too (csi_error_db)")
        return None
    given = {"csi_error_db": csi_error_db} | ({} if reliability is None else {"reliability": reliability})
    return validate(Robustness, given, source)


def solve(
    problem: Problem,
    scheme: str | Callable[..., Any] = "joint",
    *,
    objective: str | Callable[..., Any] | None = None,
    effort: float = 1.0,
    seed: int = 0,
    csi_error_db: float | None = None,
    reliability: float | None = None,
) -> Solution:
    """Antenna positions and a precoder, by any scheme that is not fitted on other problems.

    A scheme of your own is a function of (problem, rng), or FILE.py:FUNCTION.

    `objective` replaces the problem's own, which by default is `radar_power`. It may be a function of your own too.

    `csi_error_db` asks for a robust design. For `radar_power`, all users then keep their SINR together in at least the
    fraction `reliability` (0.95 by default) of channel errors. Other objectives count the error's mean power as noise.
    The same problem, id and seed give the same solution.
    """
    arguments.instance("problem", problem, Problem)
    seed = arguments.whole_number("seed", seed, 0)
    if objective is not None:
        problem = replace(problem, objective=objective)
    with naming("scheme"):
        chosen = LiveFunction.of(scheme) if callable(scheme) else read_scheme(scheme)
        if isinstance(chosen, str):
            check_scheme(chosen, problem.goal)
    if declared(chosen).is_trained if isinstance(chosen, UserFunction) else traits(chosen).fitted:
        raise InputError(f"scheme: {name_of(chosen)!r} is fitted on many problems; use a study or `fluidisac solve`")
    optimiser = validate(Optimiser, {"effort": effort}, "solve")
    return run_scheme(problem, chosen, optimiser, robustness(csi_error_db, reliability, problem.goal, "solve"), seed)
