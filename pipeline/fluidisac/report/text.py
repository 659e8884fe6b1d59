"""Numbers as people read them. A missing one is a dash."""

import math

DASH, MINUS = "\u2013", "\u2212"


def number(value: float, digits: int = 2) -> str:
    return DASH if math.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}".replace("-", MINUS)


def tenths(value: float) -> str:
    """To a tenth; or to a hundredth, where a tenth would hide on which side of zero it lies."""
    return number(value, 1 if abs(value) >= 0.05 else 2)


def percent(value: float) -> str:
    """Only none and all are 0% and 100%."""
    if math.isnan(value):
        return DASH
    return "<1%" if 0 < value <= 0.005 else ">99%" if 0.995 <= value < 1 else f"{value:.0%}"
