"""Calls a user's function so that any fault of its own becomes a SolverError that says where it lies."""

import inspect
import reprlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
from fluidisac.optimize.plugins.function import UserFunction, as_a_script, fault

Result = TypeVar("Result")


def as_numbers(returned: Any) -> Array:
    """Raises a SolverError that says what was returned, unless it is an array of finite real numbers."""
    try:
        values = np.asarray(returned)
    except Exception:  # such as lists of unequal lengths, or a tensor that will not convert
        values = np.array(None)
    if values.dtype.kind not in "iuf":
        shown = f"{values.dtype} values" if values.dtype.kind in "bc" else " ".join(reprlib.repr(returned).split())
        raise SolverError(f"{shown}, not an array of real numbers")
    if not np.isfinite(values).all():
        raise SolverError("NaN or infinity")
    return values.astype(float)


def _definition(source: UserFunction, function: Callable[..., Any]) -> str:
    code = getattr(inspect.unwrap(function), "__code__", None)
    is_in_file = code and code.co_filename == str(source.file)
    return f"in {source.file.name}" + (f", line {code.co_firstlineno}" if code and is_in_file else "")


def call(source: UserFunction, function: Callable[..., Any], check: Callable[[Any], Result], *arguments: Any) -> Result:
    """The function's result after `check`, which raises a SolverError with what was returned."""
    try:
        with as_a_script(source), np.errstate():  # which undoes the function's np.seterr
            returned = function(*arguments)
    except (Exception, SystemExit) as error:
        raise SolverError(fault(source, error)) from None
    try:
        return check(returned)
    except SolverError as error:
        raise SolverError(
            f"{_definition(source, function)}: {getattr(function, '__name__', source.function)} returned {error}"
        ) from None
