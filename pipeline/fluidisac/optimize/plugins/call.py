"""Calls a user's function so that any fault of its own becomes a SolverError that says where it lies."""

import inspect
import itertools
import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar

import numpy as np

from fluidisac import limits
from fluidisac.errors import SolverError
from fluidisac.optimize.plugins.faults import CutShortError, fault, is_our_bug, is_shortage
from fluidisac.optimize.plugins.function import LiveFunction, UserFunction, script_of
from fluidisac.optimize.plugins.randomness import seeded_globally
from fluidisac.optimize.plugins.script import as_its_maker

Result = TypeVar("Result")


class Yielded(list[Any]):
    """What a generator has yielded, each as it was at that moment."""


def _as_array(returned: Any) -> np.ndarray:
    try:
        return np.asarray(returned)
    except Exception:  # such as lists of unequal lengths, or a tensor that will not convert
        return np.array(None)


def _run_out(generator: Iterator[Any]) -> Yielded:
    """Numbers are copied, as an algorithm may go on changing its array. One that never ends is stopped."""
    items = itertools.islice(generator, limits.ITERATIONS + 1)
    return Yielded(values.copy() if (values := _as_array(item)).dtype.kind in "iufc" else item for item in items)


def as_numbers(returned: Any) -> np.ndarray:
    """Raises a SolverError that says what was returned, unless it is an array of finite real numbers."""
    values = _as_array(returned)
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


def _raise_for(source: UserFunction, error: BaseException) -> NoReturn:
    """Only the function's own error fails the drop alone."""
    name, where = f"{source.file.name}:{source.function}", fault(source.file, error)
    if isinstance(error, CutShortError):  # of an objective that this scheme has called
        raise error
    if isinstance(error, SystemExit):
        raise CutShortError(f"{where}; {name} must return, and not exit") from None
    if is_shortage(error):
        raise CutShortError(f"{where}; the machine could not give {name} what it needs, so run it again") from None
    if is_our_bug(error):
        raise error
    raise SolverError(where) from None


@contextmanager
def ready_to_call(source: UserFunction, seed: int) -> Iterator[None]:
    """Surrounds one or more uses of `call`. The function has its own modules, and the global generators are seeded."""
    own_modules = as_its_maker(source.file) if isinstance(source, LiveFunction) else script_of(source).running()
    with own_modules, seeded_globally(seed):
        yield


def call(source: UserFunction, function: Callable[..., Any], check: Callable[[Any], Result], *arguments: Any) -> Result:
    """The function's result after `check`, which raises a SolverError with what was returned or `Yielded`."""
    try:
        with np.errstate():  # which undoes the function's np.seterr
            returned = function(*arguments, **source.keywords_for(function))
            returned = _run_out(returned) if inspect.isgenerator(returned) else returned
    except (Exception, SystemExit) as error:
        _raise_for(source, error)
    try:
        return check(returned)
    except SolverError as error:
        name = getattr(function, "__name__", source.function)
        gave = "yielded" if isinstance(returned, Yielded) else "returned"
        raise SolverError(f"{_definition(source, function)}: {name} {gave} {error}") from None
