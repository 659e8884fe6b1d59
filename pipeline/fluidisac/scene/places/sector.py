"""The sectors of a network. In a list of them, the first is ours."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Json

from fluidisac.scene.model import Point
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.settings import Neighbour, Pattern, Station
from fluidisac.settings import Section, validate

Centre = tuple[float, float, float]  # of a panel, in the scene's metres
SAME_SECTOR_DEG = 25.0  # no two sectors of one mast on one carrier face more nearly alike


class Sector(Section):
    centre_m: Centre
    bearing_deg: float
    downtilt_deg: float
    pattern: Pattern
    power_offset_db: float

    @property
    def panel(self) -> Panel:
        pose = Station(bearing_deg=self.bearing_deg, downtilt_deg=self.downtilt_deg, pattern=self.pattern)
        return Panel(np.array(self.centre_m), pose)


class _Network(Section):
    sectors: Json[list[Sector]]


def sectors_as_json(sectors: Sequence[Sector]) -> str:
    """As the cache and a dataset's attribute `sectors` hold them."""
    return json.dumps([sector.model_dump() for sector in sectors])


def sectors_in(stored: Mapping[str, Any]) -> list[Sector]:
    """From a dataset's attributes, or the arrays of the stage `masts`. None are stored for a station that is alone."""
    return validate(_Network, {"sectors": str(stored.get("sectors", "[]"))}, "attributes").sectors


def sectors_of(station: Station, centre: Point) -> list[Sector]:
    """The panel that faces along the station's bearing, and then any others, clockwise."""
    return [
        Sector(
            centre_m=centre.tolist(),
            bearing_deg=(station.bearing_deg + turn * 360 / station.sectors) % 360,
            downtilt_deg=station.downtilt_deg,
            pattern=station.pattern,
            power_offset_db=station.power_offset_db if isinstance(station, Neighbour) else 0.0,
        )
        for turn in range(station.sectors)
    ]


def masts_of(sectors: Sequence[Sector]) -> dict[Centre, list[int]]:
    """For each place that has any, the indices of its sectors."""
    masts = defaultdict(list)
    for index, sector in enumerate(sectors):
        masts[sector.centre_m].append(index)
    return dict(masts)


def turn_between_deg(one: Sector, other: Sector) -> float:
    """The angle between their bearings, from 0 to 180."""
    return abs((one.bearing_deg - other.bearing_deg + 180) % 360 - 180)


def are_alike(one: Sector, other: Sector, within_m: float) -> bool:
    """Whether they stand that close, and face so nearly the same way that they must be one sector."""
    is_near = math.dist(one.centre_m[:2], other.centre_m[:2]) <= within_m
    return is_near and turn_between_deg(one, other) <= SAME_SECTOR_DEG
