"""What a reader passed over, mended or assumed. Every reader says it here, for the console and the report alike."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from fluidisac.errors import InputError
from fluidisac.quoting import quoted

MOST_NAMED = 12
REFUSED = "a run would refuse this site: "
Counts = dict[str, int | None]  # None where the text is a whole sentence
_IS_PREVIEW = ContextVar("is_preview", default=False)
_RECORDINGS: list[list[str]] = []  # that are under way, the innermost last


class Notes(Counter[str]):
    """Warnings, as counts by what happened, such as {"unclosed ways mended": 2}.

    What is true of every sound file, such as a map's trees that are not built, is no warning, and goes into `tally`.
    """

    def __init__(self) -> None:
        super().__init__()
        self.tally = Counter[str]()  # for the report, and not for the console
        self._names: dict[str, dict[str, None]] = {}
        self._sentences: dict[str, None] = {}

    def say(self, sentence: str) -> None:
        """For a doubt about the input as a whole, which has nothing to count."""
        self._sentences[sentence] = None

    def name(self, what: str, names: Iterable[str]) -> None:
        """For things that have names, such as columns. Each name counts once."""
        self._names.setdefault(what, {}).update(dict.fromkeys(names))

    def counts(self) -> Counts:
        """As plain values, which can be stored. The sentences come first, as they matter most."""
        named = {f"{what}: {listed(map(quoted, names))}": len(names) for what, names in self._names.items()}
        return self._sentences | {what: int(count) for what, count in (dict(self) | named).items() if count}


def listed(things: Iterable[object], most: int = MOST_NAMED) -> str:
    """The first few things with commas between them, and the number of the rest: `a, b and 3 more`."""
    names = list(map(str, things))
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def sentences(counts: Mapping[str, int | None], source: object = "") -> list[str]:
    """One line for each warning, with its count if it has one, and after the name of its `source` if given."""
    opening = f"{source}: " if source else ""
    return [opening + (what if count is None else f"{count} {what}") for what, count in counts.items()]


def warn(lines: Iterable[str]) -> None:
    """In a study, the lines are also stored with the job's output, and shown beside the verdict."""
    for line in lines:
        for recording in _RECORDINGS:
            recording.append(line)
        logging.warning("warning: %s", line)  # the console shows the lines of a job's log that start so


def reject(fault: str) -> None:
    """Refuses input that could be used, but would give a wrong result. `fault` names the key that settles it.

    A preview only warns and goes on, since its picture helps to mend the fault.
    """
    if not _IS_PREVIEW.get():
        raise InputError(fault)
    warn([REFUSED + fault])


@contextmanager
def previewing() -> Iterator[None]:
    """Meanwhile, `reject` warns in place of raising."""
    before = _IS_PREVIEW.set(True)
    try:
        yield
    finally:
        _IS_PREVIEW.reset(before)


@contextmanager
def recording_warnings(lines: list[str]) -> Iterator[None]:
    """Appends to `lines` whatever is given to `warn` meanwhile. It is printed only where logging has been set up."""
    _RECORDINGS.append(lines)
    logging.getLogger().addHandler(silence := logging.NullHandler())
    try:
        yield
    finally:
        logging.getLogger().removeHandler(silence)
        _RECORDINGS.pop()
