"""What the figures' font can set. Every run with labels asks, so this starts without Matplotlib."""

import unicodedata

# Matplotlib ships all three. The first goes with Times, and the last has the most letters.
FAMILIES = ["STIXGeneral", "DejaVu Serif", "DejaVu Sans"]


def is_legible(text: str) -> bool:
    """Whether the figures' font can set the text."""
    if text.isascii():
        return text.isprintable()
    from matplotlib import font_manager

    glyphs = font_manager.get_font(font_manager.findfont(FAMILIES[-1])).get_charmap()
    return all(ord(letter) in glyphs and unicodedata.bidirectional(letter) not in ("R", "AL") for letter in text)
