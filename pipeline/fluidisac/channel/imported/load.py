"""From another tool's files to a block of the dataset: thinned, and seen through the station's element."""

from typing import NamedTuple

import numpy as np

from fluidisac.channel.convert import Departures, block_of
from fluidisac.channel.dataset import Block
from fluidisac.channel.imported import deepmimo, insite
from fluidisac.channel.imported.find import Imported
from fluidisac.channel.imported.settings import Thinning
from fluidisac.channel.imported.table import Table
from fluidisac.channel.model import Array
from fluidisac.channel.patterns import power_gain
from fluidisac.channel.statistical import SPEED_OF_LIGHT
from fluidisac.errors import InputError
from fluidisac.files.notes import Notes
from fluidisac.scene.places.panel import Panel

READERS = {"DeepMIMO": deepmimo.open_paths, "Wireless InSite": insite.open_paths}
ASTRAY_DEG = 3.0
# The most by which direct paths may differ from free space. Half-wave dipoles at both ends add 4.3 dB.
STRONGER_DB, WEAKER_DB = 4.5, 10.0
DELAY_TOLERANCE = 0.1  # the most by which a direct path's delay may differ from its distance, as a fraction


class Loaded(NamedTuple):
    block: Block
    station_m: Array
    receivers: int  # in the file


def _thin(receivers_m: Array, panel: Panel, thinning: Thinning, notes: Notes) -> Array:
    """Ascending indices, drawn evenly from those within the bounds. A larger count keeps those of a smaller one."""
    east, north = (receivers_m - panel.centre)[:, :2].T
    distance, kept = np.hypot(east, north), np.ones(len(east), bool)
    if thinning.distance_m:
        kept &= (distance >= thinning.distance_m[0]) & (distance <= thinning.distance_m[1])
    if thinning.sector_deg and thinning.sector_deg < 360:
        aside = (np.degrees(np.arctan2(east, north)) - panel.station.bearing_deg + 180) % 360 - 180
        kept &= abs(aside) <= thinning.sector_deg / 2
    notes["receivers with no path, and so no position, left out"] += int(np.sum(~kept & np.isnan(east)))
    if not kept.any():
        raise InputError(
            f"users: no receiver lies within distance_m and sector_deg; the {len(kept):,} that there are lie "
            f"{np.nanmin(distance):.0f} to {np.nanmax(distance):.0f} m away. Change those, or station.bearing_deg"
        )
    return np.sort(np.random.default_rng(thinning.seed).permutation(np.flatnonzero(kept))[: thinning.count])


def _vectors(angles_deg: Array) -> Array:
    zenith, azimuth = np.radians(angles_deg).T
    return np.column_stack([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)])


def _isotropic_gains(table: Table, source: Imported, notes: Notes) -> Array:
    """With the carrier phase, which comes from the delay where the file lacks it."""
    unknown = np.isnan(table.phase_deg)
    notes["paths with no phase, which take that of their delay"] += int(unknown.sum())
    lacking = unknown | (not source.recording.has_carrier_phase)
    turns = np.nan_to_num(table.phase_deg) / 360 - lacking * source.frequency_hz * table.delay_s
    return 10 ** ((table.level_dbm - source.recording.power_dbm) / 20) * np.exp(2j * np.pi * turns)


def _note_astray(paths: Departures, offsets_m: Array, notes: Notes) -> None:
    """Angles in radians, or in the frame of a turned antenna, show on the direct paths."""
    direct = paths.kind == 0
    towards = offsets_m[paths.receiver[direct]]
    ahead = np.vecdot(paths.departure[direct], towards)
    astray = ahead < np.cos(np.radians(ASTRAY_DEG)) * np.linalg.norm(towards, axis=1)
    notes["direct paths that do not leave towards their receiver; check the file's angles"] += int(astray.sum())


def _note_levels(table: Table, lengths_m: Array, source: Imported, notes: Notes) -> None:
    """No path is stronger than free space over its length, and a direct one is about as strong."""
    if not (has_length := lengths_m > 0).any():
        return
    free_space_db = 20 * np.log10(SPEED_OF_LIGHT / source.frequency_hz / (4 * np.pi * lengths_m[has_length]))
    excess_db = table.level_dbm[has_length] - source.recording.power_dbm - free_space_db
    is_direct = table.kind[has_length] == 0
    found_db = np.median(excess_db[is_direct]) if is_direct.any() else max(np.quantile(excess_db, 0.9), 0)
    if not -WEAKER_DB <= found_db <= STRONGER_DB:
        notes.say(
            f"the {'direct' if is_direct.any() else 'strongest'} paths are {abs(found_db):.0f} dB "
            f"{'above' if found_db > 0 else 'below'} free space at {source.frequency_hz / 1e9:g} GHz, as if they were "
            f"traced at {source.recording.power_dbm + found_db:.0f} dBm; set paths.power_dbm to that, "
            "or check frequency_hz and that the antennas were isotropic"
        )


def _check_physics(table: Table, offsets_m: Array, source: Imported, notes: Notes) -> None:
    """Positions or delays in another unit show on the direct paths, unless their delays are counted from 0."""
    distances_m, lengths_m = np.linalg.norm(offsets_m[table.receiver], axis=1), table.delay_s * SPEED_OF_LIGHT
    is_off = (table.kind == 0) & (lengths_m > 0) & (abs(lengths_m - distances_m) > DELAY_TOLERANCE * distances_m + 1)
    notes["direct paths whose delay does not fit their distance; check for metres and seconds"] += int(is_off.sum())
    _note_levels(table, np.maximum(lengths_m, distances_m), source, notes)


def load_paths(source: Imported, notes: Notes) -> Loaded:
    """The chosen receivers' paths as our panel sees them, the station's position, and the number of receivers."""
    opened = READERS[source.recording.tool](source.recording)
    panel = Panel(opened.station_m, source.station)
    chosen = _thin(opened.receivers_m, panel, source.thinning, notes)
    table, positions_m = opened.paths(chosen), opened.receivers_m[chosen]
    departure = _vectors(table.departure_deg)
    element = np.sqrt(power_gain(source.station.pattern, *panel.angles_deg(departure)))
    gains = element * _isotropic_gains(table, source, notes)
    paths = Departures(table.receiver, gains, table.delay_s, departure, _vectors(table.arrival_deg), table.kind)
    _note_astray(paths, positions_m - panel.centre, notes)
    _check_physics(table, positions_m - panel.centre, source, notes)
    return Loaded(block_of(paths, positions_m, panel), panel.centre, len(opened.receivers_m))
