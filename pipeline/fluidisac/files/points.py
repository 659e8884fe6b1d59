"""Lists of places in CSV, as spreadsheets save them."""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

from fluidisac.errors import InputError
from fluidisac.files.text import read_text

_HEADINGS = {
    "x": "x", "y": "y", "z": "z", "height": "height", "lat": "latitude", "latitude": "latitude",
    "lon": "longitude", "long": "longitude", "lng": "longitude", "longitude": "longitude", "name": "name", "id": "id",
}  # fmt: skip
_PAIRS = (("x", "y"), ("longitude", "latitude"))
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234 may each be a thousand or about one


@dataclass(frozen=True)
class Point:
    label: str  # for messages: the file, the line and any name
    values: dict[str, float]  # x and y, or longitude and latitude; perhaps height or z


def _heading(cell: str) -> str | None:
    word = re.sub(r"[\s_]*[(\[]?(?<![a-z])(m|deg|°)[)\]]?$", "", cell.strip().lower())
    return _HEADINGS.get(word.lstrip("# "))


def _find_header(path: Path, lines: list[str]) -> tuple[int, str]:
    """The header's index and delimiter."""
    for index, line in enumerate(lines[:50]):
        for delimiter in ",;\t|":
            headings = set(map(_heading, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])))
            if any(headings >= set(pair) for pair in _PAIRS):
                return index, delimiter
    raise InputError(f"{path}: has no header row with the columns x and y, or latitude and longitude")


def _number(cell: str, marks: set[str]) -> float:
    """`marks` are the decimal marks that the file may be using."""
    text = re.sub(r"(?<=\d)[\s'](?=\d{3})", "", cell).replace("\u2212", "-")
    if grouped := re.fullmatch(r"[-+]?\d{1,3}([.,])\d{3}(\1\d{3})*(?!\1)[.,]\d+", text):
        text = text.replace(grouped[1], "")
    elif _GROUPED.fullmatch(text) and marks != {text[-4]}:
        raise ValueError(f"'{cell}' is ambiguous; use one decimal mark throughout, and no thousands separator")
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"'{cell}' is not a finite number" if cell else "is empty")
    return number


def _rows(path: Path, most: int) -> tuple[dict[int, dict[str, str]], str]:
    """The known cells of each filled line, and the delimiter."""
    lines = io.StringIO(read_text(path)).readlines()
    start, delimiter = _find_header(path, lines)
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    header, rows = [cell.strip() for cell in next(reader)], {}
    headings = [_heading(cell) for cell in header]
    if twice := [name for name in headings if name and headings.count(name) > 1]:
        raise InputError(f"{path}: line {start + 1}: duplicate column '{twice[0]}'")
    for raw in reader:
        cells, line = [cell.strip() for cell in raw], start + reader.line_num
        if any(cells[len(header) :]):
            raise InputError(f"{path}: line {line}: has more cells than the header; decimal commas need semicolons")
        if any(cells) and cells != header and not (cells[0].startswith("#") and not any(cells[1:])):
            rows[line] = {name: cell for name, cell in zip(headings, cells + [""] * len(header), strict=False) if name}
        if len(rows) > most:
            raise InputError(f"{path}: lists more than the limit of {most:,} places")
    if not rows:
        raise InputError(f"{path}: has a header but no rows")
    return rows, delimiter


def read_points(path: Path, most: int) -> list[Point]:
    try:
        rows, delimiter = _rows(path, most)
    except csv.Error as error:
        raise InputError(f"{path}: is not valid CSV: {error}") from None
    columns = next(iter(rows.values())).keys()
    pairs = [pair for pair in _PAIRS if columns >= set(pair)]
    if len(pairs) > 1 or columns >= {"height", "z"}:
        clash = "x, y and latitude, longitude" if len(pairs) > 1 else "height and z"
        raise InputError(f"{path}: has both {clash}; keep one of them")
    numeric = [*pairs[0], *(columns & {"height", "z"})]
    cells = [row[name] for row in rows.values() for name in numeric]
    marks = {found[-1] for cell in cells if not _GROUPED.fullmatch(cell) and (found := re.findall("[.,]", cell))}
    if not marks:  # nothing in the file settles it
        marks = {"," if delimiter == ";" and any("," in cell for cell in cells) else "."}
    points = []
    for line, row in rows.items():
        name = row.get("name") or row.get("id")
        point = Point(f"{path}: line {line}" + (f" ({name})" if name else ""), {})
        for column in numeric:
            try:
                if row[column] or column in pairs[0]:
                    point.values[column] = _number(row[column], marks)
            except ValueError as error:
                raise InputError(f"{point.label}: {column}: {error}") from None
        points.append(point)
    return points
