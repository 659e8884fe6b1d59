"""What all sectors of a network send to each user, from one coarse trace of each mast. See docs/methods/tracing.md."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fluidisac.channel.patterns import power_gain
from fluidisac.scene.model import Directions, Points
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.sector import Sector, masts_of
from fluidisac.scene.settings import Station
from fluidisac.shapes import Matrix, PerPath, PerUser
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer

# A sum of powers needs only the strong paths, which wide ray tubes find. `benchmarks/network.py` measures the error.
FEWER_RAYS, FEWER_DIFFUSE_RAYS, LEAST_RAYS = 100, 10, 10_000
TIE = 1e-6  # another sector must be stronger than ours by this fraction, so that rounding takes no user
UPRIGHT = Station(pattern="iso", downtilt_deg=0)  # the antenna with which a mast is traced
UP = np.array([0.0, 0.0, 1.0])


class Interference(NamedTuple):
    """The dataset's variables of these names."""

    interference_gain: PerUser
    is_ours: PerUser


def coarse(settings: Tracing) -> Tracing:
    """The same physics with fewer rays, and no user traced deeper than the rest.

    Only our own solver finds the strong paths with so few.
    """

    def fewer(rays: int, factor: int) -> int:
        return min(rays, max(rays // factor, LEAST_RAYS))

    counts = {
        "rays": fewer(settings.rays, FEWER_RAYS),
        "diffuse_rays": fewer(settings.diffuse_rays, FEWER_DIFFUSE_RAYS),
    }
    return settings.model_copy(update=counts | {"solver": "fluidisac", "max_depth": settings.depth})


def _gain_over_upright(panel: Panel, departures: Directions) -> PerPath:
    """The power of each path from the panel's element, over that from an upright isotropic antenna.

    It is the element's pattern, times the squared cosine of the angle by which the tilt turns its polarisation.
    """
    upright, tilted = np.cross(UP, departures), np.cross(panel.axes[2], departures)  # each normal to its field
    norms = np.vecdot(upright, upright) * np.vecdot(tilted, tilted)
    aligned = np.divide(np.vecdot(upright, tilted) ** 2, norms, out=np.ones(len(norms)), where=norms > 0)
    return aligned * power_gain(panel.station.pattern, *panel.angles_deg(departures))


def sector_gains(
    scene: Path, sectors: Sequence[Sector], users: Points, frequency_hz: float, settings: Tracing
) -> Matrix:
    """The sum of the path powers from each sector to each user (sectors, users), with the sectors' power offsets."""
    gains = np.zeros((len(sectors), len(users)))
    for centre, indices in masts_of(sectors).items():
        rays = Tracer(scene, Panel(np.array(centre), UPRIGHT), frequency_hz, settings).trace(users)
        for index in indices:
            powers = abs(rays.amplitude) ** 2 * _gain_over_upright(sectors[index].panel, rays.departure)
            gains[index] = np.bincount(rays.receiver, powers, len(users)) * 10 ** (sectors[index].power_offset_db / 10)
    return gains


def interference_of(gains: Matrix) -> Interference:
    """From the gains (sectors, users) of all sectors, ours first."""
    return Interference(gains[1:].sum(axis=0), gains[1:].max(axis=0, initial=0) <= gains[0] * (1 + TIE))


def trace_interference(
    scene: Path, sectors: Sequence[Sector], users: Points, frequency_hz: float, settings: Tracing
) -> Interference:
    """Our own sector is traced as coarsely as the others, so that its finer paths win it no users."""
    if len(sectors) < 2:
        return Interference(np.zeros(len(users)), np.ones(len(users), bool))
    return interference_of(sector_gains(scene, sectors, users, frequency_hz, coarse(settings)))
