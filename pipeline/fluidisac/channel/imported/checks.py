"""Holds another tool's paths against geometry and free space, which shows wrong units, powers and carriers."""

import numpy as np

from fluidisac.channel.imported.find import Imported
from fluidisac.channel.imported.table import Table, unit_vectors
from fluidisac.channel.statistical import SPEED_OF_LIGHT
from fluidisac.errors import InputError
from fluidisac.files.notes import Notes
from fluidisac.scene.model import Points
from fluidisac.shapes import Vector

ASTRAY_DEG = 3.0  # the most by which a direct path may miss its receiver
DELAY_TOLERANCE = 0.1  # the most by which a direct path's delay may differ from its distance, as a fraction
ROUNDING_M = 1.0  # is allowed beside both, as positions may be printed with few digits
FEW_MISFITS = 0.1  # a larger fraction of the direct paths shows a fault of the whole file
# The most by which direct paths may differ from free space. Half-wave dipoles at both ends add 4.3 dB.
LEVEL_TOLERANCE_DB = 4.5
HALF_TURN, TURN = 3.15, 6.29  # in radians, rounded up
ENOUGH_PHASES = 8  # so many phases in degrees do not all lie within 6.29 of 0 by chance


def _are_radians(angles: np.ndarray) -> bool:
    """In degrees, every one of these directions would point at the same spot of the sky, straight up."""
    return bool(len(angles) and np.all(abs(angles[~np.isnan(angles).any(axis=1)]) <= [HALF_TURN, TURN]))


def in_degrees(table: Table, notes: Notes) -> Table:
    """The table with its angles and phases converted, where they can only be radians."""
    if has_radians := _are_radians(table.departure_deg):
        notes.say("the angles are in radians, and were converted to degrees")
        arrival_deg = np.degrees(table.arrival_deg) if _are_radians(table.arrival_deg) else table.arrival_deg
        table = table._replace(departure_deg=np.degrees(table.departure_deg), arrival_deg=arrival_deg)
    phases = abs(table.phase_deg[~np.isnan(table.phase_deg)])
    if (has_radians or len(phases) >= ENOUGH_PHASES) and HALF_TURN / 2 < phases.max(initial=0) <= TURN:
        notes.say("the phases are in radians, and were converted to degrees")
        table = table._replace(phase_deg=np.degrees(table.phase_deg))
    return table


def misplaced_receivers(table: Table, offsets_m: Points) -> np.ndarray:
    """The few receivers whose direct path does not fit their offset from the station. Refuses a file with many."""
    is_direct = table.kind == 0
    receivers, lengths_m = table.receiver[is_direct], table.delay_s[is_direct] * SPEED_OF_LIGHT
    distances_m = np.linalg.norm(offsets_m[receivers], axis=1)
    reached_m = unit_vectors(table.departure_deg[is_direct]) * distances_m[:, None]
    misses_m = np.linalg.norm(reached_m - offsets_m[receivers], axis=1)
    is_astray = misses_m > np.radians(ASTRAY_DEG) * distances_m + ROUNDING_M
    is_mistimed = abs(lengths_m - distances_m) > DELAY_TOLERANCE * distances_m + ROUNDING_M
    is_mistimed &= lengths_m > 0  # some tools count each receiver's delays from its first path
    faults = {
        "do not leave towards their receiver; the angles must be in degrees, from the zenith and from x towards y, "
        "and not in the frame of a turned antenna": is_astray,
        "have a delay that does not fit their distance; the file must be in metres and seconds": is_mistimed,
    }
    for fault, is_faulty in faults.items():
        if is_faulty.sum() > FEW_MISFITS * len(receivers):
            raise InputError(f"paths.file: {is_faulty.sum()} of {len(receivers)} direct paths {fault}")
    return np.unique(receivers[is_astray | is_mistimed])


def _over_free_space_db(table: Table, offsets_m: Points, source: Imported) -> Vector:
    """Each path's level over that of free space along its length."""
    lengths_m = np.maximum(table.delay_s * SPEED_OF_LIGHT, np.linalg.norm(offsets_m[table.receiver], axis=1))
    wavelength_m = SPEED_OF_LIGHT / source.frequency_hz
    loss_db = 20 * np.log10(4 * np.pi * np.maximum(lengths_m / wavelength_m, 1))
    return table.level_dbm - source.recording.power_dbm + loss_db


def _check_direct_levels(excesses_db: Vector, source: Imported) -> None:
    """A dipole weakens the steep paths, so levels count as too low only if the best of them are."""
    excess_db, best_db = np.quantile(excesses_db, [0.5, 0.9])
    if excess_db <= LEVEL_TOLERANCE_DB and best_db >= -LEVEL_TOLERANCE_DB:
        return
    power_dbm, carrier_ghz = source.recording.power_dbm, source.frequency_hz / 1e9
    implied_ghz = carrier_ghz / 10 ** (excess_db / 20)
    could_be_the_carrier = not source.recording.frequency_hz and 0.1 <= implied_ghz <= 450
    raise InputError(
        f"paths.power_dbm: the direct paths are {abs(excess_db):.0f} dB {'above' if excess_db > 0 else 'below'} free "
        f"space for {power_dbm:g} dBm at {carrier_ghz:g} GHz. If they were traced at "
        f"{round(power_dbm + excess_db)} dBm between isotropic antennas, set this key to that"
        + (f"; if they were traced near {implied_ghz:.3g} GHz, correct frequency_hz" if could_be_the_carrier else "")
    )


def check_levels(table: Table, offsets_m: Points, source: Imported) -> None:
    """Refuses levels that belie the transmit power or the carrier.

    A direct path is about as strong as free space, and no other path is stronger.
    """
    excess_db, is_direct = _over_free_space_db(table, offsets_m, source), table.kind == 0
    if is_direct.any():
        _check_direct_levels(excess_db[is_direct], source)
    elif len(excess_db):
        each_receivers_best_db = np.maximum.reduceat(excess_db, np.unique(table.receiver, return_index=True)[1])
        if (found_db := np.quantile(each_receivers_best_db, 0.9)) > LEVEL_TOLERANCE_DB:
            raise InputError(
                f"paths.power_dbm: the strongest paths are {found_db:.0f} dB above free space for "
                f"{source.recording.power_dbm:g} dBm at {source.frequency_hz / 1e9:g} GHz; set this key to the power "
                "at which they were traced, or check frequency_hz and that the delays are in seconds"
            )
