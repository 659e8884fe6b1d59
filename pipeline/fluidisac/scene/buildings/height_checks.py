"""Checks the heights of a town's buildings against what towns are like, and against their own numbers of floors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fluidisac.files.headings import split_unit
from fluidisac.files.notes import Notes
from fluidisac.scene.rasters.heights import FEWEST_FOR_A_TOWN
from fluidisac.scene.settings import SceneSettings

TOWER_M, SKYSCRAPER_M = 60.0, 400.0  # about 20 floors; and a height that only some dozens of buildings reach
HEADROOM_M = 2.0  # no floor is lower
HIGHEST_FLOOR_M = 7.5  # with its part of the roof; a floor of 2.5 m that is given in feet comes to 8.2
FEWEST_FLOORS = 2  # from which a building's floors tell its height: a hall or a church has one, of any height
THROUGHOUT = 0.8  # of the buildings, from which a fault lies in the data as a whole
GIVEN, MEASURED = "given", "from the raster"
_SUBJECTS = {GIVEN: "heights in the map", MEASURED: "heights from the raster"}
_ADVICE = {
    GIVEN: "check the field that holds them, and name it with its unit, as in height_field: 'NAME (ft)' or 'NAME (m)'",
    MEASURED: "check that scene.heights holds heights, and set scene.heights_unit",
}


class Built(NamedTuple):
    """The height of one building or part."""

    top_m: float
    source: str  # as in `tags.Heights`
    floors: float | None


def _has_named_unit(source: str, settings: SceneSettings) -> bool:
    return bool(settings.heights_unit if source == MEASURED else split_unit(settings.height_field or "")[1])


def _is_throughout(is_faulty: Sequence[bool]) -> bool:
    return len(is_faulty) >= FEWEST_FOR_A_TOWN and sum(is_faulty) >= THROUGHOUT * len(is_faulty)


def _note_towering(built: Sequence[Built], settings: SceneSettings, notes: Notes) -> None:
    """Even a district of towers has low buildings among them. A user who names the unit or the ground has made sure."""
    sure = {source for source in (GIVEN, MEASURED) if _has_named_unit(source, settings)}
    sure |= {MEASURED} if settings.heights_above else set()
    source = MEASURED if sum(one.source == MEASURED for one in built) > len(built) / 2 else GIVEN
    if source not in sure and len(built) >= FEWEST_FOR_A_TOWN and np.quantile([b.top_m for b in built], 0.1) > TOWER_M:
        advice = (
            "If the raster is not in metres, set scene.heights_unit"
            if source == MEASURED
            else "If a field holds the roofs' elevation, set scene.ground_field too; otherwise name its unit, as in "
            "height_field: 'NAME (ft)' or 'NAME (m)'"
        )
        notes.say(f"nine in ten buildings are over {TOWER_M:g} m high. {advice}")
    else:
        what = f"buildings over {SKYSCRAPER_M:g} m high; check that their heights are no placeholders or elevations"
        notes[what] += sum(one.top_m > SKYSCRAPER_M and one.source not in sure for one in built)


def note_unlikely_heights(built: Sequence[Built], settings: SceneSettings, notes: Notes) -> None:
    """Warns of a town that is too high or too low as a whole, or whose heights contradict its numbers of floors."""
    _note_towering(built, settings, notes)
    for source, subject in _SUBJECTS.items():
        own = [one for one in built if one.source == source]
        floors_m = [one.top_m / one.floors for one in own if one.floors and one.floors >= FEWEST_FLOORS]
        highest_m = np.inf if _has_named_unit(source, settings) else HIGHEST_FLOOR_M
        if _is_throughout([one.top_m < HEADROOM_M for one in own]):
            notes.say(f"nearly all {subject} are under {HEADROOM_M:g} m; {_ADVICE[source]}")
        elif _is_throughout([not HEADROOM_M <= floor_m <= highest_m for floor_m in floors_m]):
            notes.say(
                f"the {subject} contradict the numbers of floors, at about {np.median(floors_m):.1f} m a floor; "
                f"{_ADVICE[source]}"
            )
