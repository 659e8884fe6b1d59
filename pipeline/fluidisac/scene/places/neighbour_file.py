"""A planner's list of sectors or masts, in CSV. See docs/formats.md."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.headings import DEGREES, METRES
from fluidisac.files.notes import Notes, listed, reject
from fluidisac.files.points import Further, ListedPoint, read_points
from fluidisac.quoting import quoted
from fluidisac.scene.model import PlanPoint
from fluidisac.scene.settings import Neighbour
from fluidisac.settings import validate

_WHOSE = "(site|cell|sector|mast|station|tx|ant|antenna) "
_TILT = "(down ?)?tilt"
_TILT_PARTS = ("mechanical_tilt", "electrical_tilt")
_COLUMNS = (
    Further("name", f"{_WHOSE}(name|id)|site|cell"),
    Further("x", f"{_WHOSE}(x|easting)", METRES),
    Further("y", f"{_WHOSE}(y|northing)", METRES),
    Further("longitude", f"{_WHOSE}(lon|long|longitude)", DEGREES),
    Further("latitude", f"{_WHOSE}(lat|latitude)", DEGREES),
    Further("height", "(cell|sector|mast|station|tx|ant) height( agl)?", METRES),  # a site's height is over the sea
    Further("bearing_deg", f"({_WHOSE})?(bearing|azimuth|azi|az|direction)", DEGREES),
    Further("downtilt_deg", f"({_WHOSE}|total )?{_TILT}", DEGREES),
    Further("mechanical_tilt", f"(mechanical|mech|m) ?{_TILT}", DEGREES),
    Further("electrical_tilt", f"(additional )?(electrical|elec|e) ?{_TILT}", DEGREES),
    Further("power_offset_db", "power offset( d ?b)?", {}),
    Further("sectors", "(number of )?sectors", {}),
    Further("pattern", "pattern"),
    Further("above", "above"),
    Further("active", "(is )?active|on air"),
    Further("band", "(frequency )?band"),
    Further("frequency", "(dl |carrier |centre |center )?frequency( [mg] ?hz)?"),
    Further("arfcn", "(dl )?(e|nr ?)?arfcn"),
)
_CARRIER_COLUMNS = ("band", "frequency", "arfcn")
_MOST = {  # a mast's largest plausible value, and what a larger one usually is
    "height_m": (350, "a height over the sea; give that over the ground"),
    "downtilt_deg": (45, "tenths of a degree"),
    "power_offset_db": (30, "a power in dBm; give its difference from ours"),
}


def lines_of(rows: Iterable[ListedPoint], file: Path) -> list[str]:
    """Their lines and names, for a warning that names the file once."""
    return [row.label.removeprefix(f"{file}: ") for row in rows]


def read_neighbours(file: Path, notes: Notes) -> list[ListedPoint]:
    """The rows of the sectors that send. Says which lack a height or a bearing, as the defaults seldom fit a mast."""
    rows = read_points(file, limits.NEIGHBOURS, notes, _COLUMNS)
    active = [row for row in rows if str(row.details.pop("active", "")).lower() not in ("false", "no", "n", "0")]
    if not active:
        raise InputError(f"{file}: none of its rows is active")
    notes["rows left out, as they are not active"] += len(rows) - len(active)
    if not any(row.values.keys() & {"height", "z"} for row in active):
        notes.say(f"has no column `height`, so every mast is {Neighbour.model_fields['height_m'].default:g} m high")
    undirected = (row for row in active if "bearing_deg" not in row.details)
    notes.name("rows with no `bearing` or `azimuth`, which face north", lines_of(undirected, file))
    return active


def check_one_carrier(rows: Sequence[ListedPoint], file: Path) -> None:
    """A sector on another carrier does not interfere, and the file does not say which carrier is ours."""
    for column in _CARRIER_COLUMNS:
        if len(carriers := {str(row.details[column]).lower() for row in rows if column in row.details}) > 1:
            found = listed(map(quoted, sorted(carriers)))
            reject(
                f"{file}: its {column} is {found}; keep only the rows of sectors on our carrier, or drop that column"
            )


def check_plausible(neighbour: Neighbour, label: str) -> None:
    """Refuses the values of an outdoor mast that look like another quantity."""
    for key, (most, likely) in _MOST.items():
        if (value := getattr(neighbour, key)) > most:
            reject(f"{label}: {key}: {value:g} looks like {likely}. If it is right, list that station in the config")


def neighbour_in(row: ListedPoint, xy: PlanPoint, *, is_whole_mast: bool, **defaults: float) -> Neighbour:
    """The station of one row, which lies at `xy`. Without a total tilt, the mechanical and the electrical add up.

    Where each sector of a mast has a row of its own, `sectors` only counts them.
    """
    unused = {*_CARRIER_COLUMNS, *([] if is_whole_mast else ["sectors"])}
    cells = ((key, cell) for key, cell in row.details.items() if key not in unused)
    keys: dict[str, Any] = {key: cell.lower() if isinstance(cell, str) else cell for key, cell in cells}
    if tilts_deg := [keys.pop(part) for part in _TILT_PARTS if part in keys]:
        keys.setdefault("downtilt_deg", sum(tilts_deg))
    if "height" in row.values:
        keys["height_m"] = row.values["height"]
    return validate(Neighbour, defaults | keys | {"position_m": xy.tolist()}, row.label)
