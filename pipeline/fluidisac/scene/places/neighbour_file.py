"""A planner's list of sectors or masts, in CSV. See docs/formats.md."""

from pathlib import Path
from typing import Any

from fluidisac import limits
from fluidisac.files.headings import DEGREES, METRES
from fluidisac.files.notes import Notes
from fluidisac.files.points import Further, ListedPoint, read_points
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
    Further("electrical_tilt", f"(electrical|elec|e) ?{_TILT}", DEGREES),
    Further("power_offset_db", "power offset( d ?b)?", {}),
    Further("sectors", "(number of )?sectors", {}),
    Further("pattern", "pattern"),
    Further("above", "above"),
)


def read_neighbours(file: Path, notes: Notes) -> list[ListedPoint]:
    """The file's rows. Says which rows lack a height or a bearing, as their defaults seldom fit a real mast."""
    rows = read_points(file, limits.NEIGHBOURS, notes, _COLUMNS)
    if not any(row.values.keys() & {"height", "z"} for row in rows):
        notes.say(f"has no column `height`, so every mast is {Neighbour.model_fields['height_m'].default:g} m high")
    notes["rows with no `bearing` or `azimuth`, which face north"] += sum(
        "bearing_deg" not in one.details for one in rows
    )
    return rows


def neighbour_in(row: ListedPoint, xy: PlanPoint, **defaults: float) -> Neighbour:
    """The station of one row, which lies at `xy`. Without a total tilt, the mechanical and the electrical add up."""
    keys: dict[str, Any] = {key: cell.lower() if isinstance(cell, str) else cell for key, cell in row.details.items()}
    if tilts_deg := [keys.pop(part) for part in _TILT_PARTS if part in keys]:
        keys.setdefault("downtilt_deg", sum(tilts_deg))
    if "height" in row.values:
        keys["height_m"] = row.values["height"]
    return validate(Neighbour, defaults | keys | {"position_m": xy.tolist()}, row.label)
