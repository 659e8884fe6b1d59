"""Every source of channels as blocks of the dataset."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fluidisac.channel.dataset import KINDS, Block
from fluidisac.channel.model import Paths
from fluidisac.scene.model import Directions, Points
from fluidisac.scene.places.panel import Panel, angles_deg
from fluidisac.shapes import Indices, PerPath
from fluidisac.trace.rays import Rays, arrivals


class Departures(NamedTuple):
    """Paths from the station, in the scene's frame; a row for each, sorted by receiver."""

    receiver: Indices
    gains: PerPath  # with the element's pattern and the carrier phase
    delay_s: PerPath
    departure: Directions
    arrival: Directions  # from the receiver to where the wave comes from
    kind: PerPath


def path_gains(rays: Rays, frequency_hz: float) -> PerPath:
    """Sionna's amplitudes with the carrier phase: a * exp(-2j*pi*f*tau)."""
    return rays.amplitude * np.exp(-2j * np.pi * frequency_hz * rays.delay_s)


def block_of(paths: Departures, positions_m: Points, panel: Panel) -> Block:
    """The dataset's variables for the users at `positions_m` (users, 3), with departures in the panel's frame."""
    (elevation, azimuth), count = panel.angles_deg(paths.departure), len(positions_m)
    arrival_elevation, arrival_azimuth = angles_deg(paths.arrival)
    return {
        "path_count": np.bincount(paths.receiver, minlength=count),
        "path_power": np.bincount(paths.receiver, abs(paths.gains) ** 2, count),
        "line_of_sight": np.bincount(paths.receiver[paths.kind == 0], minlength=count) > 0,
        "position_m": positions_m,
        "gain_re": paths.gains.real,
        "gain_im": paths.gains.imag,
        "elevation_deg": elevation,
        "azimuth_deg": azimuth,
        "arrival_elevation_deg": arrival_elevation,
        "arrival_azimuth_deg": arrival_azimuth,
        "delay_s": paths.delay_s,
        "kind": paths.kind,
    }


def traced_block(rays: Rays, positions_m: Points, panel: Panel, frequency_hz: float) -> Block:
    """The dataset's variables for traced users. `rays` are sorted by receiver, as the tracer gives them."""
    gains, kind = path_gains(rays, frequency_hz), np.bitwise_or.reduce(rays.interactions, axis=1)
    arrival = arrivals(panel.centre, rays.vertices, positions_m[rays.receiver])
    return block_of(Departures(rays.receiver, gains, rays.delay_s, rays.departure, arrival, kind), positions_m, panel)


def user_paths(rays: Rays, users: int, panel: Panel, frequency_hz: float) -> list[Paths]:
    """Each receiver's paths, as a dataset would hold them. `rays` are sorted by receiver, as the tracer gives them."""
    columns = path_gains(rays, frequency_hz), *panel.angles_deg(rays.departure), rays.delay_s
    starts = np.searchsorted(rays.receiver, np.arange(1, users))
    return [Paths(*own) for own in zip(*(np.split(column, starts) for column in columns), strict=True)]


def statistical_block(users: Sequence[Paths]) -> Block:
    """The dataset's variables for users of the statistical model, who have no positions or angles of arrival."""
    fields = ("gains", "elevation_deg", "azimuth_deg", "delays_s")
    gains, elevation, azimuth, delays = (np.concatenate([getattr(user, name) for user in users]) for name in fields)
    return {
        "path_count": np.array([len(user.gains) for user in users]),
        "path_power": np.array([user.power for user in users]),
        "line_of_sight": np.zeros(len(users), int),
        "position_m": np.full((len(users), 3), np.nan),
        "gain_re": gains.real,
        "gain_im": gains.imag,
        "elevation_deg": elevation,
        "azimuth_deg": azimuth,
        "arrival_elevation_deg": np.full(len(gains), np.nan),
        "arrival_azimuth_deg": np.full(len(gains), np.nan),
        "delay_s": delays,
        "kind": np.full(len(gains), KINDS["statistical"]),
    }
