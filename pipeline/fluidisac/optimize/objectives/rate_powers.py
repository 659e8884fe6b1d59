"""The powers with the highest sum of rates, for beams whose directions are fixed. See docs/methods/precoders.md."""

import itertools
from functools import cache

import numpy as np

from fluidisac.optimize.objectives.directions import Gains, inverted, normalised, reciprocal, with_diagonal
from fluidisac.optimize.task import Task
from fluidisac.shapes import Matrix, Merits

NO_LEAK = 1e-9  # of the noise: with less interference than this, water-filling is exact
LISTED_UP_TO = 8  # users, all of whose sets are compared
CAREFUL_TOLERANCE, CAREFUL_STARTS = 1e-3, 31  # below that tolerance, so many sets of users get an ascent
QUICK_WIDTH, CAREFUL_WIDTH = 3, 12  # of the search among the sets of more users
MOST_STEPS, LONGEST_STEP = 200, 4.0  # of an ascent; the latter in units of the step that water-filling proposes
GROWTH, SHRINK = 1.5, 0.3  # the factors on the next step, after one that has paid and after one that has not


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


def _weighted_sum(gains: Gains, powers: Matrix, max_sinr: float) -> Merits:
    return np.sum(gains.weights * gains.rates(powers, max_sinr), axis=-2)


def _step(gains: Gains, powers: Matrix, lengths: np.ndarray, max_sinr: float) -> tuple[Matrix, Merits]:
    """The powers after a step towards the SINRs that are best at the present prices, and the sum that those promise.

    A user's price is the total power that one more unit of its SINR costs, with the other users' SINRs held.
    """
    inverse_gains, disturbance = reciprocal(gains.own), gains.disturbance(powers)
    sinr, own_costs = gains.own * powers / disturbance, disturbance * inverse_gains
    response = inverted(with_diagonal(-(powers / disturbance)[:, None] * gains.leaked, 1))
    prices = np.nan_to_num(abs(response.sum(axis=0)), posinf=0) * own_costs
    aim = _water_filled(prices, gains.weights, np.sum(prices * sinr, axis=0), max_sinr)
    reached = np.maximum(sinr + lengths * (aim - sinr), 0)
    reached = np.where(lengths > 1, np.where(aim == max_sinr, aim, np.minimum(reached, max_sinr)), reached)  # the cap
    expected = gains.disturbance(powers + np.einsum("kjc,jc->kc", response, (reached - sinr) * own_costs))
    promised = np.sum(gains.weights * np.log1p(aim), axis=0) / np.log(2)
    return normalised(reached * np.fmax(expected, 1) * inverse_gains), promised


def _ascended(gains: Gains, powers: Matrix, max_sinr: float, tolerance: float) -> tuple[Matrix, Merits]:
    """Each case takes steps until they promise too little. A step that does not pay is shortened."""
    sums, lengths = _weighted_sum(gains, powers, max_sinr), np.ones(powers.shape[1])
    rising = np.arange(len(sums))
    for _ in range(MOST_STEPS if tolerance < 1 else 0):
        moved, promised = _step(gains, powers.take(rising, axis=1), lengths[rising], max_sinr)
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


def _promising_sets(gains: Gains, max_sinr: float, width: int) -> np.ndarray:
    """A beam search: users join, or leave, one by one, and `width` sets of each size go on. (sets, users, cases)."""
    users, found = len(gains.own), []
    for is_joining in (True, False):
        sets = np.full((1, *gains.own.shape), not is_joining)
        for _ in range(users - 1):
            changed = (sets[:, None] ^ np.eye(users, dtype=bool)[..., None]).reshape(-1, *gains.own.shape)
            sums = _weighted_sum(gains, normalised(changed * gains.weights), max_sinr)
            sums[sets.reshape(sums.shape) == is_joining] = -1
            found.append(sets := _best_distinct(changed, sums, width))
    return np.concatenate(found)


def _searched(gains: Gains, max_sinr: float, tolerance: float) -> Matrix:
    """Each set of served users has its own local maximum. Ascents start from all users, and from the best sets."""
    users, cases = gains.own.shape
    count, width = (CAREFUL_STARTS, CAREFUL_WIDTH) if tolerance < CAREFUL_TOLERANCE else (1, QUICK_WIDTH)
    sets = _all_sets(users) if users <= LISTED_UP_TO else _promising_sets(gains, max_sinr, width)
    starts = normalised(sets * gains.weights)
    starts = _best_distinct(starts, _weighted_sum(gains, starts, max_sinr), count)
    repeated = gains.of_cases(np.tile(np.arange(cases), 1 + len(starts)))
    powers, sums = _ascended(repeated, np.hstack([normalised(gains.weights), *starts]), max_sinr, tolerance)
    return powers[:, sums.reshape(-1, cases).argmax(axis=0) * cases + np.arange(cases)]


def for_weighted_sum(slot: Task, gains: Gains, tolerance: float) -> tuple[Matrix, Merits]:
    """`Solver.powers_along`, for the weighted sum of the capped rates."""
    max_sinr = slot.demand.max_sinr
    powers, has_leak = np.zeros_like(gains.own), gains.leaked.max(axis=(0, 1)) > NO_LEAK
    if not has_leak.all():
        prices = reciprocal(gains.own)
        powers = normalised(prices * _water_filled(prices, gains.weights, 1.0, max_sinr))
    if len(leaking := np.flatnonzero(has_leak)):
        powers[:, leaking] = _searched(gains.of_cases(leaking), max_sinr, tolerance)
    return powers, _weighted_sum(gains, powers, max_sinr)
