"""Draws drops of users from a site's pool."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fluidisac.channel.dataset import load_dataset, read_overview
from fluidisac.channel.model import Array, Paths
from fluidisac.errors import InputError
from fluidisac.evaluate.settings import System
from fluidisac.files.records import read_arrays
from fluidisac.optimize.problem import Problem
from fluidisac.settings import Section

DEALS, TRAINING, ERRORS, SUBCARRIERS, FITS, WALKS = range(1, 7)  # independent streams of random numbers
CHUNK = 50  # scored drops whose paths are in memory together
MOST_FOLDS = 4


class Pool(Section):
    """All that determines a site's drops."""

    channels: Path
    targets: Path | tuple[float, float]  # the echoes of placed targets, or one fixed elevation and azimuth
    users: int  # in a drop
    power_w: float
    noise_w: float
    frequency_hz: float
    bandwidth_hz: float
    min_snr_db: float | None
    seed: int

    def covered(self, path_power: Array) -> Array:
        least = 0 if self.min_snr_db is None else 10 ** (self.min_snr_db / 10) * self.noise_w / self.power_w
        return path_power > least

    def rng(self, stream: int, *where: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream, *where])


@dataclass(frozen=True, eq=False)
class Drop:
    index: int
    fold: int
    users: list[int]  # in the dataset
    paths: list[Paths]
    target: int
    target_deg: tuple[float, float]
    pool: Pool

    @property
    def shift(self) -> float:
        """Of the subcarriers on which every layout for this drop is judged."""
        return self.pool.rng(SUBCARRIERS, self.index).random()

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
            frequency_hz=self.pool.frequency_hz,
            bandwidth_hz=self.pool.bandwidth_hz,
            users_per_slot=system.users if len(self.paths) > system.users else None,
        )


class _Hand(NamedTuple):
    """A drop before its paths are read."""

    drop: int
    fold: int
    users: list[int]


def folds(pool: Pool) -> list[Array]:
    """The covered users, shuffled and split. A drop takes its users from one fold.

    There are two to four folds; or one, if the users do not fill two drops.
    """
    power = read_overview(pool.channels)["path_power"]
    covered = np.flatnonzero(pool.covered(power))
    if len(covered) < pool.users:
        raise InputError(
            f"only {len(covered)} of {len(power)} users are covered, and a drop takes {pool.users} "
            "(system.users, or active_users in system or sweeps); "
            "add users, move or turn the station, raise radio.power_dbm or lower radio.min_snr_db"
        )
    shuffled, hands = pool.rng(DEALS, 0).permutation(covered), len(covered) // pool.users
    count = min(hands, max(2, min(hands // 3, MOST_FOLDS)))
    fold_of = np.arange(len(covered)) // pool.users % count
    return [shuffled[fold_of == fold] for fold in range(count)]


def _dealt(pool: Pool, users: Array, number: int, stream: tuple[int, ...]) -> list[int]:
    """The hand of that number, when `users` are dealt out, and then shuffled and dealt again and again."""
    deal, hand = divmod(number, len(users) // pool.users)
    order = pool.rng(*stream, deal).permutation(users) if deal else users
    return order[hand * pool.users : (hand + 1) * pool.users].tolist()


def _with_paths(pool: Pool, hands: Sequence[_Hand]) -> list[Drop]:
    angles = read_arrays(pool.targets)["angles_deg"].tolist() if isinstance(pool.targets, Path) else [pool.targets]
    needed = sorted({user for hand in hands for user in hand.users})
    paths = dict(zip(needed, load_dataset(pool.channels, needed).users, strict=True))

    def drop(hand: _Hand) -> Drop:
        target = hand.drop % len(angles)
        return Drop(*hand, [paths[user] for user in hand.users], target, angles[target], pool)

    return [drop(hand) for hand in hands]


def drops(pool: Pool, indices: range) -> Iterator[Drop]:
    """The drops that are scored, from each fold in turn. No drop depends on how many follow it."""
    split = folds(pool)

    def hand(index: int) -> _Hand:
        number, fold = divmod(index, len(split))
        return _Hand(index, fold, _dealt(pool, split[fold], number, (DEALS, fold)))

    hands = map(hand, indices)
    while chunk := list(itertools.islice(hands, CHUNK)):
        yield from _with_paths(pool, chunk)


def training_drops(pool: Pool, count: int) -> list[list[Drop]]:
    """For each fold, `count` drops of the users of all other folds; or none, if there is no other."""
    split = folds(pool)
    if len(split) == 1:
        return [[]]
    others = [np.concatenate(split[:fold] + split[fold + 1 :]) for fold in range(len(split))]
    others = [pool.rng(TRAINING, fold, 0).permutation(users) for fold, users in enumerate(others)]
    hands = [
        _Hand(index, fold, _dealt(pool, users, index, (TRAINING, fold)))
        for fold, users in enumerate(others)
        for index in range(count)
    ]
    dealt = _with_paths(pool, hands)
    return [dealt[start : start + count] for start in range(0, len(dealt), count)]
