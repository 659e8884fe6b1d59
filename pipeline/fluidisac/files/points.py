"""Lists of places in CSV."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fluidisac.errors import InputError, naming, refuse
from fluidisac.files.headings import DEGREES, METRES, read_heading
from fluidisac.files.notes import Notes
from fluidisac.files.table import Table, decimal_marks, number, read_table
from fluidisac.files.text import read_text

_NAMES = {name: name for name in ("x", "y", "z", "height", "latitude", "longitude", "name", "id")}
_NAMES |= {"lat": "latitude", "lon": "longitude", "long": "longitude", "lng": "longitude"}
_SYNONYMS = {
    "easting": "x",
    "east": "x",
    "northing": "y",
    "north": "y",
    "h": "height",
    "agl": "height",
    "label": "name",
}
_FILLER = re.compile(
    "above|over|ground|level|the|agl|wgs|84|wgs84|decimal|coord|coordinate|pos|position|point|local|scene|utm|gps"
    "|antenna|user|ue|rx|receiver|target|east|north|up|e|n"
)
_PAIRS = (("x", "y"), ("longitude", "latitude"))
_SUMMARY = re.compile(
    r"\W*(grand |sub-?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|gesamtergebnis|ergebnis|average|avg|mean"
    r"|mittelwert|moyenne|median|min(imum)?|max(imum)?|count|合計|合计|总计|итого)\W*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Point:
    label: str  # for messages: the file, the line and any name
    values: dict[str, float]  # x and y, or longitude and latitude; perhaps height or z. In metres and degrees.


class _Column(NamedTuple):
    name: str  # a value of _NAMES
    place: int
    unit: str
    plain: bool  # headed by its name alone, or with the unit that it has anyway


def _column(place: int, text: str) -> _Column | None:
    words, unit = read_heading(text)
    meant = [word for word in words if not _FILLER.fullmatch(word)] or words
    if len(meant) != 1 or not (name := (_NAMES | _SYNONYMS).get(meant[0])):
        return None
    plain = len(words) == 1 and words[0] in _NAMES and unit in ("", "m", "deg", "°")
    return _Column(name, place, unit, plain)


def _is_header(cells: list[str]) -> bool:
    names = {column.name for column in itertools.starmap(_column, enumerate(cells)) if column}
    return any(names >= set(pair) for pair in _PAIRS)


def _columns(table: Table) -> dict[str, _Column]:
    """Of columns that say the same, the plainly headed one counts."""
    found = [column for column in itertools.starmap(_column, enumerate(table.header)) if column]
    columns: dict[str, _Column] = {}
    for column in sorted(found, key=lambda column: not column.plain):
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


def _split_unit(cell: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.*\d)\s*([a-zA-Z]+|°)", cell)
    return (match[1], match[2].lower()) if match and match[2].lower() in METRES | DEGREES else (cell, "")


def _value(cell: str, column: _Column, marks: set[str]) -> float:
    """In metres or degrees. A cell's own unit counts before its column's."""
    (text, unit), units = _split_unit(cell), DEGREES if column.name in _PAIRS[1] else METRES
    if (unit := unit or column.unit) and unit not in units:
        raise ValueError(f"cannot be in {unit}" + "; name such columns longitude and latitude" * (unit in DEGREES))
    return number(text, marks) * units.get(unit, 1)


def _sums_up(place: list[float], above: list[list[float]], named: bool) -> bool:
    """Whether a row holds what a spreadsheet would compute from those above; if it is not named so, their sum."""
    if len(above) < (1 if named else 2):
        return False
    others = (np.mean, np.median, np.min, np.max, lambda rows, axis: len(rows)) if named else ()
    results = [summary(np.array(above), axis=0) for summary in (np.sum, *others)]
    return any(np.allclose(place, result, rtol=1e-3 * named + 1e-9, atol=0.51 * named) for result in results)


def _points(path: Path, table: Table, most: int, notes: Notes) -> list[Point]:
    columns, rows = _columns(table), list(itertools.islice(table.rows, most + 1))
    if len(rows) > most:
        raise InputError(f"lists more than the limit of {most:,} places")
    used = {column.place for column in columns.values()}
    unused = [place for place in range(len(table.header)) if place not in used and any(row[place] for _, row in rows)]
    notes.name("columns not used", (table.header[place] or f"column {place + 1}" for place in unused))
    labels = [columns.pop(name).place for name in ("name", "id") if name in columns]
    pair = next(pair for pair in _PAIRS if pair[0] in columns)
    cells = [_split_unit(row[column.place])[0] for _, row in rows for column in columns.values()]
    marks, points, faults, group = decimal_marks(cells, table.delimiter), list[Point](), [], 0
    all_named = bool(labels) and all(row[labels[0]] for _, row in rows[:-1])
    for line, row in rows:
        name = next(filter(None, (row[place] for place in labels)), "")
        point, wrong = Point(f"{path}: line {line}" + f" ({name})" * bool(name), {}), []
        for key, column in columns.items():
            try:
                if row[column.place] or key in pair:
                    point.values[key] = _value(row[column.place], column, marks)
            except ValueError as error:
                wrong.append(f"{point.label}: {key}: {error}")
        word = next(filter(_SUMMARY.fullmatch, row), "")
        if word or (all_named and not name and not wrong):
            above = [[one.values[key] for key in pair] for one in points]
            place = [point.values[key] for key in pair if key in point.values]
            if len(place) < 2 or any(_sums_up(place, part, bool(word)) for part in (above, above[group:])):
                notes.name("rows of totals left out", [f"line {line} {word}".strip()])
                group = len(points)
                continue
            notes.name("rows named like totals, but taken as places", [f"line {line} {word}"] * bool(word))
        faults += wrong[:1]
        points += [point] * (not wrong)
    refuse(faults)
    if len(columns) > len(pair):
        notes["places with an empty height, given height_m"] += sum(len(one.values) == len(pair) for one in points)
    return points


def read_points(path: Path, most: int, notes: Notes | None = None) -> list[Point]:
    """The places that a CSV file lists. Refuses a file with no header, no rows, or more than `most` rows."""
    notes = Notes() if notes is None else notes
    with naming(path):
        if not (table := read_table(read_text(path), _is_header, notes)):
            raise InputError("has no header row with the columns x and y, or latitude and longitude")
        if not (points := _points(path, table, most, notes)):
            raise InputError("has a header but no rows")
    return points
