"""Lists of places in CSV."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from fluidisac.errors import InputError, naming, refuse
from fluidisac.files.headings import DEGREES, METRES, read_heading
from fluidisac.files.notes import Notes
from fluidisac.files.table import Table, decimal_marks, number, read_table

_NAMES = {name: name for name in ("x", "y", "z", "height", "latitude", "longitude", "name", "id")}
_NAMES |= {"lat": "latitude", "lon": "longitude", "long": "longitude", "lng": "longitude"}
_SYNONYMS = {"easting": "x", "east": "x", "northing": "y", "north": "y", "h": "height", "label": "name"}
_WHOSE = {"antenna", "user", "ue", "rx", "receiver", "target"}
_OF_A_POINT = _WHOSE | {"coord", "coordinate", "pos", "position", "point"}
_IN_THE_SCENE = _OF_A_POINT | {"local", "scene"}
_ON_THE_EARTH = _OF_A_POINT | {"wgs", "84", "wgs84", "gps", "decimal"}
# The words that may stand beside each name. Any other may change its meaning, as in `ground height` or `GPS height`.
_QUALIFIERS = {
    "x": _IN_THE_SCENE | {"utm", "east", "e"},
    "y": _IN_THE_SCENE | {"utm", "north", "n"},
    "z": _IN_THE_SCENE | {"up"},
    "height": _WHOSE,
    "longitude": _ON_THE_EARTH | {"east", "e"},
    "latitude": _ON_THE_EARTH | {"north", "n"},
    "name": _OF_A_POINT,
    "id": _OF_A_POINT,
}
_OVER_THE_GROUND = re.compile(r"\b((above|over) (the )?ground( level)?|agl|a g l)\b")
_PAIRS = (("x", "y"), ("longitude", "latitude"))
_TOTAL_OR_MEAN = re.compile(
    r"\W*(grand |sub-?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|gesamtergebnis|ergebnis|average|avg|mean"
    r"|mittelwert|durchschnitt|moyenne|promedio|median|合計|合计|总计|平均|итого)\W*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ListedPoint:
    label: str  # for messages: the file, the line and any name
    values: dict[str, float]  # x and y, or longitude and latitude; perhaps height or z. In metres and degrees.
    details: dict[str, float | str] = field(default_factory=dict)  # the filled cells of any further columns


class Further(NamedTuple):
    """A column that one kind of list may have, or further headings for one of the usual columns."""

    name: str
    headings: str  # a regular expression for a heading's words, in lower case and without the unit
    units: Mapping[str, float] | None = None  # those that its numbers may have; None for text


class _Column(NamedTuple):
    name: str  # a value of _NAMES, or the name of a further column
    place: int
    unit: str
    plain: bool  # headed by its name alone, or with the unit that it has anyway
    units: Mapping[str, float] | None


def _meaning(words: tuple[str, ...]) -> str | None:
    """The value of _NAMES that a heading with these words stands for. None, unless all of them are known."""
    rest, is_over_the_ground = _OVER_THE_GROUND.subn("", " ".join(words))
    if is_over_the_ground:
        return "height" if set(rest.split()) <= _WHOSE | {"height", "h", "z"} else None
    for word in words:
        if (name := _NAMES.get(word) or _SYNONYMS.get(word)) and set(words) - {word} <= _QUALIFIERS[name]:
            return name
    return None


def _column(place: int, text: str, further: Sequence[Further]) -> _Column | None:
    words, unit = read_heading(text)
    if name := _meaning(words):
        plain = len(words) == 1 and words[0] in _NAMES and unit in ("", "m", "deg", "°")
        return _Column(name, place, unit, plain, DEGREES if name in _PAIRS[1] else METRES)
    known = (one for one in further if re.fullmatch(one.headings, " ".join(words)))
    return next((_Column(one.name, place, unit, False, one.units) for one in known), None)


def _known(headings: list[str], further: Sequence[Further]) -> list[_Column]:
    return [column for place, text in enumerate(headings) if (column := _column(place, text, further))]


def _is_header(cells: list[str], further: Sequence[Further]) -> bool:
    names = {column.name for column in _known(cells, further)}
    return any(names >= set(pair) for pair in _PAIRS)


def _columns(table: Table, further: Sequence[Further]) -> dict[str, _Column]:
    """Of columns that say the same, the plainly headed one counts."""
    columns: dict[str, _Column] = {}
    for column in sorted(_known(table.header, further), key=lambda column: not column.plain):
        first = columns.setdefault(column.name, column)
        if first is not column and first.plain == column.plain and column.name not in ("name", "id"):
            raise InputError(f"line {table.header_line}: duplicate column '{column.name}'")
    for rivals in (_PAIRS, (("height",), ("z",))):
        given = [names for names in rivals if columns.keys() >= set(names)]
        kept = [names for names in given if all(columns[name].plain for name in names)] or given
        if len(kept) > 1:
            raise InputError(f"has both {' and '.join(map(', '.join, kept))}; keep one of them")
        columns = {name: one for name, one in columns.items() if all(name not in r or r in kept for r in rivals)}
    return columns


def _number_and_unit(cell: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.*\d)\s*([a-zA-Z]+|°)", cell)
    return (match[1], match[2].lower()) if match and match[2].lower() in METRES | DEGREES else (cell, "")


def _value(cell: str, column: _Column, marks: set[str]) -> float:
    """In metres or degrees. A cell's own unit counts before its column's."""
    (text, unit), units = _number_and_unit(cell), column.units or {}
    if (unit := unit or column.unit) and unit not in units:
        advice = "; name such columns longitude and latitude" if unit in DEGREES and units is METRES else ""
        raise ValueError(f"cannot be in {unit}{advice}")
    return number(text, marks) * units.get(unit, 1)


def _refuse_totals(rows: list[tuple[int, list[str]]], first_column: int) -> None:
    """A spreadsheet's row of totals may hold valid coordinates, so only its first cell gives it away."""
    refuse(
        [
            f"line {line}: starts with '{row[first_column]}', as a row of totals or means does; delete that row, or "
            "give it another name if it is a place"
            for line, row in rows
            if _TOTAL_OR_MEAN.fullmatch(row[first_column])
        ]
    )


def _points(path: Path, table: Table, most: int, notes: Notes, further: Sequence[Further]) -> list[ListedPoint]:
    columns, rows = _columns(table, further), list(itertools.islice(table.rows, most + 1))
    if not rows:
        raise InputError("has a header but no rows")
    if len(rows) > most:
        raise InputError(f"lists more than the limit of {most:,} places")
    filled = [place for place in range(len(table.header)) if any(row[place] for _, row in rows)]
    _refuse_totals(rows, filled[0])
    used = {column.place for column in columns.values()}
    unused = (table.header[place] or f"column {place + 1}" for place in filled if place not in used)
    notes.name("columns not used", unused)
    labels = [columns.pop(name).place for name in ("name", "id") if name in columns]
    pair = next(pair for pair in _PAIRS if pair[0] in columns)
    numeric = [column for column in columns.values() if column.units is not None]
    cells = [_number_and_unit(row[column.place])[0] for _, row in rows for column in numeric]
    marks, points, faults = decimal_marks(cells, table.delimiter), [], []
    for line, row in rows:
        name = next(filter(None, (row[place] for place in labels)), "")
        point = ListedPoint(f"{path}: line {line} ({name})" if name else f"{path}: line {line}", {})
        points.append(point)
        for key, column in columns.items():
            try:
                if key in _NAMES and (row[column.place] or key in pair):
                    point.values[key] = _value(row[column.place], column, marks)
                elif cell := row[column.place]:
                    point.details[key] = _value(cell, column, marks) if column in numeric else cell
            except ValueError as error:
                faults.append(f"{point.label}: {key}: {error}")
                break
    refuse(faults)
    if columns.keys() & {"height", "z"}:
        notes["places with an empty height, given height_m"] += sum(len(one.values) == len(pair) for one in points)
    return points


def read_points(path: Path, most: int, notes: Notes, further: Sequence[Further] = ()) -> list[ListedPoint]:
    """The places that a CSV file lists. Refuses a file with no header, no rows, or more than `most` rows."""
    with naming(path):
        if not (table := read_table(path, lambda cells: _is_header(cells, further), notes)):
            raise InputError("has no header row with the columns x and y, or latitude and longitude")
        return _points(path, table, most, notes, further)
