"""Draws drops of users from a site's pool."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fluidisac.channel.dataset import load_dataset, read_overview
from fluidisac.channel.model import Array, Paths
from fluidisac.errors import InputError
from fluidisac.evaluate.settings import System
from fluidisac.files.records import read_arrays
from fluidisac.optimize.problem import Problem
from fluidisac.settings import Section

SCORED, TRAINING = 0, 1  # independent sequences of drops
CHUNK = 50  # drops whose paths are in memory together


class Pool(Section):
    """All that determines a site's drops."""

    channels: Path
    targets: Path | tuple[float, float]  # the echoes of placed targets, or one fixed elevation and azimuth
    users: int
    power_w: float
    noise_w: float
    min_snr_db: float | None
    seed: int

    def covered(self, path_power: Array) -> Array:
        least = 0 if self.min_snr_db is None else 10 ** (self.min_snr_db / 10) * self.noise_w / self.power_w
        return path_power > least


@dataclass(frozen=True, eq=False)
class Drop:
    index: int
    users: list[int]  # in the dataset
    paths: list[Paths]
    target: int
    target_deg: tuple[float, float]
    pool: Pool

    def problem(self, system: System) -> Problem:
        return Problem(
            users=self.paths,
            antennas=system.antennas,
            region_wavelengths=system.region_wavelengths,
            min_spacing_wavelengths=system.min_spacing_wavelengths,
            power_w=self.pool.power_w,
            noise_w=self.pool.noise_w,
            sinr_db=system.sinr_db if len(system.sinr_db) > 1 else system.sinr_db[0],
            target_elevation_deg=self.target_deg[0],
            target_azimuth_deg=self.target_deg[1],
            id=self.index,
        )


def _members(pool: Pool, indices: range, sequence: int) -> Iterator[tuple[int, list[int]]]:
    """The covered users are shuffled and dealt out, again and again. No drop depends on how many follow it."""
    power = read_overview(pool.channels)["path_power"]
    covered = np.flatnonzero(pool.covered(power))
    if len(covered) < pool.users:
        raise InputError(
            f"only {len(covered)} of {len(power)} users are covered, and a drop takes {pool.users} (system.users); "
            "add users, move or turn the station, raise radio.power_dbm or lower radio.min_snr_db"
        )
    each = len(covered) // pool.users
    for deal, group in itertools.groupby(indices, lambda index: index // each):
        hands = np.random.default_rng([pool.seed, 1 + sequence, deal]).permutation(covered)[: each * pool.users]
        yield from ((index, hands.reshape(each, -1)[index % each].tolist()) for index in group)


def drops(pool: Pool, indices: range, sequence: int = SCORED) -> Iterator[Drop]:
    angles = read_arrays(pool.targets)["angles_deg"].tolist() if isinstance(pool.targets, Path) else [pool.targets]
    members = _members(pool, indices, sequence)
    while chunk := list(itertools.islice(members, CHUNK)):
        needed = sorted({user for _, users in chunk for user in users})
        paths = dict(zip(needed, load_dataset(pool.channels, needed).users, strict=True))
        for index, users in chunk:
            target = index % len(angles)
            yield Drop(index, users, [paths[user] for user in users], target, angles[target], pool)
