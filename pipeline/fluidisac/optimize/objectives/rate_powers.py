"""The powers with the highest sum of rates, for beams whose directions are fixed. See docs/methods/precoders.md."""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fluidisac.optimize.objectives.directions import Gains, divided, inverted, normalised, reciprocal, with_diagonal
from fluidisac.optimize.objectives.mixes import dimmed
from fluidisac.optimize.objectives.powers import surpluses
from fluidisac.optimize.task import Task
from fluidisac.shapes import Matrix, Merits, Vector

NO_LEAK = 1e-9  # of the noise: with less interference than this, water-filling is exact
LISTED_UP_TO = 8  # users, all of whose sets are compared
CAREFUL_TOLERANCE, CAREFUL_STARTS = 1e-3, 31  # below that tolerance, so many sets of users get an ascent
QUICK_WIDTH, CAREFUL_WIDTH = 3, 12  # of the search among the sets of more users
MOST_STEPS, LONGEST_STEP = 200, 4.0  # of an ascent; the latter in units of the step that water-filling proposes
GROWTH, SHRINK = 1.5, 0.3  # the factors on the next step, after one that has paid and after one that has not
EXTRA_HALVINGS = 3  # of the search for a floor's price, beyond those that reach the tolerance
HUGE = 1e50


class _Terms(NamedTuple):
    """What all cases share."""

    max_sinr: float
    tolerance: float
    floor: float = 0.0  # if there is one, some beam of each case must reach it

    def allowed(self, gains: Gains, powers: Matrix) -> Matrix:
        """Powers like these that add up to 1 and keep the floor; or 0, if none of their beams reaches it."""
        return dimmed(powers, surpluses(gains, self.floor)) if self.floor else normalised(powers)


def _water_filled(prices: Matrix, weights: Matrix, budget: np.ndarray | float, max_sinr: float) -> Matrix:
    """The SINRs with the highest weighted sum of capped rates, if each unit of SINR has its price.

    A user with the price 0 is not served.
    """
    weights, room = np.where(prices > 0, weights, 1), prices * max_sinr
    floors = prices / weights
    levels = np.concatenate([floors, brims := floors + room / weights])
    spent = np.minimum(np.maximum(levels[:, None] - floors, 0) * weights, room).sum(axis=1)
    level, spent = (np.where(spent <= budget, values, 0).max(axis=0) for values in (levels, spent))
    rising = weights * ((floors <= level) & (level < brims))
    shares = np.maximum(level - floors, 0) * weights + (budget - spent) * normalised(rising)
    return np.minimum(shares * reciprocal(prices), max_sinr)


def _filled_above_floor(
    prices: Matrix, worth: Matrix, weights: Matrix, budget: Vector | float, needed: Vector | float, terms: _Terms
) -> Matrix:
    """As `_water_filled`, but the sum of each user's spending times its `worth` must be at least `needed`.

    What is left of the budget goes to the worthiest user, even beyond the cap. The floor is then a second budget, for
    the worth that is forgone on the others. Bisection finds the blend of the two prices at which both budgets hold.
    """
    worth = np.where(prices > 0, worth, worth.min(axis=0) - 1)
    forgone, room = worth.max(axis=0) - worth, worth.max(axis=0) * budget - needed
    of_power = divided(prices, np.asarray(budget))
    dearer = prices * forgone / np.maximum(room, 1 / HUGE) - of_power  # the second price less the first
    blend, each = np.zeros_like(room), np.arange(len(room))
    ends, misses = np.zeros((2, *prices.shape)), np.full((2, len(room)), HUGE)  # at the blends below and above
    for width in 0.5 ** np.arange(1, EXTRA_HALVINGS + 1 - math.log2(min(terms.tolerance, 1))):
        sinr = _water_filled(of_power + (blend + width) * dearer, weights, 1.0, terms.max_sinr)
        excess = np.sum(dearer * sinr, axis=0)
        side = (excess <= 0).astype(int)
        ends[side, :, each], misses[side, each], blend = sinr.T, abs(excess), blend + width * (excess > 0)
    sinr = np.sum(ends * normalised(misses)[::-1, None], axis=0)
    left = np.maximum(budget - np.sum(prices * sinr, axis=0), 0)
    return sinr + left * normalised(1.0 * (forgone == 0)) * reciprocal(prices)


def _weighted_sum(gains: Gains, powers: Matrix, max_sinr: float) -> Merits:
    return np.sum(gains.weights * gains.rates(powers, max_sinr), axis=-2)


def _step(gains: Gains, powers: Matrix, lengths: np.ndarray, terms: _Terms) -> tuple[Matrix, Merits]:
    """The powers after a step towards the SINRs that are best at the present prices, and the sum that those promise.

    A user's price is the total power that one more unit of its SINR costs, with the other users' SINRs held.
    """
    inverse_gains, disturbance = reciprocal(gains.own), gains.disturbance(powers)
    sinr, own_costs = gains.own * powers / disturbance, disturbance * inverse_gains
    response = inverted(with_diagonal(-(powers / disturbance)[:, None] * gains.leaked, 1))
    prices = np.nan_to_num(abs(response.sum(axis=0)), posinf=0) * own_costs
    budget, max_sinr = np.sum(prices * sinr, axis=0), terms.max_sinr
    if terms.floor:  # the power that a user's SINR costs is spread over all beams, and so is its worth for the floor
        surplus = surpluses(gains, terms.floor)
        worth = np.einsum("kc,kjc->jc", surplus, divided(response, response.sum(axis=0)))
        needed = np.sum(worth * prices * sinr - surplus * powers, axis=0)
        aim = _filled_above_floor(prices, worth, gains.weights, budget, needed, terms)
    else:
        aim = _water_filled(prices, gains.weights, budget, max_sinr)
    reached = np.maximum(sinr + lengths * (aim - sinr), 0)
    reached = np.where(lengths > 1, np.where(aim >= max_sinr, aim, np.minimum(reached, max_sinr)), reached)  # the cap
    expected = gains.disturbance(powers + np.einsum("kjc,jc->kc", response, (reached - sinr) * own_costs))
    promised = np.sum(gains.weights * np.log1p(np.minimum(aim, max_sinr)), axis=0) / np.log(2)
    return terms.allowed(gains, reached * np.fmax(expected, 1) * inverse_gains), promised


def _ascended(gains: Gains, powers: Matrix, terms: _Terms) -> tuple[Matrix, Merits]:
    """Each case takes steps until they promise too little. A step that does not pay is shortened."""
    max_sinr, tolerance = terms.max_sinr, terms.tolerance
    sums, lengths = _weighted_sum(gains, powers, max_sinr), np.ones(powers.shape[1])
    rising = np.arange(len(sums))
    for _ in range(MOST_STEPS if tolerance < 1 else 0):
        moved, promised = _step(gains, powers.take(rising, axis=1), lengths[rising], terms)
        reached, before = _weighted_sum(gains, moved, max_sinr), sums[rising]
        rose = reached > before
        powers[:, rising[rose]], sums[rising[rose]] = moved[:, rose], reached[rose]
        lengths[rising] = np.minimum(lengths[rising] * np.where(rose, GROWTH, SHRINK), LONGEST_STEP)
        going = np.flatnonzero((promised - before) * np.minimum(lengths[rising], 1) > tolerance**2 * before)
        if not len(going):
            break
        gains, rising = gains.of_cases(going), rising[going]
    return powers, sums


@cache
def _all_sets(users: int) -> np.ndarray:
    """But the empty and the full one; shape (sets, users, 1)."""
    return np.array([*itertools.product([0.0, 1.0], repeat=users)])[1:-1, :, None]


def _best_distinct(sets: np.ndarray, sums: Matrix, count: int) -> np.ndarray:
    """In each case, that many of the sets (sets, users, cases) with the highest sums. Repeated sums come last."""
    if count == 1:
        return np.take_along_axis(sets, sums.argmax(axis=0)[None, None], axis=0)
    order = np.argsort(-sums, axis=0, kind="stable")
    is_repeated = np.diff(np.take_along_axis(sums, order, axis=0), axis=0, prepend=np.inf) == 0
    order = np.take_along_axis(order, np.argsort(is_repeated, axis=0, kind="stable")[:count], axis=0)
    return np.take_along_axis(sets, order[:, None], axis=0)


def _promising_sets(gains: Gains, terms: _Terms, width: int) -> np.ndarray:
    """A beam search: users join, or leave, one by one, and `width` sets of each size go on. (sets, users, cases)."""
    users, found = len(gains.own), []
    for is_joining in (True, False):
        sets = np.full((1, *gains.own.shape), not is_joining)
        for _ in range(users - 1):
            changed = (sets[:, None] ^ np.eye(users, dtype=bool)[..., None]).reshape(-1, *gains.own.shape)
            sums = _weighted_sum(gains, terms.allowed(gains, changed * gains.weights), terms.max_sinr)
            sums[sets.reshape(sums.shape) == is_joining] = -1
            found.append(sets := _best_distinct(changed, sums, width))
    return np.concatenate(found)


def _searched(gains: Gains, terms: _Terms) -> Matrix:
    """Each set of served users has its own local maximum. Ascents start from all users, and from the best sets."""
    users, cases = gains.own.shape
    count, width = (CAREFUL_STARTS, CAREFUL_WIDTH) if terms.tolerance < CAREFUL_TOLERANCE else (1, QUICK_WIDTH)
    sets = _all_sets(users) if users <= LISTED_UP_TO else _promising_sets(gains, terms, width)
    starts, everyone = terms.allowed(gains, sets * gains.weights), terms.allowed(gains, gains.weights)
    starts = _best_distinct(starts, _weighted_sum(gains, starts, terms.max_sinr), count)
    starts = np.where(starts.any(axis=1, keepdims=True), starts, everyone)
    repeated = gains.of_cases(np.tile(np.arange(cases), 1 + len(starts)))
    powers, sums = _ascended(repeated, np.hstack([everyone, *starts]), terms)
    return powers[:, sums.reshape(-1, cases).argmax(axis=0) * cases + np.arange(cases)]


def _best(gains: Gains, terms: _Terms) -> Matrix:
    powers, has_leak = np.zeros_like(gains.own), gains.leaked.max(axis=(0, 1)) > NO_LEAK
    if not has_leak.all():
        prices = reciprocal(gains.own)
        if terms.floor:
            sinr = _filled_above_floor(prices, surpluses(gains, terms.floor), gains.weights, 1.0, 0.0, terms)
        else:
            sinr = _water_filled(prices, gains.weights, 1.0, terms.max_sinr)
        powers = terms.allowed(gains, prices * sinr)
    if len(leaking := np.flatnonzero(has_leak)):
        powers[:, leaking] = _searched(gains.of_cases(leaking), terms)
    return powers


def for_weighted_sum(slot: Task, gains: Gains, tolerance: float) -> tuple[Matrix, Merits]:
    """`Solver.powers_along`, for the weighted sum of the capped rates.

    If no beam reaches the floor, the strongest on the target gets all power. The merit is -1 + its share of the floor.
    """
    terms, floor = _Terms(slot.demand.max_sinr, tolerance), slot.objective.floor
    powers = _best(gains, terms)
    if not floor:
        return powers, _weighted_sum(gains, powers, terms.max_sinr)
    surplus = surpluses(gains, floor)
    is_dim = surplus.max(axis=0) <= 0
    if len(bound := np.flatnonzero(~is_dim & (np.sum(surplus * powers, axis=0) < 0))):
        powers[:, bound] = _best(gains.of_cases(bound), terms._replace(floor=floor))
    powers = np.where(is_dim, np.eye(len(powers))[:, surplus.argmax(axis=0)], powers)
    return powers, np.where(
        is_dim, gains.on_target.max(axis=0) / floor - 1, _weighted_sum(gains, powers, terms.max_sinr)
    )
