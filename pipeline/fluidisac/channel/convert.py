"""Both sources of channels as blocks of the dataset."""

from collections.abc import Sequence

import numpy as np

from fluidisac.channel.dataset import KINDS, Block
from fluidisac.channel.model import Array, Paths
from fluidisac.scene.panel import Panel
from fluidisac.trace.rays import Rays


def path_gains(rays: Rays, frequency_hz: float) -> Array:
    """Sionna's amplitudes with the carrier phase: a * exp(-2j*pi*f*tau)."""
    return rays.amplitude * np.exp(-2j * np.pi * frequency_hz * rays.delay_s)


def traced_block(rays: Rays, positions_m: Array, panel: Panel, frequency_hz: float) -> Block:
    """`rays` are sorted by receiver, as the tracer gives them."""
    gains, (elevation, azimuth) = path_gains(rays, frequency_hz), panel.angles_deg(rays.departure)
    kind, count = np.bitwise_or.reduce(rays.interactions, axis=1), len(positions_m)
    return {
        "path_count": np.bincount(rays.receiver, minlength=count),
        "path_power": np.bincount(rays.receiver, abs(gains) ** 2, count),
        "line_of_sight": np.bincount(rays.receiver[kind == 0], minlength=count),
        "position_m": positions_m,
        "gain_re": gains.real,
        "gain_im": gains.imag,
        "elevation_deg": elevation,
        "azimuth_deg": azimuth,
        "delay_s": rays.delay_s,
        "kind": kind,
    }


def statistical_block(users: Sequence[Paths]) -> Block:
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
        "delay_s": delays,
        "kind": np.full(len(gains), KINDS["statistical"]),
    }
