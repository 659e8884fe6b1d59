"""Which users a precoder for the sum rate should serve. See docs/methods/precoders.md.

A set of users is judged by its sum rate on the dual uplink with equal powers, which needs no iteration. That rate is
highest where the product of their mean squared errors is least. `w.anchor` is 1 for each user who may be served, and
`w.gram` is filled. The answer is written to `served`: 1 for each chosen user, and 0 for the others.
"""

import math

import numpy as np

from fluidisac.channel.model import Array
from fluidisac.jit import inner
from fluidisac.optimize.kernels.dual import Work, sweep
from fluidisac.optimize.kernels.lanes import Real, any_of, where
from fluidisac.optimize.kernels.linear import abs2, add_product, conjugate, copy, copy_where, scaled, sum_of

LEAST_ERROR = 1e-15  # below it, rounding decides
FACTORS = 16  # so many errors can be multiplied with no underflow, which saves logarithms
MOST_SETS = 1023  # that are all tried, which is enough for ten users
LEAST_RISE = 1e-6  # for which a user joins or leaves: in nats, or as a fraction of a sum rate below 1 nat


@inner
def error(point: Array, b: Array, k: int) -> Real:
    """User k's mean squared error with the uplink powers `point`."""
    return max(1.0 - point[k] * b[k, k].real, LEAST_ERROR)


@inner
def nats(gram: Array, point: Array, b: Array) -> Real:
    """The sum rate with the uplink powers `point`. Fills `b`."""
    sweep(gram, point, b)
    total, product = 0.0, 1.0
    for k in range(len(point) - 1):
        product *= error(point, b, k)
        if k % FACTORS == FACTORS - 1:
            total, product = total - math.log(product), 1.0
    return total - math.log(product)


@inner
def _errors_up_to(w: Work, place: int, power: float) -> Real:
    """The product of the errors of the users `w.members[: place + 1]`, after a call for each earlier place.

    The errors are the diagonal of the inverse of I + power * gram, over those users. That inverse is the sum of
    r^H r / pivot over the rows r of a triangular matrix, and each further user only adds a row to it.
    """
    triangle, inverse_pivots, errors, user = w.b_probe, w.probe, w.jacobian, w.members[place]
    pivot = 1.0 + power * w.gram[user, user].real
    for i in range(place + 1):
        triangle[place, i] = 1.0 if i == place else 0.0
    for i in range(place):
        overlap = 0j
        for j in range(i + 1):
            overlap = add_product(overlap, w.gram[user, w.members[j]], conjugate(triangle[i, j]))
        pivot -= power * power * abs2(overlap) * inverse_pivots[i]
        weight = scaled(overlap, -power * inverse_pivots[i])
        for j in range(i + 1):
            triangle[place, j] = add_product(triangle[place, j], weight, triangle[i, j])
    inverse_pivots[place] = 1.0 / max(pivot, 1.0)
    errors[place, place] = product = where(w.anchor[user] > 0.0, inverse_pivots[place], np.inf)
    for i in range(place):
        errors[place, i] = errors[place - 1, i] + abs2(triangle[place, i]) * inverse_pivots[place]
        product *= errors[place, i]
    return product


@inner
def _try_sets(w: Work, served: Array, size: int, least: Real) -> Real:
    """Looks for a set of that size whose product of errors is below `least`. Returns the least product so far.

    A set is left unfinished if even the strongest user, free of interference in every other place, could not save it.
    """
    users, best_gain = len(served) - 1, 1.0
    for k in range(users):
        best_gain = max(best_gain, 1.0 + w.gram[k, k].real / size)
    filled, w.members[0] = 1, 0
    while filled > 0:
        place, needed = filled - 1, least
        for _ in range(size - filled):
            needed *= best_gain
        product = _errors_up_to(w, place, 1.0 / size)
        is_promising = product < needed
        if filled < size and any_of(is_promising):
            w.members[filled] = w.members[place] + 1
            filled += 1
            continue
        if any_of(is_promising):
            least = min(least, product)
            for k in range(users):
                served[k] = where(is_promising, 0.0, served[k])
            for k in w.members[:size]:
                served[k] = where(is_promising, 1.0, served[k])
        while filled > 0 and w.members[filled - 1] == users - size + filled - 1:  # too few users come after it
            filled -= 1
        if filled > 0:
            w.members[filled - 1] += 1
    return least


@inner
def _rise(w: Work, power: Real, leaving: int, joining: int) -> Real:
    """How the sum rate changes if one user falls silent and another starts to send. `w.b` is for the powers `w.probe`.

    The index after the last user's stands for nobody.
    """
    b, nobody = w.b, len(w.probe) - 1
    factor = 1.0 if leaving == nobody else error(w.probe, b, leaving)
    relief, burden = w.probe[leaving] / factor, 0.0
    if joining != nobody:
        gain = 1.0 + power * (b[joining, joining].real + relief * abs2(b[leaving, joining]))
        factor, burden = factor * gain, power / gain
    for k in range(nobody):
        if k != leaving:
            overlap = add_product(b[k, joining], scaled(b[k, leaving], relief), b[leaving, joining])
            before, change = error(w.probe, b, k), burden * abs2(overlap) - relief * abs2(b[k, leaving])
            factor *= before / max(before + w.probe[k] * change, LEAST_ERROR)
    return math.log(factor)


@inner
def _change_set(w: Work, served: Array, best: Real) -> Real:
    """Lets one user leave, one join, or both, whichever pays most over the sum rate `best`. Returns the new rate."""
    nobody = len(served) - 1
    copy(served, w.step)  # the set so far
    w.step[nobody] = 0.0
    for growth in range(-1, 2):
        power = 1.0 / max(sum_of(w.step, nobody) + growth, 1.0)
        for k in range(nobody + 1):
            w.probe[k] = power * w.step[k]
        start = nats(w.gram, w.probe, w.b)
        for leaving in range(nobody) if growth <= 0 else range(nobody, nobody + 1):
            for joining in range(nobody) if growth >= 0 else range(nobody, nobody + 1):
                may_leave = (w.step[leaving] > 0.0) | (growth > 0)
                is_move = may_leave & ((w.anchor[joining] > w.step[joining]) | (growth < 0))
                if not any_of(is_move):
                    continue
                reached = start + _rise(w, power, leaving, joining)
                is_better = is_move & (reached > best + LEAST_RISE * min(best, 1.0))
                if any_of(is_better):
                    best = where(is_better, reached, best)
                    copy_where(is_better, w.step, served)
                    served[joining] = where(is_better, 1.0, served[joining])
                    served[leaving] = where(is_better, 0.0, served[leaving])
                    served[nobody] = 0.0
    return best


@inner
def improve_served(w: Work, served: Array) -> None:
    """From the users who have any power in `served`, one change at a time while that pays."""
    users = len(served) - 1
    for k in range(users):
        served[k] = where(served[k] > 0.0, 1.0, 0.0)
    power = 1.0 / max(sum_of(served, users), 1.0)
    for k in range(users):
        w.probe[k] = power * served[k]
    best = nats(w.gram, w.probe, w.b)
    for _ in range(2 * users):
        before, best = best, _change_set(w, served, best)
        if not any_of(best > before):
            break


@inner
def has_few_sets(users: int, antennas: int) -> bool:
    """Whether `best_served` is quick."""
    sets, of_size = 0.0, 1.0
    for size in range(1, min(users, antennas) + 1):
        of_size = of_size * (users - size + 1) / size
        sets += of_size
    return sets <= MOST_SETS


@inner
def best_served(w: Work, served: Array) -> None:
    """The best of all sets that have no more users than there are antennas."""
    least = np.inf
    for size in range(min(len(served) - 1, w.rows.shape[1]), 0, -1):
        least = _try_sets(w, served, size, least)
