"""Checks the heights of a town's buildings against what towns are like, and against their own numbers of floors."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from statistics import mode
from typing import NamedTuple

import numpy as np

from fluidisac.files.notes import Notes, reject
from fluidisac.scene.buildings.shares import GIVEN, MEASURED

FEWEST_FOR_A_TOWN = 4  # buildings, from which their heights say something of the data as a whole
HIGH_RISE_M, TOWER_M, SKYSCRAPER_M = 30.0, 60.0, 400.0  # 10 and 20 floors; and what only some dozens of buildings reach
HEADROOM_M = 2.0  # no floor is lower
HIGHEST_FLOOR_M = 7.5  # with its part of the roof; a floor of 2.5 m that is given in feet comes to 8.2
FEWEST_FLOORS = 2  # from which a building's floors tell its height: a hall or a church has one, of any height
THROUGHOUT = 0.8  # of the buildings, from which a fault lies in the data as a whole
_SUBJECTS = {GIVEN: "the heights in the map", MEASURED: "the heights from the raster"}
_IF_HIGH = {
    GIVEN: "Name their field with its unit, as in scene.height_field: 'NAME (ft)' or 'NAME (m)'. If it holds the "
    "roofs' elevation, set scene.ground_field too",
    MEASURED: "Set scene.heights_unit to their unit. If they count from the ground, scene.heights_above: ground says "
    "so; a surface model that is cut to the footprints cannot be used",
}
_IF_LOW = {
    GIVEN: "Name the field that holds the heights with its unit, as in scene.height_field: 'NAME (m)'",
    MEASURED: "Check that scene.heights holds heights, and set scene.heights_unit to their unit",
}


class Unit(IntEnum):
    """How well the unit of a height is known."""

    UNDECLARED = 0
    DECLARED = 1  # by the file
    OSM = 2  # OpenStreetMap's heights are in metres over the ground, by its rules
    NAMED = 3  # by the user


class Built(NamedTuple):
    """The height of one building or part."""

    top_m: float
    source: str  # one of `shares.SOURCES`
    floors: float | None
    unit: Unit

    @property
    def floor_m(self) -> float | None:
        return self.top_m / self.floors if self.floors and self.floors >= FEWEST_FLOORS else None

    @property
    def fits_its_floors(self) -> bool:
        return self.floor_m is not None and HEADROOM_M <= self.floor_m <= HIGHEST_FLOOR_M


class _Doubt(NamedTuple):
    sign: str
    believed_from: Unit  # heights whose unit is known less well are refused
    is_low: bool = False


def _is_throughout(is_faulty: Sequence[bool]) -> bool:
    return len(is_faulty) >= FEWEST_FOR_A_TOWN and sum(is_faulty) >= THROUGHOUT * len(is_faulty)


def _contradictions(own: Sequence[Built]) -> Iterator[_Doubt]:
    """With what a building is, or with its floors. No declared unit explains floors of twice the usual height."""
    if _is_throughout([one.top_m < HEADROOM_M for one in own]):
        yield _Doubt(f"nearly all are under {HEADROOM_M:g} m", Unit.OSM, is_low=True)
    if _is_throughout([not one.fits_its_floors for one in own if one.floor_m]):
        floor_m = float(np.median([one.floor_m for one in own if one.floor_m]))
        believed_from = Unit.DECLARED if HEADROOM_M <= floor_m <= 2 * HIGHEST_FLOOR_M else Unit.OSM
        sign = f"they contradict the numbers of floors, at about {floor_m:.1f} m a floor"
        yield _Doubt(sign, believed_from, is_low=floor_m < HEADROOM_M)


def _excesses(own: Sequence[Built], town_size: int, high_m: float) -> Iterator[_Doubt]:
    """Even a district of towers has low buildings among them. But floors that fit the heights bear them out."""
    with_floors = [one.fits_its_floors for one in own if one.floor_m]
    if town_size >= FEWEST_FOR_A_TOWN and sum(with_floors) <= len(with_floors) / 2:
        for limit_m, believed_from in ((SKYSCRAPER_M, Unit.OSM), (high_m, Unit.DECLARED)):
            if sum(one.top_m > limit_m for one in own) >= 0.9 * town_size:
                yield _Doubt(f"nine in ten buildings are over {limit_m:g} m high", believed_from)
    if count := sum(one.top_m > SKYSCRAPER_M and not one.fits_its_floors for one in own):
        yield _Doubt(
            f"{count} of {len(own)} are over {SKYSCRAPER_M:g} m, like placeholders or elevations", Unit.DECLARED
        )


def _judge(source: str, own: Sequence[Built], doubts: Sequence[_Doubt], notes: Notes) -> None:
    if not doubts:
        return
    unit, doubt = mode(one.unit for one in own), max(doubts, key=lambda doubt: doubt.believed_from)
    if unit < doubt.believed_from:
        reject(f"{_SUBJECTS[source]} look wrong: {doubt.sign}. {(_IF_LOW if doubt.is_low else _IF_HIGH)[source]}")
    elif unit < Unit.NAMED or doubt.is_low:
        notes.say(f"{_SUBJECTS[source]} are unusual: {doubt.sign}")


def check_heights(built: Sequence[Built], raster_limit_m: float | None, notes: Notes) -> None:
    """Refuses a town that is too high or too low, unless the unit of its heights is known well enough.

    Nine in ten of a raster's heights may not exceed `raster_limit_m`; None is for a raster that the user vouches for.
    """
    given, measured = ([one for one in built if one.source == source] for source in (GIVEN, MEASURED))
    _judge(GIVEN, given, [*_contradictions(given), *_excesses(given, len(built), TOWER_M)], notes)
    excesses = _excesses(measured, len(measured), raster_limit_m) if raster_limit_m else ()
    _judge(MEASURED, measured, [*_contradictions(measured), *excesses], notes)
