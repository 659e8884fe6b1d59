"""Draws drops from a site's covered users."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fluidisac.channel.dataset import load_dataset, read_overview
from fluidisac.channel.model import Paths
from fluidisac.errors import InputError
from fluidisac.evaluate.drop_keys import Identity, exported_key
from fluidisac.evaluate.radar import receiver_of
from fluidisac.evaluate.settings import DropSource, Ports, System
from fluidisac.files.records import read_arrays
from fluidisac.model.demand import Demand, Target, sinr_targets
from fluidisac.model.links import Links, PathTable
from fluidisac.optimize.task import Task
from fluidisac.shapes import Indices, PerUser

# Independent streams of random numbers
DEAL_STREAM, TRAINING_STREAM, ERROR_STREAM, SUBCARRIER_STREAM, FIT_STREAM, WALK_STREAM, RESIZE_STREAM = range(1, 8)
TARGET_STREAM, ECHO_STREAM = 8, 9
CHUNK = 50  # scored drops whose paths are in memory together
MOST_FOLDS = 4


@dataclass(frozen=True, eq=False)
class Drop:
    index: int
    fold: int
    users: list[int]  # in the dataset
    paths: list[Paths]
    interference_gain: PerUser  # from all other sectors
    targets: dict[int, Target]  # by their numbers at the site
    source: DropSource

    @property
    def target(self) -> int:
        """The number of its target; or of the first, if it has several."""
        return next(iter(self.targets))

    @property
    def shift(self) -> float:
        """Of the subcarriers on which every layout for this drop is judged."""
        return self.source.rng(SUBCARRIER_STREAM, self.index).random()

    @property
    def identity(self) -> Identity:
        summed_deg = np.sum(list(self.targets.values()), axis=0).tolist()
        return Identity(self.index, self.users, self.paths, summed_deg, self.source.frequency_hz)

    @property
    def key(self) -> str:
        """The name by which layouts from other tools refer to this drop."""
        return exported_key(self.identity)

    def links(self) -> Links:
        source, noise_w = self.source, self.source.noise_with(self.interference_gain)
        return Links(PathTable(self.paths), noise_w, source.noise_w, source.frequency_hz, source.bandwidth_hz)

    def task(self, system: System, ports: Ports | None = None) -> Task:
        source, array = self.source, replace(system.array, listed_ports=ports.of(system) if ports else None)
        demand = Demand(
            source.power_w,
            sinr_targets(system.sinr_db),
            tuple(self.targets.values()),
            system.users if len(self.paths) > system.users else None,
            source.service.scheduler,
            source.service.max_rate_bps_hz,
            source.judged_on,
            receiver_of(source.receive_array),
        )
        return Task(self.links(), array, demand, source.goal, self.index)


class _Hand(NamedTuple):
    """A drop before its paths are read."""

    drop: int
    fold: int
    users: list[int]


class _FoldedUsers(NamedTuple):
    """A site's covered users, ready to be dealt into drops."""

    folds: list[Indices]
    hand_size: int  # the users who are dealt to a drop, before it is resized


def _split(shuffled: Indices, hand_size: int) -> _FoldedUsers:
    hands = len(shuffled) // hand_size
    count = max(1, min(hands, max(2, min(hands // 3, MOST_FOLDS))))
    fold_of = np.arange(len(shuffled)) // hand_size % count
    return _FoldedUsers([shuffled[fold_of == fold] for fold in range(count)], hand_size)


def _too_few(source: DropSource, covered: int, is_ours: PerUser) -> InputError:
    others = np.count_nonzero(is_ours == 0)
    elsewhere = f" ({others} belong to other sectors)" if others else ""
    nearer = " keep users.distance_m and users.sector_deg within our sector," if others else ""
    return InputError(
        f"only {covered} of {len(is_ours)} users are covered{elsewhere}, and a drop takes {source.users} "
        "(system.active_users, system.users, or a sweep of either); lower that, raise users.count,"
        f"{nearer} move or turn the station, raise radio.power_dbm or lower radio.min_snr_db"
    )


def _folded_users(source: DropSource) -> _FoldedUsers:
    """The site's covered users in folds. Where a fold has too few to extend its drops, new drops are dealt instead."""
    users = read_overview(source.deal.channels)
    covered = np.flatnonzero(source.covered(users["path_power"], users["is_ours"]))
    if len(covered) < source.users:
        raise _too_few(source, len(covered), users["is_ours"])
    shuffled = source.rng(DEAL_STREAM, 0).permutation(covered)
    folded = _split(shuffled, source.deal.users)
    return folded if min(map(len, folded.folds)) >= source.users else _split(shuffled, source.users)


def folds(source: DropSource) -> list[Indices]:
    """The covered users, shuffled and split. A drop takes its users from one fold.

    There are two to four folds; or one, if the users do not fill two drops.
    """
    return _folded_users(source).folds


def _dealt(source: DropSource, users: Indices, size: int, number: int, stream: tuple[int, ...]) -> list[int]:
    """The hand of that number, when `users` are dealt out, and then shuffled and dealt again and again.

    A hand has `size` users, and is then cut short, or extended by others in a random order, to the size of a drop.
    """
    deal, hand = divmod(number, len(users) // size)
    order = source.rng(*stream, deal).permutation(users) if deal else users
    dealt = order[hand * size : (hand + 1) * size]
    if source.users > size:
        dealt = np.append(dealt, source.rng(RESIZE_STREAM, *stream, number).permutation(np.setdiff1d(users, dealt)))
    return dealt[: source.users].tolist()


def target_of(drop: int, targets: int, folds: int) -> int:
    """The targets take turns, as the folds do. Before a pair of them would come round again, one target is skipped.

    So every target meets every fold equally often, even where their numbers have a common factor.
    """
    skipped = drop // math.lcm(targets, folds) % math.gcd(targets, folds)
    return (drop + skipped) % targets


def _targets(source: DropSource) -> list[tuple[int, Target]]:
    """The number and the direction of each target that takes turns.

    No beam reaches a blocked target, so an objective that reads the target gets only the others, if there are any.
    """
    if not isinstance(source.targets, Path):
        return list(enumerate(map(Target._make, source.targets)))
    echoes = read_arrays(source.targets)
    targets = list(enumerate(map(Target._make, echoes["angles_deg"].tolist())))
    visible = list(itertools.compress(targets, echoes["gains"]))
    return visible if visible and source.goal.uses_target else targets


def targets_of_a_drop(source: DropSource) -> int:
    """How many it gets, which may be fewer than it asks for."""
    return min(source.targets_per_drop, len(_targets(source)))


def _dealt_targets(source: DropSource, drop: int, targets: int, folds: int) -> list[int]:
    """The one whose turn it is, then others in a random order. So a drop with more targets has those of a smaller."""
    first = target_of(drop, targets, folds)
    if source.targets_per_drop == 1:
        return [first]
    others = source.rng(TARGET_STREAM, drop).permutation(np.delete(np.arange(targets), first))
    return [first, *others[: source.targets_per_drop - 1].tolist()]


def _with_paths(source: DropSource, hands: Sequence[_Hand], folds_in_turn: int) -> list[Drop]:
    targets = _targets(source)
    needed = sorted({user for hand in hands for user in hand.users})
    dataset = load_dataset(source.channels, needed)

    def drop(hand: _Hand) -> Drop:
        own = dict(targets[turn] for turn in _dealt_targets(source, hand.drop, len(targets), folds_in_turn))
        rows = np.searchsorted(needed, hand.users)
        return Drop(*hand, [dataset.users[row] for row in rows], dataset.interference_gain[rows], own, source)

    return [drop(hand) for hand in hands]


def drops(source: DropSource, indices: range) -> Iterator[Drop]:
    """The drops that are scored, from each fold in turn. No drop depends on how many follow it."""
    split, size = _folded_users(source)

    def hand(index: int) -> _Hand:
        number, fold = divmod(index, len(split))
        return _Hand(index, fold, _dealt(source, split[fold], size, number, (DEAL_STREAM, fold)))

    hands = map(hand, indices)
    while chunk := list(itertools.islice(hands, CHUNK)):
        yield from _with_paths(source, chunk, folds_in_turn=len(split))


def training_drops(source: DropSource, count: int) -> list[list[Drop]]:
    """For each fold, `count` drops of the users of all other folds; or none, if there is no other."""
    split, size = _folded_users(source)
    if len(split) == 1:
        return [[]]
    others = [np.concatenate(split[:fold] + split[fold + 1 :]) for fold in range(len(split))]
    others = [source.rng(TRAINING_STREAM, fold, 0).permutation(users) for fold, users in enumerate(others)]
    hands = [
        _Hand(index, fold, _dealt(source, users, size, index, (TRAINING_STREAM, fold)))
        for fold, users in enumerate(others)
        for index in range(count)
    ]
    dealt = _with_paths(source, hands, folds_in_turn=1)
    return [dealt[start : start + count] for start in range(0, len(dealt), count)]
