"""What a file of paths settles for its site: the carrier, and for one of our datasets the panel's pose."""

import math

from fluidisac.channel.imported.find import find_recording
from fluidisac.channel.stored import POSE, Stored, describe_stored
from fluidisac.errors import InputError
from fluidisac.study.site import Site


def _check_pose(stored: Stored, site: Site) -> None:
    """The panel's pose is in a dataset's gains and angles, and cannot be changed."""
    asked = site.station.model_dump(include=set(POSE), exclude_unset=True) if site.station else {}
    for key, value in asked.items():
        if value != (made_with := getattr(stored.station, key) if stored.station else "none"):
            raise InputError(f"station.{key}: {stored.file} was made with {made_with}, and keeps it; remove that key")


def _check_bearing(site: Site) -> None:
    """Another tool's paths are those of an isotropic antenna, so only the user can say where the panel faces."""
    if not (site.station and "bearing_deg" in site.station.model_fields_set):
        raise InputError(
            "station.bearing_deg: is missing; give the direction in which the panel faces, clockwise from north (the "
            "file's y axis). The users are the receivers within users.sector_deg around it"
        )


def with_recorded_carrier(site: Site, common_hz: float | None) -> Site:
    """A site with paths takes its file's carrier, or else one that the user chose. Only statistical paths need none.

    A carrier or a pose that contradicts the file is refused, and so is one that neither the file nor the user gives.
    """
    if not site.paths:
        return site
    recording = describe_stored(site.paths.file) if site.paths.is_dataset else find_recording(site.paths)
    if isinstance(recording, Stored):
        _check_pose(recording, site)
    else:
        _check_bearing(site)
    own_hz, chosen_hz = recording.frequency_hz, site.frequency_hz or common_hz
    if not (own_hz or chosen_hz or (isinstance(recording, Stored) and recording.is_statistical)):
        raise InputError(
            f"frequency_hz: is missing, and {site.paths.file} names no carrier; give this site the one at which its "
            "paths were traced"
        )
    if own_hz and chosen_hz and not math.isclose(own_hz, chosen_hz, rel_tol=1e-4):
        raise InputError(
            f"{'' if site.frequency_hz else 'radio.'}frequency_hz: is {chosen_hz / 1e9:g} GHz, but {site.paths.file} "
            f"was traced at {own_hz / 1e9:g} GHz; remove that key, or give this site frequency_hz: {own_hz:.10g}"
        )
    return site.model_copy(update={"frequency_hz": own_hz or chosen_hz})
