"""From another tool's files to a block of the dataset: thinned, and seen through the station's element."""

import math
from typing import NamedTuple

import numpy as np

from fluidisac.channel.convert import block_of
from fluidisac.channel.dataset import Block
from fluidisac.channel.imported import deepmimo, insite
from fluidisac.channel.imported.checks import check_levels, in_degrees, misplaced_receivers
from fluidisac.channel.imported.find import Imported
from fluidisac.channel.imported.settings import Thinning
from fluidisac.channel.imported.table import Table, unit_vectors
from fluidisac.channel.model import Paths
from fluidisac.channel.patterns import power_gain
from fluidisac.errors import InputError, naming
from fluidisac.files.notes import Notes
from fluidisac.scene.model import Mask, Point, Points
from fluidisac.scene.places.panel import Panel
from fluidisac.shapes import Indices, PerPath

READERS = {"DeepMIMO": deepmimo.open_paths, "Wireless InSite": insite.open_paths}
SAMPLED_RECEIVERS = 1000  # of the whole file, for the check of its levels


class Loaded(NamedTuple):
    block: Block
    station_m: Point
    receivers: int  # in the file


def _within_bounds(receivers_m: Points, panel: Panel, thinning: Thinning) -> Mask:
    """Which receivers are known to lie in the sector, at a distance that was asked for."""
    east, north = (receivers_m - panel.centre)[:, :2].T
    distance_m, bearing_deg = np.hypot(east, north), np.degrees(np.arctan2(east, north))
    nearest_m, farthest_m = thinning.distance_m or (0, np.inf)
    aside_deg = (bearing_deg - panel.station.bearing_deg + 180) % 360 - 180
    is_within = (abs(aside_deg) <= thinning.sector_deg / 2) & (distance_m >= nearest_m) & (distance_m <= farthest_m)
    if not is_within.any():
        middle_deg = np.degrees(np.arctan2(np.nanmean(east), np.nanmean(north))) % 360
        raise InputError(
            f"users: no receiver lies within distance_m and sector_deg; the {len(east):,} that there are lie "
            f"{np.nanmin(distance_m):.0f} to {np.nanmax(distance_m):.0f} m away, and their middle is at a bearing of "
            f"{middle_deg:.0f} degrees. Change those keys, or station.bearing_deg"
        )
    return is_within


def _repeats(receivers_m: Points, among: Indices) -> np.ndarray:
    """Those indices whose receiver stands exactly where an earlier one does, as on a route that halts."""
    return np.delete(among, np.unique(receivers_m[among], axis=0, return_index=True)[1])


def _thin(receivers_m: Points, panel: Panel, thinning: Thinning, notes: Notes) -> Indices:
    """Ascending indices, drawn evenly from those within the bounds. A larger count keeps those of a smaller one.

    A .p2m file has no position for a receiver with no path. Leaving all those out would report full coverage, so the
    same fraction of them is kept as of the others.
    """
    is_kept, is_placed = _within_bounds(receivers_m, panel, thinning), ~np.isnan(receivers_m[:, 0])
    unplaced = np.flatnonzero(~is_placed)
    share = round(len(unplaced) * is_kept[is_placed].mean())
    repeats = _repeats(receivers_m, np.flatnonzero(is_kept))
    notes["receivers left out, as they repeat the position of another"] += len(repeats)
    is_kept[repeats], is_kept[unplaced[:share]] = False, True
    if share < len(unplaced):
        notes.say(
            f"the file has no position for {len(unplaced):,} receivers with no path; in proportion to the other "
            f"receivers, {share:,} of them are taken to lie within the users' sector and distances"
        )
    return np.sort(np.random.default_rng(thinning.seed).permutation(np.flatnonzero(is_kept))[: thinning.count])


def _isotropic_gains(table: Table, source: Imported, notes: Notes) -> PerPath:
    """With the carrier phase, which comes from the delay where the file lacks it."""
    unknown = np.isnan(table.phase_deg)
    notes["paths with no phase, which take that of their delay"] += int(unknown.sum())
    lacking = unknown | (not source.recording.has_carrier_phase)
    turns = np.nan_to_num(table.phase_deg) / 360 - lacking * source.frequency_hz * table.delay_s
    return 10 ** ((table.level_dbm - source.recording.power_dbm) / 20) * np.exp(2j * np.pi * turns)


def load_paths(source: Imported, notes: Notes) -> Loaded:
    """The chosen receivers' paths as our panel sees them, the station's position, and the number of receivers."""
    opened = READERS[source.recording.tool](source.recording)
    panel = Panel(opened.station_m, source.station)
    chosen = _thin(opened.receivers_m, panel, source.thinning, notes)
    table = in_degrees(opened.paths(chosen), notes)
    with naming(source.recording.name):
        if len(misplaced := misplaced_receivers(table, opened.receivers_m[chosen] - panel.centre)):
            notes["receivers left out, as their direct path does not fit their position"] += len(misplaced)
            chosen = np.delete(chosen, misplaced)
            table = in_degrees(opened.paths(chosen), notes)
        positions_m = opened.receivers_m[chosen]
        check_levels(table, positions_m - panel.centre, source)
        if table.kind.all():  # no user has a direct path, which shows the transmit power, but other receivers may
            sample = np.arange(0, len(opened.receivers_m), math.ceil(len(opened.receivers_m) / SAMPLED_RECEIVERS))
            check_levels(opened.paths(sample), opened.receivers_m[sample] - panel.centre, source)
    elevation, azimuth = panel.angles_deg(unit_vectors(table.departure_deg))
    element = np.sqrt(power_gain(source.station.pattern, elevation, azimuth))
    paths = Paths(element * _isotropic_gains(table, source, notes), elevation, azimuth, table.delay_s)
    block = block_of(paths, table.receiver, unit_vectors(table.arrival_deg), table.kind, positions_m)
    return Loaded(block, panel.centre, len(opened.receivers_m))
