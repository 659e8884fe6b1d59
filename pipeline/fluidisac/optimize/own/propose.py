"""Calls a user's function as a scheme, and checks what it returns."""

import inspect
import reprlib
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
from fluidisac.optimize.own.function import Own, as_a_script, fault, load_function
from fluidisac.optimize.problem import TOLERANCE, Problem, is_legal
from fluidisac.optimize.scheduler import scheduled_merits
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.task import Task

SHORTLIST = 8  # candidates that get beams; in a cell only the first does, as each would cost a call of the scheduler


def _posed(task: Task) -> Problem:
    """A problem that shares no memory with the task's, and has its margins: more noise is a weaker channel."""
    problem = task.problem
    weaker = np.sqrt(problem.noise_w / task.noise_w)
    users = [replace(user, gains=user.gains * factor) for user, factor in zip(problem.users, weaker, strict=True)]
    margin_db = 10 * np.log10(task.sinr / problem.sinr)
    sinr_db = np.minimum(problem.sinr_db + margin_db, 100).tolist() if margin_db.any() else problem.sinr_db
    return deepcopy(replace(problem, users=users, sinr_db=sinr_db))


def _why_illegal(problem: Problem, layout: Array) -> str:
    if len(outside := layout[(abs(layout) > problem.half_region + TOLERANCE).any(axis=1)]):
        (across, up), (half_width, half_height) = outside[0], problem.half_region
        return f"an antenna at ({across:.7g}, {up:.7g}) is outside the region of ±{half_width:g} by ±{half_height:g}"
    distances = np.linalg.norm(layout[:, None] - layout, axis=-1)[np.triu_indices(len(layout), 1)]
    closest, spacing = distances.min(), problem.min_spacing_wavelengths
    return f"two antennas are {closest:.7g} wavelengths apart, under the spacing of {spacing:g}"


def _as_numbers(returned: Any) -> Array:
    try:
        values = np.asarray(returned)
    except Exception:  # such as lists of unequal lengths, or a tensor that will not convert
        values = np.array(None)
    if values.dtype.kind not in "iuf":
        shown = f"{values.dtype} values" if values.dtype.kind in "bc" else " ".join(reprlib.repr(returned).split())
        raise SolverError(f"{shown}, not an array of real numbers")
    return values.astype(float)


def _legal_layouts(problem: Problem, returned: Any) -> Array:
    """Shape (count, antennas, 2). Raises a SolverError that says what was returned instead."""
    values, shape = _as_numbers(returned), (problem.antennas, 2)
    if values.ndim > 3 or values.shape[-2:] != shape:
        raise SolverError(f"the shape {values.shape}, not {shape} or (count, {problem.antennas}, 2)")
    if not np.isfinite(values).all():
        raise SolverError("NaN or infinity")
    layouts = values.reshape(-1, *shape)
    with np.errstate(over="ignore"):
        if len(layouts) and not (legal := is_legal(problem, layouts)).any():
            what = "an illegal layout:" if len(layouts) == 1 else "only illegal layouts; in the first,"
            raise SolverError(f"{what} {_why_illegal(problem, layouts[0])}")
    return layouts[legal] if len(layouts) else layouts


def _definition(own: Own, function: Callable[..., Any]) -> str:
    code = getattr(inspect.unwrap(function), "__code__", None)
    return f"in {own.file.name}" + (
        f", line {code.co_firstlineno}" if code and code.co_filename == str(own.file) else ""
    )


def propose(own: Own, task: Task, rng: Generator) -> Proposal:
    """The best of the function's legal candidates. Any fault of its own is a SolverError."""
    function, problem = load_function(own), _posed(task)
    try:
        with as_a_script(own), np.errstate():  # which undoes the function's np.seterr
            returned = function(problem, rng)
    except (Exception, SystemExit) as error:
        raise SolverError(fault(own, error)) from None
    try:
        layouts = _legal_layouts(task.problem, returned)
    except SolverError as error:
        raise SolverError(f"{_definition(own, function)}: {own.function} returned {error}") from None
    ranked = layouts[np.argsort(-scheduled_merits(task, layouts), kind="stable")]
    return Proposal(ranked[: SHORTLIST if task.problem.slot_count == 1 else 1])
