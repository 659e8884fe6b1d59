"""The keys by which a file of layouts names its drops.

Two processors trace gains that differ in the seventh digit, and any rounding of those has boundaries. So a key digests
just five coarse measures of a drop, and a drop answers to the keys of each measure rounded down and rounded up. Layouts
then find their drop whichever way the exporting machine rounded.
"""

import hashlib
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fluidisac.channel.model import Paths, channel
from fluidisac.shapes import Vector

# Files of layouts hold keys that rest on these values, so they must never change.
PROBE_WAVELENGTHS = [[0.9, 0.7]]  # off both axes, where the channel depends on every angle
PROBE_OFFSET = 1e-3  # from the carrier, as a fraction of it, where the channel depends on every delay
LEVEL_STEP_DB, CHANNEL_STEP, TARGET_STEP_DEG = 0.1, 0.01, 0.1


class Identity(NamedTuple):
    """What tells one drop from another."""

    number: int
    users: Sequence[int]  # in the dataset
    paths: Sequence[Paths]
    target_deg: Sequence[float]  # elevation and azimuth; of several targets, their sums
    frequency_hz: float


def _measures(drop: Identity) -> Vector:
    """In their steps: the users' mean level, the sum of their normalised channels at one probe, and the target."""
    powers = np.array([user.power for user in drop.paths])
    probed = channel(drop.paths, PROBE_WAVELENGTHS, PROBE_OFFSET * drop.frequency_hz, drop.frequency_hz).ravel()
    total = np.sum(probed / np.sqrt(powers))
    measures = [np.mean(10 * np.log10(powers)), total.real, total.imag, *drop.target_deg]
    return np.divide(measures, [LEVEL_STEP_DB, CHANNEL_STEP, CHANNEL_STEP, TARGET_STEP_DEG, TARGET_STEP_DEG])


def _key(drop: Identity, digested: Vector) -> str:
    return f"d{drop.number}-{hashlib.sha256(digested.tobytes()).hexdigest()[:10]}"


def _key_of_measures(drop: Identity, rounded: Iterable[int]) -> str:
    return _key(drop, np.array([round(drop.frequency_hz), *drop.users, *rounded], "<i8"))


def _key_of_every_path(drop: Identity) -> str:
    """The key in files that were made with earlier releases: a digest of all the paths in single precision."""
    parts = [np.array([drop.frequency_hz, *drop.target_deg])]
    for user in drop.paths:
        parts += [np.array([len(user.gains)]), user.gains.real, user.gains.imag]
        parts += [part for part in (user.elevation_deg, user.azimuth_deg, user.delays_s) if part is not None]
    return _key(drop, np.concatenate(parts).astype("<f4"))


def exported_key(drop: Identity) -> str:
    """The drop's number and a digest of its users, carrier, channels and target, as in `d7-19de4aacd0`."""
    return _key_of_measures(drop, map(round, _measures(drop)))


def accepted_keys(drop: Identity) -> Iterator[str]:
    """Every key that an export of this drop may hold, on any processor and from any release. Its own comes first."""
    yield exported_key(drop)
    yield _key_of_every_path(drop)
    for rounded in itertools.product(*((math.floor(one), math.ceil(one)) for one in _measures(drop))):
        yield _key_of_measures(drop, rounded)
