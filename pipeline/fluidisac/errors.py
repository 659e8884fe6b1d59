"""The errors that the package raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Something the user can put right. The message names the file or key, and the cause."""


class SolverError(RuntimeError):
    """A solver broke down. This says nothing about feasibility."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Starts the message of any InputError inside with `source`, unless it already does."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(f"{source}:") else f"{source}: {error}") from None
