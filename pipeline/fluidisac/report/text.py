"""Numbers as people read them. A missing one is a dash."""

import math
from collections.abc import Mapping

DASH, MINUS = "\u2013", "\u2212"


def number(value: float, digits: int = 2) -> str:
    return DASH if not math.isfinite(value) else f"{round(value, digits) + 0.0:.{digits}f}".replace("-", MINUS)


def counted(count: float, noun: str) -> str:
    """A whole number with its noun, such as "1 user" or "2 users"."""
    return f"{count:.0f} {noun}" if round(count) == 1 else f"{count:.0f} {noun}s"


def tenths(value: float) -> str:
    """To a tenth; or to a hundredth, where a tenth would hide on which side of zero it lies."""
    return number(value, 1 if abs(value) >= 0.05 else 2)


def amount(row: Mapping[str, float], column: str) -> str:
    """Decibels with their interval, if they have one."""
    value, low, high = row[column], row[f"{column}_low"], row[f"{column}_high"]
    return f"{tenths(value)} dB" + ("" if math.isnan(low) else f" ({tenths(low)} to {tenths(high)})")


def percent(value: float) -> str:
    """Only none and all are 0% and 100%."""
    if math.isnan(value):
        return DASH
    return "<1%" if 0 < value <= 0.005 else ">99%" if 0.995 <= value < 1 else f"{value:.0%}"
