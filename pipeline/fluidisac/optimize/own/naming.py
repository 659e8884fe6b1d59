"""Schemes as users name them: one of ours, or FILE.py:FUNCTION."""

import reprlib
from pathlib import Path

from fluidisac.errors import InputError
from fluidisac.optimize.catalogue import SCHEMES
from fluidisac.optimize.own.function import Own
from fluidisac.settings import suggestion


def spelt(scheme: object) -> str:
    """YAML takes "mine.py: propose", with its space, for a key and a value."""
    return "{}:{}".format(*next(iter(scheme.items()))) if isinstance(scheme, dict) and len(scheme) == 1 else str(scheme)


def read_scheme(text: object) -> str | Own:
    if isinstance(text, Own) or (isinstance(text, str) and text in SCHEMES):
        return text
    file, colon, function = (part.strip() for part in spelt(text).rpartition(":"))
    if not colon and not function.endswith(".py"):
        raise InputError(f"unknown value {reprlib.repr(text)}; {suggestion(text, SCHEMES)}")
    if not (file.endswith(".py") and function.isidentifier()):
        raise InputError(f"{text}: a scheme of your own is written FILE.py:FUNCTION")
    if not (path := Path(file).expanduser()).is_file():
        raise InputError(f"no such file: {file}")
    if function in SCHEMES:
        raise InputError(f"{text}: results call a scheme by its function's name, and {function} is taken; rename it")
    return Own(path.resolve(), function)
