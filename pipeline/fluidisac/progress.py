"""Progress messages for long loops."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
INTERVAL_S = 10.0
_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(listener: Callable[[float], None]) -> Iterator[None]:
    """Inside, each loop tells `listener` the fraction that it has done, and logs nothing."""
    previous = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(previous)


def progress(items: Iterable[Item], total: int, unit: str) -> Iterator[Item]:
    """The items, with a line in the log now and then that says how many are done and how long the rest will take."""
    started = told = time.monotonic()
    for done, item in enumerate(items):
        if listener := _listener.get():
            listener(done / total)
        elif done and (now := time.monotonic()) - told > INTERVAL_S:
            told, left = now, (now - started) * (total - done) / done
            logging.getLogger("fluidisac").info("%d of %d %s, about %.0f s to go", done, total, unit, left)
        yield item
