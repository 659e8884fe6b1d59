"""Solutions as rows of a table, and back."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fluidisac.evaluate.drops import Drop, drops
from fluidisac.evaluate.settings import DropSource
from fluidisac.files.records import read_rows
from fluidisac.model.design import Design, SensingBeams
from fluidisac.model.schedule import Schedule
from fluidisac.optimize.problem import Solution
from fluidisac.shapes import Beams

_MATRIX = pa.list_(pa.list_(pa.float64()))
_SLOT = pa.struct({"users": pa.list_(pa.int64()), "time_share": pa.float64(), "beams_re": _MATRIX, "beams_im": _MATRIX})
SCHEMA = pa.schema(
    {
        "drop": pa.int64(),
        "design": pa.string(),
        "status": pa.string(),
        "message": pa.string(),
        "gap_db": pa.float64(),
        "reliability": pa.float64(),
        "target": pa.int64(),
        "targets": pa.list_(pa.int64()),
        "users": pa.list_(pa.int64()),
        "groups": pa.list_(pa.list_(pa.int64())),
        "unserved_users": pa.list_(pa.int64()),
        "positions_wavelengths": _MATRIX,
        "beams_re": _MATRIX,
        "beams_im": _MATRIX,
        "sensing_beams_re": _MATRIX,
        "sensing_beams_im": _MATRIX,
        "sensing_slots": pa.list_(pa.int64()),
        "slots": pa.list_(_SLOT),  # of a fair schedule, in place of the beams
        "layout_wavelengths": _MATRIX,
        "throughputs_mbps": pa.list_(pa.float64()),  # each user's, over all the time and the band
        "delivered": pa.float64(),  # the objective's mean over the slots and the band
        "served_share": pa.float64(),
        "failed_cases": pa.int64(),
        "fit_sd_db": pa.float64(),
        "_cpu_s": pa.float64(),  # a column that starts so stays out of a study's table of drops
        "_antennas": pa.int64(),
        "_delivered_cases": pa.list_(pa.float64()),  # its mean over the slots, on each subcarrier
        "_all_failed": pa.bool_(),
        "_fault": pa.string(),
        "_has_layout": pa.bool_(),
        "_at_carrier": pa.float64(),  # its mean over the slots at the carrier
        "_fit_cpu_s": pa.float64(),
    }
)
ARRAYS = ["users", "groups", "unserved_users", "positions_wavelengths", "beams_re", "beams_im", "layout_wavelengths"]
ARRAYS += ["targets", "slots", "throughputs_mbps", "sensing_beams_re", "sensing_beams_im", "sensing_slots"]


def _in_parts(beams: Beams, name: str = "beams") -> dict[str, Any]:
    return {f"{name}_re": beams.real.tolist(), f"{name}_im": beams.imag.tolist()}


def _from_parts(parts: Mapping[str, Any], name: str = "beams") -> Beams:
    return np.stack(parts[f"{name}_re"]) + 1j * np.stack(parts[f"{name}_im"])


def as_row(solution: Solution) -> dict[str, Any]:
    """A solution's columns of `SCHEMA`."""
    row = {name: getattr(solution, name) for name in ("status", "message", "gap_db", "reliability")}
    if solution.positions_wavelengths is not None:
        row["positions_wavelengths"] = solution.positions_wavelengths.tolist()
    if solution.beams is not None:
        row |= _in_parts(solution.beams)
    if solution.sensing_beams is not None:
        row |= _in_parts(solution.sensing_beams, "sensing_beams") | {"sensing_slots": solution.sensing_slots}
    if solution.slots is not None:
        row["slots"] = [
            {"users": one.users, "time_share": one.time_share} | _in_parts(one.beams) for one in solution.slots
        ]
    if solution.layout_wavelengths is not None:
        row["layout_wavelengths"] = solution.layout_wavelengths.tolist()
    return row


def design_of(row: Mapping[str, Any]) -> Design:
    """That of a solved drop. Where the objective has no beams, they are all 0."""
    layout = np.stack(row["positions_wavelengths"])
    if (slots := row.get("slots")) is not None:
        return Design.of_slots(layout, [(slot["users"], slot["time_share"], _from_parts(slot)) for slot in slots])
    schedule = Schedule.of_groups(row["groups"])
    if row["beams_re"] is None:
        return Design.of_beams(layout, schedule, np.zeros((len(layout), len(row["users"])), complex))
    sensing_slots = row.get("sensing_slots")
    sensing = None if sensing_slots is None else SensingBeams(_from_parts(row, "sensing_beams"), sensing_slots)
    return Design.of_beams(layout, schedule, _from_parts(row), sensing)


def rows_by_drop(files: Sequence[Path], stop: int) -> dict[int, list[dict[str, Any]]]:
    """The stored solutions of the drops before `stop`."""
    rows = defaultdict(list)
    for row in read_rows(files, stop).to_pylist():
        rows[row["drop"]].append(row)
    return rows


def solved_designs(source: DropSource, files: Sequence[Path], indices: range) -> Iterator[tuple[Drop, str, Design]]:
    """Each solved design among the drops `indices`, after its drop and the word nominal or robust."""
    rows = rows_by_drop(files, indices.stop)
    for drop in drops(source, indices):
        for row in rows[drop.index]:
            if row["status"] == "solved":
                yield drop, row["design"], design_of(row)
