"""Figures as text for the page, compressed until they all fit."""

import base64
from collections.abc import Mapping
from pathlib import Path

from fluidisac.report.figures.compress import SIZES, compressed


def embedded(paths: Mapping[str, Path], room: int, ready: Mapping[str, Path] | None = None) -> dict[str, str]:
    """Data addresses of `room` characters in all. If even the smallest pictures need more, the last are left out.

    `ready` holds those that are already compressed to the best size.
    """
    for size in SIZES:
        addresses, left, stored = {}, room, ready if ready and size == SIZES[0] else {}
        for name, path in paths.items():
            picture = stored[name].read_bytes() if name in stored else compressed(path, size)
            address = "data:image/webp;base64," + base64.b64encode(picture).decode()
            if (left := left - len(address)) < 0:
                break
            addresses[name] = address
        else:
            break
    return addresses
