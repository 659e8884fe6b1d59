"""One of our own channel datasets, used as a site."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from fluidisac import limits
from fluidisac.channel.dataset import check_descriptions, load_dataset, read_attributes, read_overview
from fluidisac.errors import InputError, naming
from fluidisac.scene.places.sector import sectors_in
from fluidisac.scene.settings import Station
from fluidisac.settings import Section, validate

POSE = ("bearing_deg", "downtilt_deg", "pattern")  # the keys of a station that a dataset records
CHECKED_USERS = 1000  # whose paths are in memory together


class Stored(Section):
    """A dataset's file, and what it says about how it was made."""

    file: Path
    is_statistical: bool
    frequency_hz: float | None = Field(None, ge=1e8, le=4.5e11)
    station: Station | None = None  # if the file says where it stood, and how it was turned
    warnings: list[str] = Field([])


def _recorded_warnings(attributes: dict[str, Any]) -> Any:
    try:
        return json.loads(attributes.get("warnings", "[]"))
    except (TypeError, ValueError):
        return [str(attributes["warnings"])]


def recorded_pose(attributes: dict[str, Any]) -> dict[str, Any] | None:
    """The station's keys from a dataset's attributes; None unless they also say where it stood."""
    if np.shape(attributes.get("station_position_m", ())) != (3,):
        return None
    return {key: attributes[f"station_{key}"] for key in POSE if f"station_{key}" in attributes}


def describe_stored(file: Path) -> Stored:
    """What a stored channel dataset says about itself. It reads the attributes alone, which is quick."""
    attributes = read_attributes(file)
    described = {
        "file": file,
        "is_statistical": attributes.get("source") == "statistical",
        "frequency_hz": attributes.get("frequency_hz"),
        "station": recorded_pose(attributes),
        "warnings": _recorded_warnings(attributes),
    }
    return validate(Stored, described, str(file))


def check_paths(file: Path) -> None:
    """Reads every path, so that a damaged or wrongly edited dataset is refused before anything is solved."""
    overview = read_overview(file)
    counts = overview["path_count"]
    if not 1 <= len(counts) <= limits.SITE_USERS:
        raise InputError(f"{file}: has {len(counts):,} users; a site takes from 1 to {limits.SITE_USERS:,}")
    check_descriptions(file)
    with naming(file):
        sectors_in(read_attributes(file))
    for start in range(0, len(counts), CHECKED_USERS):
        chosen = range(start, min(start + CHECKED_USERS, len(counts)))
        for index, user in zip(chosen, load_dataset(file, chosen).users, strict=True):
            if not np.isclose(user.power, overview["path_power"][index], rtol=1e-4, atol=0):
                raise InputError(f"{file}: path_power: for user {index}, is not the sum of its squared gains")
