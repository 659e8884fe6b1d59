"""Every source of channels as blocks of the dataset."""

from collections.abc import Sequence

import numpy as np

from fluidisac.channel.dataset import KINDS, Block
from fluidisac.channel.model import Paths
from fluidisac.scene.model import Directions, Points
from fluidisac.scene.places.panel import Panel, angles_deg
from fluidisac.shapes import Indices, PerPath
from fluidisac.trace.rays import Rays, arrivals


def path_gains(rays: Rays, frequency_hz: float) -> PerPath:
    """Sionna's amplitudes with the carrier phase: a * exp(-2j*pi*f*tau)."""
    return rays.amplitude * np.exp(-2j * np.pi * frequency_hz * rays.delay_s)


def block_of(paths: Paths, receiver: Indices, arrival: Directions, kind: PerPath, positions_m: Points) -> Block:
    """The dataset's variables for the users at `positions_m` (users, 3), whose `paths` are given end to end.

    `receiver`, `arrival` and `kind` have a row for each path. An arrival points to where the wave comes from.
    """
    arrival_elevation, arrival_azimuth = angles_deg(arrival)
    count = len(positions_m)
    return {
        "path_count": np.bincount(receiver, minlength=count),
        "path_power": np.bincount(receiver, abs(paths.gains) ** 2, count),
        "line_of_sight": np.bincount(receiver[kind == 0], minlength=count) > 0,
        "position_m": positions_m,
        "gain_re": paths.gains.real,
        "gain_im": paths.gains.imag,
        "elevation_deg": paths.elevation_deg,
        "azimuth_deg": paths.azimuth_deg,
        "arrival_elevation_deg": arrival_elevation,
        "arrival_azimuth_deg": arrival_azimuth,
        "delay_s": np.asarray(paths.delays_s),
        "kind": kind,
    }


def traced_block(rays: Rays, positions_m: Points, panel: Panel, frequency_hz: float) -> Block:
    """The dataset's variables for traced users. `rays` are sorted by receiver, as the tracer gives them."""
    paths = Paths(path_gains(rays, frequency_hz), *panel.angles_deg(rays.departure), rays.delay_s)
    arrival = arrivals(panel.centre, rays.vertices, positions_m[rays.receiver])
    return block_of(paths, rays.receiver, arrival, np.bitwise_or.reduce(rays.interactions, axis=1), positions_m)


def user_paths(rays: Rays, users: int, panel: Panel, frequency_hz: float) -> list[Paths]:
    """Each receiver's paths, as a dataset would hold them. `rays` are sorted by receiver, as the tracer gives them."""
    columns = path_gains(rays, frequency_hz), *panel.angles_deg(rays.departure), rays.delay_s
    starts = np.searchsorted(rays.receiver, np.arange(1, users))
    return [Paths(*own) for own in zip(*(np.split(column, starts) for column in columns), strict=True)]


def statistical_block(users: Sequence[Paths]) -> Block:
    """The dataset's variables for users of the statistical model, who have no positions or angles of arrival."""
    fields = ("gains", "elevation_deg", "azimuth_deg", "delays_s")
    paths = Paths(*(np.concatenate([getattr(user, name) for user in users]) for name in fields))
    receiver = np.repeat(np.arange(len(users)), [len(user.gains) for user in users])
    arrival, kind = np.full((len(receiver), 3), np.nan), np.full(len(receiver), KINDS["statistical"])
    block = block_of(paths, receiver, arrival, kind, np.full((len(users), 3), np.nan))
    return {**block, "path_power": np.array([user.power for user in users])}  # the same sum, to the last bit
