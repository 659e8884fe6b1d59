"""What the figures' font can set. Every run with labels asks, so this starts without Matplotlib."""

import unicodedata


def is_legible(text: str) -> bool:
    """Whether the figures' font can set the text."""
    if text.isascii():
        return text.isprintable()
    from matplotlib import font_manager

    glyphs = font_manager.get_font(font_manager.findfont(font_manager.FontProperties())).get_charmap()
    return all(ord(letter) in glyphs and unicodedata.bidirectional(letter) not in ("R", "AL") for letter in text)
