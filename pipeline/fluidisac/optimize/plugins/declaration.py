"""What a user's scheme says about itself, with the decorator `fluidisac.scheme`."""

import inspect
import os
from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, NamedTuple

from fluidisac.errors import InputError
from fluidisac.quoting import quoted
from fluidisac.settings import suggestion

ATTRIBUTE = "fluidisac_declaration"  # of the decorated function
File = str | os.PathLike[str]


class Pace(Enum):
    """When the antennas move, from the slowest to the fastest."""

    NEVER = "never"
    SLOW = "only when users have moved"
    FAST = "whenever the channel fades"

    @property
    def key(self) -> str:
        """As users write it, and as the column `moves` holds it."""
        return self.name.lower()

    @classmethod
    def of(cls, key: object) -> "Pace":
        """From its `key`. Raises InputError."""
        paces = {pace.key: pace for pace in cls}
        if not (isinstance(key, str) and key in paces):
            raise InputError(f"moves: unknown value {key!r}; {suggestion(key, paces)}")
        return paces[key]


class Declaration(NamedTuple):
    pace: Pace = Pace.FAST
    fit: Callable[..., Any] | None = None
    files: tuple[str, ...] = ()


def scheme(
    function: Callable[..., Any] | None = None,
    *,
    moves: str = "fast",
    fit: Callable[..., Any] | None = None,
    files: File | Sequence[File] = (),
) -> Any:
    """Declares a function to be a scheme of your own. The function can still be called as before.

    `moves` is when its antennas move, and so what it may see: `fast` gets a drop's channel, `slow` the angles and
    powers of its paths, and `never` nothing of the drop.

    `fit(problems, rng)` is given training drops, and returns a dictionary of arrays. The scheme gets that as a third
    argument. An edit to any of `files`, such as weights, makes a study run the scheme again.
    """
    listed = [files] if isinstance(files, str | os.PathLike) else files
    if not (isinstance(listed, Sequence) and all(isinstance(file, str | os.PathLike) for file in listed)):
        raise InputError(f"files: must be a list of paths, not {files!r}")
    if fit is not None and not callable(fit):
        raise InputError(f"fit: must be a function of (problems, rng), not {fit!r}")
    if function is not None and not callable(function):
        raise InputError(f"scheme: takes its settings by name, as in moves={function!r}")
    declaration = Declaration(Pace.of(moves), fit, tuple(os.fspath(file) for file in listed))

    def declare(function: Callable[..., Any]) -> Callable[..., Any]:
        if not (callable(function) and hasattr(function, "__dict__")) or inspect.ismethod(function):
            raise InputError(f"scheme: declares a function of (problem, rng), not {quoted(function)}")
        setattr(function, ATTRIBUTE, declaration)
        return function

    return declare(function) if function else declare


def declaration_of(function: Callable[..., Any]) -> Declaration:
    """What `scheme` has declared about a function. A bare function moves fast, and is not trained."""
    return getattr(function, ATTRIBUTE, Declaration())
