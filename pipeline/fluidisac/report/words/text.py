"""Numbers as people read them. A missing one is a dash."""

import math
from collections.abc import Callable, Mapping, Sequence

from fluidisac.optimize.catalogue.objectives import Unit

DASH, MINUS = "\u2013", "\u2212"


def number(value: float, digits: int = 2) -> str:
    """A value with that many decimals and a typographic minus; a dash if it is not finite."""
    return DASH if not math.isfinite(value) else f"{round(value, digits) + 0.0:.{digits}f}".replace("-", MINUS)


def counted(count: float, noun: str) -> str:
    """A whole number with its noun, such as "1 user" or "2 users"."""
    return f"{count:.0f} {noun}" if round(count) == 1 else f"{count:.0f} {noun}s"


def joined(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def antenna_range(row: Mapping[str, float]) -> str:
    """What the intervals allow for `fixed_antennas`: "5", "5 or 6", "5 to 7" or "5 or more". A dash if none tried."""
    low, high = row["fixed_antennas_low"], row["fixed_antennas_high"]
    if math.isnan(low) or low == high:
        return number(low, 0)
    return f"{low:.0f} or more" if math.isnan(high) else f"{low:.0f} {'or' if high == low + 1 else 'to'} {high:.0f}"


def tenths(value: float) -> str:
    """To a tenth; or to a hundredth, where a tenth would hide on which side of zero it lies."""
    return number(value, 1 if abs(value) >= 0.05 else 2)


def _hundredths(value: float) -> str:
    return number(value, 2 if abs(value) >= 0.005 else 3)


def significant(value: float) -> str:
    """To three significant digits, for a quantity of any size."""
    if not math.isfinite(value):
        return DASH
    text = f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value + 0.0:#.3g}".removesuffix(".") if value else "0"
    return text.replace("-", MINUS)


def cell(value: float, column: str) -> str:
    """A value of that column, as a table shows it. One user's share of a cell's rate may need a third decimal."""
    if column.endswith(Unit.RATE.suffix) and abs(value) < 1:
        return number(value, 3)
    return significant(value) if column.endswith(Unit.SCORE.suffix) else number(value)


def _spelling(column: str) -> tuple[Callable[[float], str], str]:
    """How a column's numbers are written in a sentence, and what follows the first of them."""
    if column.endswith(Unit.RATE.gain_suffix):
        return tenths, Unit.RATE.gain_symbol
    unit = next((unit for unit in Unit if column.endswith(unit.suffix)), Unit.DECIBELS)
    return {Unit.DECIBELS: tenths, Unit.RATE: _hundredths, Unit.SCORE: significant}[unit], f" {unit.symbol}".rstrip()


def _with_interval(row: Mapping[str, float], column: str, sign: int) -> str:
    (spell, symbol), (low, high) = _spelling(column), sorted(sign * row[column + end] for end in ("_low", "_high"))
    return spell(sign * row[column]) + symbol + ("" if math.isnan(low) else f" ({spell(low)} to {spell(high)})")


def _forms(row: Mapping[str, float], column: str) -> list[str]:
    """The columns that state one result. A gain in per cent is also given as a difference, which comes first."""
    stem = column.removesuffix(Unit.RATE.gain_suffix)
    return [*(stem + unit.suffix for unit in Unit if stem + unit.suffix in row and stem != column), column]


def amount(row: Mapping[str, float], column: str, sign: int = 1) -> str:
    """A value with its unit, and with its interval if it has one."""
    return " or ".join(_with_interval(row, form, sign) for form in _forms(row, column))


def is_gain(row: Mapping[str, float], column: str) -> bool:
    """Whether the whole interval of a gain lies above zero."""
    return all(row[f"{form}_low"] > 0 for form in _forms(row, column))


def is_loss(row: Mapping[str, float], column: str) -> bool:
    """Whether the whole interval of a gain lies below zero."""
    return all(row[f"{form}_high"] < 0 for form in _forms(row, column))


def loss(row: Mapping[str, float], column: str) -> str:
    """A negative gain as the amount that is lost, with its interval."""
    return amount(row, column, sign=-1)


def gain_or_loss(row: Mapping[str, float], column: str) -> str:
    """Such as "a gain of 1.2 dB (1.0 to 1.5)". An interval that includes zero shows neither."""
    if is_loss(row, column):
        return f"a loss of {loss(row, column)}"
    return f"a gain of {amount(row, column)}" if is_gain(row, column) else f"no clear gain, at {amount(row, column)}"


def percent(value: float) -> str:
    """Only none and all are 0% and 100%."""
    if math.isnan(value):
        return DASH
    return "<1%" if 0 < value <= 0.005 else ">99%" if 0.995 <= value < 1 else f"{value:.0%}"
