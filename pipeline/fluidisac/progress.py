"""Progress messages for long loops."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
INTERVAL_S = 10.0


def progress(items: Iterable[Item], total: int, unit: str) -> Iterator[Item]:
    started = told = time.monotonic()
    for done, item in enumerate(items):
        if done and (now := time.monotonic()) - told > INTERVAL_S:
            told, left = now, (now - started) * (total - done) / done
            logging.getLogger("fluidisac").info("%d of %d %s, about %.0f s to go", done, total, unit, left)
        yield item
