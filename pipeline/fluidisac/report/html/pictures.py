"""Figures as text for the page, compressed until they all fit."""

import base64
import io
from collections.abc import Mapping
from pathlib import Path

from PIL import Image

STEPS = ((1600, 80), (1200, 65), (900, 50))  # widths in pixels and qualities, from the best


def _encoded(path: Path, width: int, quality: int) -> str:
    with Image.open(path) as image:
        small = image.convert("RGB")
    small.thumbnail((width, width), Image.Resampling.LANCZOS)
    small.save(buffer := io.BytesIO(), "WEBP", quality=quality, method=2)
    return "data:image/webp;base64," + base64.b64encode(buffer.getvalue()).decode()


def embedded(paths: Mapping[str, Path], room: int) -> dict[str, str]:
    """Data addresses of `room` characters in all. If even the smallest pictures need more, the last are left out."""
    for width, quality in STEPS:
        addresses, left = {}, room
        for name, path in paths.items():
            address = _encoded(path, width, quality)
            if (left := left - len(address)) < 0:
                break
            addresses[name] = address
        else:
            break
    return addresses
