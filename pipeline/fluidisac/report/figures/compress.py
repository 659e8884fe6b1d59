"""Figures as the small pictures that the report embeds."""

import io
from pathlib import Path

from PIL import Image, WebPImagePlugin  # noqa: F401, or else `save` would import the plugins of all formats

SIZES = ((1600, 80), (1200, 65), (900, 50))  # widths in pixels and qualities, from the best


def compressed(png: Path, size: tuple[int, int] = SIZES[0]) -> bytes:
    """In the format WebP."""
    width, quality = size
    with Image.open(png) as image:
        small = image.convert("RGB")
    small.thumbnail((width, width), Image.Resampling.LANCZOS)
    small.save(buffer := io.BytesIO(), "WEBP", quality=quality, method=2)
    return buffer.getvalue()
