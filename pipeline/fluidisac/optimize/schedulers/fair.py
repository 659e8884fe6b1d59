"""The proportionally fair scheduler: any group of users may get any share of the time. See docs/methods/cells.md.

It keeps a pool of slots, each a group with the rates that some weights give it. In turn, it shares the time fairly
among the pool, weighs each user by 1 over its throughput, and adds the slots that are best for those weights.
"""

import itertools
import math
from functools import cache

import numpy as np
from numpy.random import Generator

from fluidisac.model.schedule import Schedule, Slot, fair_weights
from fluidisac.optimize.cases.case_set import NOBODY, ChannelTable, padded
from fluidisac.optimize.kernels.fair_rate import POWER_TOLERANCE
from fluidisac.optimize.objectives import solver_of
from fluidisac.optimize.schedulers.care import Care, Scheduled
from fluidisac.optimize.schedulers.time_shares import fairest_shares
from fluidisac.shapes import Indices, Matrix, PerUser, Vector

MOST_LISTED = 2500  # groups, up to which a pass tries all: 16 users in slots of 4 have 2,516, and 12 have 793
SAMPLED = 600  # groups that a pass tries in a larger cell
LISTED_PASSES, SAMPLED_PASSES = 2, 16  # at an effort of 1
PASS_TOLERANCE = 0.1  # of the precoder in a pass, which only ranks the groups
ROUNDS, ADDED = 10, 32  # after a pass: the most rounds at an effort of 1, and the best groups that each adds
LEAST_GAIN = 1e-4  # the rounds end once no added slot promises this fraction more
LEAST_SHARE = 1e-4  # of the time, for a slot to be kept


@cache
def _all_groups(users: int, size: int) -> Indices | None:
    """All groups of up to that size, as `padded` gives them; or None if they are too many."""
    if sum(math.comb(users, members) for members in range(1, size + 1)) > MOST_LISTED:
        return None
    return padded([one for members in range(size, 0, -1) for one in itertools.combinations(range(users), members)])


def _neighbours(groups: Indices, users: int, rng: Generator) -> Indices:
    """The groups, and random ones that differ from one of them in one place."""
    changed, joining = groups[rng.integers(len(groups), size=SAMPLED)], rng.integers(users, size=SAMPLED)
    joining[(changed == joining[:, None]).any(axis=1)] = NOBODY  # a member cannot join, so a place falls vacant
    changed[np.arange(SAMPLED), rng.integers(groups.shape[1], size=SAMPLED)] = joining
    distinct = np.unique(-np.sort(-np.vstack([groups, changed]), axis=1), axis=0)
    return distinct[distinct[:, 0] != NOBODY]


def _slot(group: Indices, time_share: float, weights: PerUser) -> Slot:
    members = group[group != NOBODY]
    return Slot(tuple(members.tolist()), time_share, tuple(weights[members].tolist()))


def _geometric_mean(throughputs: PerUser) -> float:
    return float(throughputs.all() * fair_weights(throughputs) @ throughputs)


class _Pool:
    """Slots, and the fairest shares of the time among them. Users who have no channel play no part."""

    def __init__(self, table: ChannelTable, size: int, gap: float) -> None:
        self.rates_of = solver_of(table.cases.objective).group_rates(table)
        self._gap, users = gap, table.rows.users
        self.groups = padded([[user] for user in range(users)], size)
        self._slot_weights = np.ones((users, users))  # (slots, users): those that each slot's rates are for
        self._rates = self.rates_of(self.groups, np.ones(users), POWER_TOLERANCE)
        self._is_heard: PerUser = self._rates.sum(axis=0) > 0
        self._is_exact = np.ones(users, bool)  # the precoder will give a slot these very rates
        self.shares: Vector = self._is_heard / max(self._is_heard.sum(), 1)

    @property
    def throughputs(self) -> PerUser:
        return self.shares @ self._rates

    def add(self, groups: Indices, weights: PerUser, rates: Matrix, *, is_exact: bool) -> None:
        """Adds slots, and shares the time anew."""
        self.groups, self._rates = np.vstack([self.groups, groups]), np.vstack([self._rates, rates])
        self._slot_weights = np.vstack([self._slot_weights, np.broadcast_to(weights, rates.shape)])
        self._is_exact = np.append(self._is_exact, np.full(len(groups), is_exact))
        start = np.append(self.shares, np.zeros(len(groups)))
        self.shares = fairest_shares(self._rates[:, self._is_heard], start, self._gap)

    def keep_exact(self) -> None:
        """Drops the slots whose rates were only estimated. Their time goes to the users alone, until the next `add`."""
        kept, users = self._is_exact, len(self._is_heard)
        self.shares[:users] += self.shares[~kept].sum() * self._is_heard / self._is_heard.sum()
        self.groups, self._rates, self.shares = self.groups[kept], self._rates[kept], self.shares[kept]
        self._slot_weights, self._is_exact = self._slot_weights[kept], self._is_exact[kept]

    def scheduled(self) -> Scheduled:
        """If some slots are estimates, all get the present weights, by which a search judges a move of the antennas."""
        weights = np.where(self._is_exact.all(), self._slot_weights, fair_weights(self.throughputs))
        used = np.flatnonzero(self.shares > LEAST_SHARE)
        shares = self.shares[used] / self.shares[used].sum()
        slots = map(_slot, self.groups[used], shares.tolist(), weights[used])
        return Scheduled(Schedule(tuple(slots)), _geometric_mean(shares @ self._rates[used]))


def _add_the_best(pool: _Pool, groups: Indices, rates: Matrix, weights: PerUser, rounds: int) -> None:
    """Adds the groups that are best for the weights, in rounds. `rates` keeps the last that is known of each."""
    for done in range(rounds):
        best, value = np.argsort(-rates @ weights, kind="stable")[:ADDED], weights @ pool.throughputs
        rates[best] = pool.rates_of(groups[best], weights, POWER_TOLERANCE)
        if done and (rates[best] @ weights).max() < value * (1 + LEAST_GAIN):
            break
        pool.add(groups[best], weights, rates[best], is_exact=True)
        weights = fair_weights(pool.throughputs)


def best_schedule(table: ChannelTable, start: Schedule, care: Care) -> Scheduled:
    """The slots, their shares of the time and their users' weights. A large cell tries groups near those of `start`."""
    task, rng = table.cases.tasks[0], np.random.default_rng(0)
    size = min(task.demand.users_per_slot or task.users, task.users)
    pool, listed = _Pool(table, size, care.tolerance**2), _all_groups(task.users, size)
    if not pool.shares.any():
        return Scheduled(start, 0.0)
    passes = math.ceil(care.effort * (SAMPLED_PASSES if listed is None else LISTED_PASSES))
    for done in range(passes):
        weights, used = fair_weights(pool.throughputs), pool.groups[pool.shares > 0]
        groups = (
            _neighbours(used if done else padded(start.groups, size), task.users, rng) if listed is None else listed
        )
        if done:
            rates = pool.rates_of(groups, weights, PASS_TOLERANCE)
            pool.keep_exact()
        else:  # powers in proportion to the weights cost little, and give a first idea of the throughputs
            rates = pool.rates_of(groups, weights, math.inf)
            pool.add(groups, weights, rates, is_exact=False)
            weights = fair_weights(pool.throughputs)
        _add_the_best(pool, groups, rates, weights, math.ceil(care.effort * ROUNDS))
    return pool.scheduled()
