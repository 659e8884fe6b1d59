"""What a reader passed over, mended or assumed. Every reader says it here, for the console and the report alike."""

import logging
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping

MOST_NAMED = 12
_QUOTE = reprlib.Repr()
_QUOTE.maxstring = 60


class Notes(Counter[str]):
    """Counts by what happened, such as {"unclosed ways mended": 2}."""

    def __init__(self) -> None:
        super().__init__()
        self._names: dict[str, dict[str, None]] = {}

    def name(self, what: str, names: Iterable[str]) -> None:
        """For things that have names, such as columns. Each name counts once."""
        self._names.setdefault(what, {}).update(dict.fromkeys(names))

    def counts(self) -> dict[str, int]:
        """As plain values, which can be stored."""
        named = {f"{what}: {_listed(list(names))}": len(names) for what, names in self._names.items()}
        return {what: int(count) for what, count in (dict(self) | named).items() if count}


def _listed(names: list[str]) -> str:
    return ", ".join(map(_QUOTE.repr, names[:MOST_NAMED])) + " and more" * (len(names) > MOST_NAMED)


def sentences(counts: Mapping[str, int], source: object = "") -> list[str]:
    return [f"{source}: " * bool(source) + f"{count} {what}" for what, count in counts.items()]


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        logging.warning("warning: %s", line)
