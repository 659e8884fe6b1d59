"""Finds the ports that serve a set of cases best. A choice is a row of indices of ports, one for each antenna."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.random import Generator

from fluidisac.model.array import TOLERANCE, AntennaArray
from fluidisac.optimize.cases.case_set import ChannelTable
from fluidisac.optimize.objectives import solver_of
from fluidisac.optimize.schedulers.care import FINAL, ROUGH, Scheduled
from fluidisac.optimize.schedulers.scheduling import scheduled
from fluidisac.shapes import Indices, Layouts, Matrix, Merits

MOST_LISTED = 1_000_000  # choices, before those with ports too close together are left out
SOLVES = 300_000  # of the precoder, which a search may spend at an effort of 1
HEATS = 1 / 8, 1 / 3  # the fractions of the cases on which a race's heats are run, before its final on all
ADVANCING, FEWEST_ADVANCING = 1 / 4, 8
NEAR, FAR = 24, 104  # the ports that an antenna tries in one move: the nearest free ones, and random others
RANDOM_STARTS, SHIFTS = 500, 24  # the latter of a free layout, before it is rounded to the ports
SCHEDULER_SOLVES, FAIR_SOLVES = 100, 3000  # what a scheduler costs beside its solves, for each number of slots; if fair
ELITE = 8  # the best choices so far, from which the search goes on
SOLVER_TOLERANCE = 0.01  # merits are good to about its square
LEAST_GAIN = 1e-4  # of the merits' magnitude, for which an antenna changes its port


class PortChoices:
    """The legal choices from an array's ports: no two chosen ports are closer than the least spacing."""

    def __init__(self, array: AntennaArray) -> None:
        self.ports, self.antennas = array.ports, array.antennas
        self._distances = np.linalg.norm(self.ports[:, None] - self.ports, axis=-1)
        self._apart = self._distances >= array.min_spacing_wavelengths - TOLERANCE
        np.fill_diagonal(self._apart, False)

    def listed(self) -> Indices | None:
        """All of them, shape (count, antennas); or None if they are too many."""
        if math.comb(len(self.ports), self.antennas) > MOST_LISTED:
            return None
        return _listing(self._apart.tobytes(), len(self.ports), self.antennas)

    def _first_legal(self, preferences: Matrix) -> list[Indices]:
        """Each antenna in turn takes the free port with the lowest of its `preferences`; none if one finds no port."""
        chosen, is_free = [], np.ones(len(self.ports), bool)
        for own in np.broadcast_to(preferences, (self.antennas, len(self.ports))):
            if not is_free.any():
                return []
            chosen.append(np.where(is_free, own, np.inf).argmin())
            is_free = is_free & self._apart[chosen[-1]]
        return [np.array(chosen)]

    def _legal(self, preferences: Iterable[Matrix]) -> Indices:
        found = [choice for own in preferences for choice in self._first_legal(own)]
        return np.reshape(found, (-1, self.antennas)).astype(np.int64)

    def near(self, layouts: Layouts, rng: Generator) -> Indices:
        """The choices nearest to some layouts, also after small shifts of each, which round to other ports."""
        pitch = np.median(np.sort(self._distances, axis=1)[:, min(1, len(self.ports) - 1)])
        shifts = np.vstack([[0, 0], pitch * rng.uniform(-0.5, 0.5, (SHIFTS, 2))])
        shifted = (layout + shift for layout in layouts for shift in shifts)
        return np.unique(self._legal(np.linalg.norm(one[:, None] - self.ports, axis=-1) for one in shifted), axis=0)

    def random(self, count: int, rng: Generator) -> Indices:
        """Up to `count` choices, and for a tight region two that are packed row by row and column by column."""
        packed = [np.argsort(np.lexsort(axes)) for axes in (self.ports.T, self.ports.T[::-1])]
        return self._legal([*packed, *rng.random((count, len(self.ports)))])

    def _free(self, choice: Indices, antenna: int) -> Indices:
        return np.flatnonzero(self._apart[np.delete(choice, antenna)].all(axis=0))

    def moves(self, choice: Indices, antenna: int, rng: Generator) -> Indices:
        """The choice with one antenna at each of some free ports, which include its own."""
        free = self._free(choice, antenna)
        free = free[np.argsort(self._distances[choice[antenna], free], kind="stable")]
        tried = np.concatenate([free[:NEAR], rng.permutation(free[NEAR:])[:FAR]])
        moved = np.tile(choice, (len(tried), 1))
        moved[:, antenna] = tried
        return moved

    def kicked(self, choice: Indices, rng: Generator) -> Indices:
        """With two antennas sent to random free ports."""
        choice = choice.copy()
        for antenna in rng.permutation(self.antennas)[:2]:
            choice[antenna] = rng.choice(self._free(choice, antenna))
        return choice


@lru_cache(maxsize=4)
def _listing(apart: bytes, ports: int, antennas: int) -> Indices:
    may_follow = np.triu(np.frombuffer(apart, bool).reshape(ports, ports))
    choices, allowed = np.zeros((1, 0), np.int16), np.ones((1, ports), bool)
    for left in reversed(range(antennas)):
        parents, added = np.nonzero(allowed[:, : ports - left])  # so that there are ports for the antennas left
        choices = np.column_stack([choices[parents], added.astype(np.int16)])
        if left:
            allowed = allowed[parents] & may_follow[added]
    return choices


@dataclass(frozen=True)
class PortJudge:
    """Gives choices their mean merit in some cases, whose users are all served at once."""

    table: ChannelTable  # at all ports

    @property
    def solves_per_case(self) -> int:
        """What one choice costs."""
        return 1

    def thinned(self, count: int) -> Self:
        """With about that many of the cases, evenly spread."""
        stride = max(len(self.table.cases) // count, 1)
        return type(self)(self.table.of_cases(np.arange(stride // 2, len(self.table.cases), stride)))

    def merits(self, choices: Indices, tolerance: float) -> Merits:
        solver = solver_of(self.table.cases.objective)
        return solver.port_merits(self.table, np.ascontiguousarray(choices, np.int64), tolerance)


class SchedulingJudge(PortJudge):
    """For the cases of one cell: gives every choice the groups that are best for it."""

    @property
    def solves_per_case(self) -> int:
        """What one choice costs, or at most would with the exact scheduler."""
        task = self.table.cases.tasks[0]
        beside = FAIR_SOLVES if task.objective.is_fair else SCHEDULER_SOLVES * len(task.slot_counts)
        return math.comb(task.users + 1, task.plain_schedule.largest_group) + beside

    def scheduled(self, choice: Indices, tolerance: float) -> Scheduled:
        """A tolerance above SOLVER_TOLERANCE asks for the rough scheduler."""
        cases, care = self.table.cases, ROUGH if tolerance > SOLVER_TOLERANCE else FINAL
        return scheduled(cases.at(self.table.places[choice]), care)

    def merits(self, choices: Indices, tolerance: float) -> Merits:
        return np.array([self.scheduled(choice, tolerance).merit for choice in choices])


def best_first(judge: PortJudge, choices: Indices, tolerance: float = SOLVER_TOLERANCE) -> tuple[Indices, Merits]:
    """The choices in the order of their merits, and those merits."""
    merits = judge.merits(choices, tolerance)
    order = np.argsort(-merits, kind="stable")
    return choices[order], merits[order]


class PortSearch:
    """Races choices, moves one antenna at a time while that pays, and kicks the leaders out of their optima."""

    def __init__(self, judge: PortJudge, choices: PortChoices, rng: Generator) -> None:
        self._heats = [judge.thinned(count) for fraction in HEATS if (count := int(fraction * len(judge.table.cases)))]
        self._judge, self._choices, self._rng, self._solves = judge, choices, rng, 0

    def _ranked(self, judge: PortJudge, choices: Indices) -> tuple[Indices, Merits]:
        self._solves += len(choices) * len(judge.table.cases) * judge.solves_per_case
        return best_first(judge, choices)

    def race(self, choices: Indices) -> tuple[Indices, Merits]:
        """Those that reach the final, best first, and their merits."""
        for heat in self._heats:
            choices = self._ranked(heat, choices)[0][: max(math.ceil(ADVANCING * len(choices)), FEWEST_ADVANCING)]
        return self._ranked(self._judge, choices)

    def ascend(self, choice: Indices) -> tuple[Indices, float]:
        """A choice nearby that no move of one antenna improves, and its merit."""
        merit, antenna, settled = float(self._ranked(self._judge, choice[None])[1][0]), 0, 0
        while settled < len(choice):
            moved, merits = self.race(self._choices.moves(choice, antenna, self._rng))
            antenna, settled = (antenna + 1) % len(choice), settled + 1
            if merits[0] > merit + LEAST_GAIN * self._judge.table.cases.objective.magnitude(merits):
                choice, merit, settled = moved[0], float(merits[0]), 1
        return choice, merit

    def leaders(self, starts: Indices, effort: float) -> Indices:
        """The best starts and the local optima, best first. Turns go to those starts and to kicked leaders alike."""
        raced, merits = self.race(starts)
        waiting, found = list(raced), dict(zip(map(tuple, np.sort(raced).tolist()), merits.tolist(), strict=True))
        budget, ranked = self._solves + effort * SOLVES, list[tuple[int, ...]]()
        while not ranked or self._solves < budget:
            if waiting and (not ranked or self._rng.random() < 0.5):
                choice, merit = self.ascend(waiting.pop(0))
            else:
                choice, merit = self.ascend(self._choices.kicked(self._rng.choice(np.array(ranked[:ELITE])), self._rng))
            found[tuple(np.sort(choice).tolist())] = merit
            ranked = sorted(found, key=found.__getitem__, reverse=True)
        return np.array(ranked)
