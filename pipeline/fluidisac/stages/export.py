"""Writes a study's drops into a MAT-file, with its conventions inside."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.constants import speed_of_light
from scipy.io import savemat

from fluidisac.evaluate.drops import Drop, drops, training_drops
from fluidisac.evaluate.radar import receiver_of
from fluidisac.evaluate.settings import DropSource
from fluidisac.files.storage import FORMAT_VERSION
from fluidisac.optimize.plugins.function import name_of
from fluidisac.stages.jobs.drops import ExportJob

CONVENTIONS = """\
sites(s) is one site of the study, with the settings of its array and its radio. All indices count from 1.

sites(s).users(u) holds the paths of one user, a row for each: complex gains, angles of departure and delays.
sites(s).drops(d) is a drop on which schemes are judged. Its field users holds indices into sites(s).users.
sites(s).training(f).drops are the training drops for the drops whose field fold is f. They share no user with those.
Train one model for each fold, and on those drops alone: the other folds' training drops do contain its users.

A position is [across, up] from the centre of the region, in wavelengths of the carrier. Seen from behind the panel,
across is to the left. Antennas must keep abs(position) <= region_wavelengths / 2, and be min_spacing_wavelengths apart.

A path has the direction cosines c = [cosd(elevation_deg) * sind(azimuth_deg), sind(elevation_deg)].
At df hertz from the carrier, a user's channel at the position t is

    h = sum(gains .* exp(-2i * pi * df * delays_s) .* exp(2i * pi * (1 + df / frequency_hz) * (c * t.')))

The gains are amplitudes. They include the path loss, the element's pattern and the carrier's phase.
With H of shape users x antennas and a column of W for each user, the users receive H * W, with no conjugate.
The squared magnitudes of W add up to power_w at most, and each user's noise has the power noise_w.
Where other sectors interfere, each user's gains are lowered as much as its noise is raised, which gives the same SINR.
The target's steering vector is the row a = exp(2i * pi * c * positions.'), and the power on it is norm(a * W)^2.
For min_target_power, target_elevation_deg and target_azimuth_deg are rows, with an entry for each target of the drop.
W may then have further columns for the radar alone, which the users hear as interference. So it may for direction_crb.
Every slot must keep norm(a * W)^2 / (antennas * power_w) at min_target_gain_db or more. -Inf: there is no such floor.
receive_wavelengths has a row for each element of the radar's receive array; or it is 'same', if the antennas receive.
If a drop has more users than users_per_slot, a scheduler splits them into slots, and one layout serves all of those.
The scheduler 'adaptive' may use S slots in place of the fewest, S0. An SINR target G is then (1 + G)^(S / S0) - 1.
The scheduler 'fair' gives any group any share of the time, for the geometric mean of the users' throughputs.
No user's rate on a subcarrier counts above max_rate_bps_hz.
Robust designs are for a channel error of csi_error_db against each user's total path power. NaN: there are none.

To return layouts, save a struct array with the fields drop_key, which is the drop's key, and positions_wavelengths
(antennas x 2): save('mine.mat', 'layouts', '-v7'). Then add mine.mat to the study's schemes. An optional field design
is 'nominal' or 'robust', and an optional variable moves is 'never', 'slow' or 'fast'."""


def _structs(rows: Sequence[dict[str, Any]]) -> np.ndarray:
    """MATLAB's struct array."""
    structs = np.empty(len(rows), [(name, object) for name in rows[0]] if rows else float)
    for number, row in enumerate(rows):
        structs[number] = tuple(row.values())
    return structs


def _site(name: str, source: DropSource, job: ExportJob) -> dict[str, Any]:
    """All numbers are doubles, as MATLAB's integers do not mix with them."""
    judged, training = list(drops(source, range(job.drops))), training_drops(source, job.training_drops)
    paths = {
        user: own
        for fold in (judged, *training)
        for drop in fold
        for user, own in zip(drop.users, drop.links().with_one_noise, strict=True)
    }
    numbers = {user: float(number) for number, user in enumerate(sorted(paths), 1)}

    def described(drop: Drop) -> dict[str, Any]:
        elevations, azimuths = np.transpose(list(drop.targets.values()))
        target = {"target_elevation_deg": elevations, "target_azimuth_deg": azimuths}
        return {"users": np.array([numbers[user] for user in drop.users])} | target

    fields = ("gains", "elevation_deg", "azimuth_deg", "delays_s")
    settings = {key: getattr(source, key) for key in ("frequency_hz", "bandwidth_hz", "power_w", "noise_w")}
    settings |= job.system.model_dump(include={"antennas", "region_wavelengths", "min_spacing_wavelengths", "sinr_db"})
    settings |= {"users_per_slot": job.system.users, "wavelength_m": speed_of_light / source.frequency_hz}
    settings["max_rate_bps_hz"] = source.service.max_rate_bps_hz or np.inf
    settings["csi_error_db"] = job.robust.csi_error_db if job.robust else np.nan
    settings["min_target_gain_db"] = -np.inf if source.goal.floor_db is None else source.goal.floor_db
    return {
        "name": name,
        "objective": name_of(source.objective),
        "scheduler": "fair" if source.goal.is_fair else source.service.scheduler,
        **{key: np.asarray(value, float) for key, value in settings.items()},
        "receive_wavelengths": np.asarray(receiver_of(job.receive_array)),
        "users": _structs([{key: getattr(paths[user], key)[:, None] for key in fields} for user in numbers]),
        "drops": _structs([{"key": drop.key, "fold": drop.fold + 1.0} | described(drop) for drop in judged]),
        "training": _structs([{"drops": _structs(list(map(described, fold)))} for fold in training]),
    }


def run(out: Path, job: ExportJob) -> None:
    """Writes the scored drops and the training drops of all sites into one MAT-file."""
    sites = _structs([_site(name, source, job) for name, source in job.sites.items()])
    savemat(
        out, {"format_version": float(FORMAT_VERSION), "conventions": CONVENTIONS, "sites": sites}, do_compression=True
    )
