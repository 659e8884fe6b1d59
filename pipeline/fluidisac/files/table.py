"""The rows of a CSV file, as spreadsheets save it, and the numbers in its cells."""

import csv
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes
from fluidisac.files.text import read_text

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234 may each be a thousand or about one
_LINE = re.compile(r".*\n|.+")
_TITLE_LINES = 50
_END = "\0"  # a line that is put after the last one; no text file holds this character


@dataclass(frozen=True)
class Table:
    header: list[str]
    header_line: int
    delimiter: str
    rows: Iterator[tuple[int, list[str]]]  # each filled row's line, and a cell for every column


def _records(lines: Iterable[str], first_line: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each with its first line. A quote that is left open takes in the lines after it, and is refused."""
    reader, line = csv.reader(itertools.chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True), first_line
    unclosed = "has a quote that is not closed"
    try:
        while (cells := next(reader)) != [_END]:
            inner = [text for cell in cells for text in cell.split("\n")[1:]]
            takes_rows = any(len(re.findall(rf"(?:^|\{delimiter}) *-?\d", text)) >= 2 for text in inner)
            if takes_rows or (cells and cells[-1].endswith(_END)):
                raise InputError(f"line {line}: {unclosed}")
            yield line, [cell.strip() for cell in cells]
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"line {line}: {unclosed if 'limit' in str(error) else error}") from None


def _filled(
    records: Iterable[tuple[int, list[str]]], header: list[str], notes: Notes
) -> Iterator[tuple[int, list[str]]]:
    for line, cells in records:
        if any(cells[len(header) :]):
            raise InputError(f"line {line}: has more cells than the header; decimal commas need semicolons")
        if cells and cells[0].startswith("#") and not any(cells[1:]):
            notes["comment lines skipped"] += 1
        elif any(cells) and cells != header:
            yield line, (cells + [""] * len(header))[: len(header)]


def read_table(path: Path, is_header: Callable[[list[str]], bool], notes: Notes) -> Table | None:
    """None if no line is a header, with any delimiter. Rows are parsed only as they are asked for."""
    lines = (line[0] for line in _LINE.finditer(read_text(path)))
    above: list[str] = []
    for line in itertools.islice(lines, _TITLE_LINES):
        for delimiter in ",;\t|":
            if is_header(next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])):
                titles = (title.strip(",;\t| \n") for title in above if not title.lower().startswith("sep="))
                notes.name("lines above the header skipped", filter(None, titles))
                records = _records(itertools.chain([line], lines), len(above) + 1, delimiter)
                header_line, header = next(records)
                return Table(header, header_line, delimiter, _filled(records, header, notes))
        above.append(line)
    return None


def decimal_marks(cells: list[str], delimiter: str) -> set[str]:
    """Those that a file with these numeric cells may be using."""
    marks = {found[-1] for cell in cells if not _GROUPED.fullmatch(cell) and (found := re.findall("[.,]", cell))}
    return marks or {"," if delimiter == ";" and any("," in cell for cell in cells) else "."}


def number(cell: str, marks: set[str]) -> float:
    """The finite number in a cell. `marks` are the table's decimal marks; raises ValueError if it is unclear."""
    text = re.sub(r"(?<=\d)[\s'](?=\d{3})", "", cell).replace("\u2212", "-")
    if grouped := re.fullmatch(r"[-+]?\d{1,3}([.,])\d{3}(\1\d{3})*(?!\1)[.,]\d+", text):
        text = text.replace(grouped[1], "")
    elif _GROUPED.fullmatch(text) and marks != {text[-4]}:
        raise ValueError(f"'{cell}' is ambiguous; use one decimal mark throughout, and no thousands separator")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"'{cell}' is not a finite number" if cell else "is empty")
    return value
