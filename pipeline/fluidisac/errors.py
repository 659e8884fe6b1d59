"""The errors that the package raises."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

MOST_FAULTS = 10  # in one message


class InputError(ValueError):
    """Something the user can put right. The message names the file or key, and the cause."""


class SolverError(RuntimeError):
    """A solver or a user's function broke down. This says nothing about feasibility."""


def refuse(faults: Sequence[str]) -> None:
    """Raises the first few of `faults` together, if there are any."""
    if faults:
        more = [f"and {len(faults) - MOST_FAULTS} more"] if faults[MOST_FAULTS:] else []
        raise InputError("\n".join([*faults[:MOST_FAULTS], *more]))


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Starts the message of any InputError inside with `source`, unless it already does."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(f"{source}:") else f"{source}: {error}") from None


@contextmanager
def needing_extra(name: str) -> Iterator[None]:
    """Around the import of a library that only an extra installs."""
    try:
        yield
    except ImportError as error:
        raise InputError(
            f"needs {error.name}, of the extra `{name}`: run `make setup` or `pip install '.[{name}]'` in the checkout"
        ) from None
