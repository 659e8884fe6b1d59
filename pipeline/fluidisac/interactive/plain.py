"""Settings that are given in Python, as the plain values that a YAML file would hold."""

import inspect
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fluidisac.errors import InputError
from fluidisac.quoting import quoted


def _function_in_file(function: Any, key: str) -> str:
    """A study runs in other processes, so they must be able to import a user's scheme or objective."""
    name, module = getattr(function, "__name__", "function"), inspect.getmodule(function)
    file = getattr(module, "__file__", None)
    is_importable = getattr(module, "__name__", "") != "__main__" and getattr(module, name, None) is function
    if not (is_importable and file and Path(file).is_file()):
        raise InputError(
            f"{key}: a study can run {name} only from a file of its own; save it in one, and write 'mine.py:{name}'. "
            "In a notebook, %%writefile mine.py saves a cell"
        )
    return f"{file}:{name}"


def plain(value: Any, key: str = "") -> Any:
    """Turns arrays, ranges and tuples into lists, and paths into text. `key` leads to `value`, for messages."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(name): plain(item, f"{key}.{name}".lstrip(".")) for name, item in value.items()}
    if callable(value):
        return _function_in_file(value, key)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [plain(item, key) for item in value]
    raise InputError(f"{key or 'a setting'}: must be a number, text, a list or a dictionary, not {quoted(value)}")
