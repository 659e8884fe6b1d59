"""Checks of the Python API's arguments. Each returns the value in a plain form, or raises an InputError."""

import math
import os
from collections.abc import Iterable, Mapping
from numbers import Number
from pathlib import Path
from types import EllipsisType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fluidisac.errors import InputError
from fluidisac.quoting import quoted

Kind = TypeVar("Kind")
Shape = tuple[int | str | EllipsisType, ...]  # a name stands for any length, and a leading ... for any further axes


def _as_numbers(value: object, kind: type) -> NDArray[Any] | None:
    """None for text, truth values, rows of unequal length, and complex numbers where real ones are wanted."""
    try:
        values = np.asarray(value)
        is_numeric = values.dtype.kind in ("iufc" if kind is complex else "iuf")
        if is_numeric or (values.dtype == object and all(isinstance(one, Number) for one in values.flat)):
            return values.astype(kind, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    return None


def _fits(lengths: tuple[int, ...], shape: Shape) -> bool:
    if shape[:1] == (...,):
        lengths, shape = lengths[max(len(lengths) + 1 - len(shape), 0) :], shape[1:]
    return len(lengths) == len(shape) and all(
        isinstance(wanted, str) or length == wanted for length, wanted in zip(lengths, shape, strict=True)
    )


def array(name: str, value: object, *shapes: Shape, kind: type = float, finite: bool = True) -> NDArray[Any]:
    """An array of real or complex numbers that has one of these shapes."""
    if (values := _as_numbers(value, kind)) is None:
        raise InputError(f"{name}: must be an array of {'real ' * (kind is float)}numbers, not {quoted(value)}")
    if not any(_fits(values.shape, shape) for shape in shapes):
        wanted = (str(shape).replace("'", "").replace("Ellipsis", "...") if shape else "one number" for shape in shapes)
        raise InputError(f"{name}: has shape {values.shape}, not {' or '.join(wanted)}")
    if finite and not np.isfinite(values).all():
        raise InputError(f"{name}: holds NaN or infinity")
    return values


def number(name: str, value: object, low: float, high: float = math.inf) -> float:
    """One finite real number from `low` to `high`."""
    if (values := _as_numbers(value, float)) is None or values.ndim:
        raise InputError(f"{name}: must be one real number, not {quoted(value)}")
    if not (low <= (found := float(values)) <= high and math.isfinite(found)):
        allowed = f"lie between {low:g} and {high:g}" if high < math.inf else f"be {low:g} or more"
        raise InputError(f"{name}: must {allowed}, not {found:g}")
    return found


def whole_number(name: str, value: Any, low: float, high: float = math.inf) -> int:
    """One integer from `low` to `high`. It may be written as a float, such as 4.0."""
    if (values := _as_numbers(value, float)) is None or values.ndim or not float(values).is_integer():
        raise InputError(f"{name}: must be a whole number, not {quoted(value)}")
    number(name, value, low, high)
    return int(value)  # a large seed has more digits than a float


def path(name: str, value: object) -> Path:
    """The path of a file or a folder, which need not exist."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name}: must be a path, not {quoted(value)}")
    return Path(value)


def instance(name: str, value: object, kind: type[Kind], advice: str = "") -> Kind:
    """An object of that class. `advice` says how to get one."""
    if not isinstance(value, kind):
        raise InputError(f"{name}: must be of the type {kind.__name__}, not {quoted(value)}{advice and '; '}{advice}")
    return value


def listed(name: str, value: Any, what: str) -> list[Any]:
    """The items of a list, an array or the like. `what` says which items are wanted."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) != 1:
        raise InputError(f"{name}: must be a list of {what}, not {quoted(value)}")
    return list(value)
