"""A progress bar for long loops."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from rich.console import Console
from rich.progress import track

Item = TypeVar("Item")


def progress(items: Iterable[Item], total: int, unit: str) -> Iterable[Item]:
    """The items, with a bar on a terminal or in a notebook. A pipe or a job's log gets none."""
    console = Console(stderr=True)
    if not (sys.stderr.isatty() or console.is_jupyter):
        return items
    return track(items, f"{total} {unit}", total, console=console, transient=True, refresh_per_second=2)
