"""A file of antenna layouts that were computed elsewhere for a study's exported drops: MATLAB's .mat, or CSV."""

import math
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fluidisac.errors import InputError, naming
from fluidisac.files import matlab
from fluidisac.files.headings import read_heading
from fluidisac.files.notes import Notes, sentences, warn
from fluidisac.files.table import Table, decimal_marks, number, read_table

DESIGNS = ("", "nominal", "robust")  # a layout that names no design serves both
AXES = {"across": ("across", "y"), "up": ("up", "z")}  # the words that a column of that coordinate may start with
WAVELENGTHS = ("wavelengths", "wavelength", "lambda")
POSITIONS = "positions_wavelengths"


class Layouts(NamedTuple):
    positions: dict[tuple[str, str], Any]  # by a drop's key and a design: an array, as it was given
    moves: str  # what the file says of its scheme: never, slow or fast


def is_same_layout(one: Any, other: Any) -> bool:
    """Whether two arrays from a file are equal, also where they hold NaN or no numbers at all."""
    return np.array_equal(one, other, equal_nan=one.dtype.kind == other.dtype.kind == "f")


def _design(text: str) -> str:
    if (design := text.strip().lower()) not in DESIGNS:
        raise InputError(f"design: unknown value {text!r}; choose from nominal, robust, or leave it empty")
    return design


def _pace(said: Iterable[str]) -> str:
    """From all that a file says under `moves`."""
    if len(paces := {text.lower() for text in said if text}) > 1:
        raise InputError(f"moves: is {' and '.join(sorted(paces))}, but one file holds one scheme")
    return min(paces, default="fast")


def _known(given: dict[str, Any], names: tuple[str, ...], kind: str, notes: Notes) -> dict[str, Any]:
    """The variables or fields that have those names, in any letter case. Any that is absent is empty."""
    known = [name.lower() for name in given if name.lower() in names]
    if twice := [name for name in known if known.count(name) > 1]:
        raise InputError(f"has two {kind} for {twice[0]}, spelt in two ways")
    notes.name(f"{kind} not used", (name for name in given if name.lower() not in names))
    return dict.fromkeys(names, ()) | {name.lower(): value for name, value in given.items()}


def _fields(entry: dict[str, Any], notes: Notes) -> dict[str, Any]:
    if missing := [field for field in ("drop_key", POSITIONS) if field not in map(str.lower, entry)]:
        unit = ". Positions must be in wavelengths" if POSITIONS in missing else ""
        raise InputError(f"{missing[0]}: is missing; its fields are {', '.join(entry)}{unit}")
    return _known(entry, ("drop_key", POSITIONS, "design", "moves"), "fields", notes)


def _key_and_design(fields: dict[str, Any], common_design: str) -> tuple[str, str]:
    key, design = matlab.text(fields["drop_key"], "drop_key"), _design(matlab.text(fields["design"], "design"))
    if not key:
        raise InputError("drop_key: is empty")
    if design and common_design not in ("", design):
        raise InputError(f"design: is {design}, but the variable design is {common_design}; remove one")
    return key.lower(), design or common_design


def _from_mat(path: Path, notes: Notes) -> Layouts:
    variables = _known(matlab.read_variables(path), ("layouts", "design", "moves"), "variables", notes)
    common_design = _design(matlab.text(variables["design"], "design"))
    paces = [matlab.text(variables["moves"], "moves")]
    positions: dict[tuple[str, str], Any] = {}
    for place, entry in matlab.structs(variables["layouts"], "layouts"):
        with naming(place):
            fields = _fields(entry, notes)
            layout = matlab.matrix(fields[POSITIONS])
            if not (layout.size or np.size(fields["drop_key"])):  # MATLAB fills the gaps of an array with such elements
                continue
            key = _key_and_design(fields, common_design)
            paces.append(matlab.text(fields["moves"], "moves"))
            if positions.setdefault(key, layout) is not layout and not is_same_layout(positions[key], layout):
                raise InputError(
                    f"is a second, different layout for the drop {key[0]}; if two sites have the same drop, "
                    "give its layout for only one"
                )
    if not positions:
        raise InputError(f"layouts: is missing or empty; save a struct array with the fields drop_key and {POSITIONS}")
    return Layouts(positions, _pace(paces))


def _role(heading: str) -> str:
    """What a column holds; nothing, if it is not ours."""
    words, unit = read_heading(heading)
    axis = next((axis for axis, spellings in AXES.items() if words[:1] and words[0] in spellings), "")
    if axis and (unit or not set(words[1:]) & set(WAVELENGTHS)):
        raise InputError(f"the column {heading!r} must be in wavelengths, and say so, as in {axis}_wavelengths")
    return axis or {"drop key": "drop_key", "design": "design", "moves": "moves"}.get(" ".join(words), "")


def _columns(table: Table, notes: Notes) -> dict[str, int]:
    roles = list(map(_role, table.header))
    for role in ("drop_key", *AXES):
        if role not in roles:
            raise InputError(f"has no column {role}_wavelengths")
    if twice := [role for role in roles if role and roles.count(role) > 1]:
        raise InputError(f"has two columns for {twice[0]}")
    unused = (name for name, role in zip(table.header, roles, strict=True) if name and not role)
    notes.name("columns not used", (name for name in unused if name.lower() not in ("site", "antenna")))
    return {role: place for place, role in enumerate(roles) if role}


def _coordinate(cell: str, marks: set[str], axis: str) -> float:
    """NaN is how a scheme says that it found no layout. pandas writes it as an empty cell."""
    try:
        return math.nan if cell.lower() in ("nan", "") else number(cell, marks)
    except ValueError as error:
        raise InputError(f"{axis}_wavelengths: {error}") from None


def _from_csv(path: Path, notes: Notes) -> Layouts:
    def is_header(cells: list[str]) -> bool:
        return len(cells) > 1 and any(read_heading(cell).words == ("drop", "key") for cell in cells)

    if not (table := read_table(path, is_header, notes)):
        raise InputError("has no header with the columns drop_key, across_wavelengths and up_wavelengths")
    columns, positions = _columns(table, notes), defaultdict(list)
    rows = [(line, {role: cells[place] for role, place in columns.items()}) for line, cells in table.rows]
    marks = decimal_marks([row[axis] for _, row in rows for axis in AXES], table.delimiter)
    for line, row in rows:
        with naming(f"line {line}"):
            if not row["drop_key"]:
                raise InputError("drop_key: is empty")
            place = [_coordinate(row[axis], marks, axis) for axis in AXES]
            positions[row["drop_key"].lower(), _design(row.get("design", ""))].append(place)
    if not rows:
        raise InputError("holds no layouts")
    moves = _pace(row.get("moves", "") for _, row in rows)
    return Layouts({key: np.array(places) for key, places in positions.items()}, moves)


def read_layouts(path: Path, *, quietly: bool = False) -> Layouts:
    """The layouts in a .mat or CSV file. Refuses a file whose form is wrong.

    Whether a layout suits its drop is for the reader of that drop to say.
    """
    notes = Notes()
    with naming(path):
        layouts = _from_mat(path, notes) if path.suffix.lower() == ".mat" else _from_csv(path, notes)
    if not quietly:
        warn(sentences(notes.counts(), path))
    return layouts
